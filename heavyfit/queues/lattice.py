"""Queues that hold a whole number of steps. Sums of positive terms keep tiny values exact."""

import math
from typing import Literal

import numpy as np
from scipy import linalg, special

from heavyfit.arrays import Floats, compiled, floats
from heavyfit.laws import Law
from heavyfit.queues.chains import stationary
from heavyfit.queues.values import Value

Figure = Literal["waiting", "with_residual", "area_with_residual", "loss", "cut"]

_TOLERANCE = 1e-3  # between two lattices, before extrapolation
_MOST_POINTS = 40_000
_LONGEST_FALL = 2000


def rounded_tail(law: Law, step: float, count: int) -> Floats:
    """P(X > j steps) for j below `count`, with X rounded to steps so that its mean is kept."""
    return (-np.diff(law.excess(step * np.arange(count + 1))) / step).clip(0, 1)


def masses(tail: Floats) -> Floats:
    """P(X = j) from P(X > j). A last entry holds all that lies beyond."""
    return (-np.diff(tail, prepend=1.0, append=0.0)).clip(0)


def rise_matrix(tail: Floats, size: int) -> Floats:
    """Moves from j to min(j + X, size - 1)."""
    moves = np.triu(linalg.toeplitz(masses(tail)[:size]))
    moves[:, -1] = np.append(tail[: size - 1][::-1], 1.0)
    return floats(moves)


def fall_matrix(tail: Floats, size: int) -> Floats:
    """Moves from j to max(j - X, 0)."""
    return rise_matrix(tail, size)[::-1, ::-1]


def unlimited_tail(
    law: Law, step: float, fall: Floats, count: int, *, cap: int | None = None
) -> Floats:
    """P(W > j steps) for j below `count`, where W' = max(W + rise - fall, 0).

    The rise has the given law, and `fall` holds the masses of the fall. The ladder heights come
    from the Wiener-Hopf iteration of Grassmann and Jain (Operations Research 37(1), 1989).
    """
    depth = fall.size - 1
    memory = 12 * depth + 1000  # by when the descending ladder's renewal measure is flat
    length = max(count, depth + 1) + memory + depth
    rise = rounded_tail(law, step, length)
    beyond = float(law.excess(step * length)) / step
    if cap is not None:
        rise[cap:] = 0
        beyond = max(beyond - float(law.excess(step * cap)) / step, 0.0)
    sums = np.cumsum(rise[::-1])[::-1] + beyond
    above = np.correlate(rise, fall)  # P(rise - fall > j)
    above_sums = np.correlate(sums, fall)
    down = np.convolve(masses(rise)[: depth + 1], fall[::-1])[: depth + 1][::-1]
    # On a coarse sublattice that measure is flat only on average, so it is faded to its mean.
    fade = special.expit((0.7 * memory - np.arange(memory)) / (0.02 * memory))

    def ascending(descending: Floats, size: int) -> Floats:
        visits = _renew(np.eye(1, memory)[0], descending)
        flat = 1 / (descending @ np.arange(depth + 1))
        visits = flat + (visits - flat) * fade
        return (
            np.correlate(above[: size + memory - 1], visits)
            + flat * above_sums[memory : memory + size]
        )

    descending = down / down.sum()
    for _ in range(5000):
        ladder = np.append(0.0, -np.diff(ascending(descending, depth + 1)))
        visits = _renew(np.eye(1, depth + 1)[0], ladder.clip(0))
        updated = np.correlate(down, visits, "full")[depth:]
        descending, before = updated / updated.sum(), descending
        if np.abs(descending - before).sum() < 1e-13:
            break
    ladder_tail = ascending(descending, count)
    return _renew(ladder_tail, np.append(0.0, -np.diff(ladder_tail)).clip(0))


def solve_dam(size: Law, drain: Law, figure: Figure, level: float, buffer: float) -> Value:
    """A dam with any gaps, on ever finer lattices with Richardson's extrapolation.

    `drain` is what the link serves in one gap. The figures are those of Zwart 1998, (3.2) to
    (3.10).
    """
    if math.isinf(buffer):
        longest = float(drain.exceeded(1e-9))
        finest = max(min(drain.mean / 32, drain.mean * size.mean / (8 * longest)), 0.0)
        finest = drain.mean / 2 ** math.floor(
            math.log2(drain.mean / max(finest, level / _MOST_POINTS, longest / _LONGEST_FALL))
        )
        steps = [2 * finest, finest]
    else:
        steps = [buffer / count for count in (200, 400, 800, 1600)]
    fine = _figure(size, drain, figure, level, buffer, steps[0])
    for step in steps[1:]:
        coarse, fine = fine, _figure(size, drain, figure, level, buffer, step)
        error = abs(math.log(fine / coarse)) / 3 if fine > 0 < coarse else float(fine != coarse)
        if error < _TOLERANCE:
            break
    number = fine * (fine / coarse) ** (1 / 3) if fine > 0 < coarse else fine
    # Two lattices that are both coarser than the bursts can agree, and both be wrong.
    error = max(error, (step / min(size.mean, drain.mean)) ** 2 / 100)
    return Value(number, "numerical", "Zwart 1998, (3.2) to (3.10), on a lattice", error=error)


def _figure(
    size: Law, drain: Law, figure: Figure, level: float, buffer: float, step: float
) -> float:
    if math.isinf(buffer):
        count = int(level / step) + 3
        fall = masses(rounded_tail(drain, step, int(float(drain.exceeded(1e-9)) / step) + 1))
        tail = unlimited_tail(size, step, fall, count)
        law, content = masses(tail), step * np.arange(count + 1)
    else:
        count = round(buffer / step) + 1
        rise, fall = (rounded_tail(part, step, count) for part in (size, drain))
        law, content = (
            stationary(rise_matrix(rise, count) @ fall_matrix(fall, count)),
            step * np.arange(count),
        )
        tail = np.append(np.cumsum(law[::-1])[::-1][1:], 0.0)

    def passes(x: float) -> float:
        return float(law @ size.residual((x - content).clip(0))) if x < math.inf else 0.0

    if figure == "waiting":  # the lattice's tail at j stands for the true one at j + 1/2
        halves = step * (np.arange(-1, tail.size) + 0.5)
        return float(np.interp(level, halves, np.append(2 * tail[0] - tail[1], tail)))
    if figure == "cut":
        return float(law @ size.survival((buffer - content).clip(0)))
    if figure == "loss":
        return passes(buffer)
    if figure == "with_residual":
        return passes(level) - passes(buffer)
    passing = np.convolve(law, size.residual(content))[:count] + tail
    return float(np.trapezoid(passing - passing[-1], dx=step))


def _renew(start: Floats, steps: Floats) -> Floats:
    return _solve_renewal(floats(start).copy(), floats(steps).copy())


@compiled
def _solve_renewal(values: Floats, steps: Floats) -> Floats:
    """The solution of u = values + steps * u, where * is convolution."""
    for j in range(values.size):
        values[j] /= 1 - steps[0]
        later, here = values[j + 1 :], values[j]
        for i in range(min(steps.size - 1, later.size)):
            later[i] += here * steps[i + 1]
    return values
