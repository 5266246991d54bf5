"""Tuning a chain's volumes and times until it needs the rates and buffers that its trace needs.

Counting moves gives the right mean and short-range order, but holding times that are geometric.
This is a minimum-distance fit on top of it. On a fixed path of states the loss is piecewise
linear in each state's volume and time, so one pass gives its exact derivatives (perturbation
analysis), and a damped Gauss-Newton step follows.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from heavyfit.arrays import Floats, Ints, compiled, floats, rounded
from heavyfit.models.chain import Chain
from heavyfit.models.yardstick import Yardstick
from heavyfit.simulation.replay import kernel_inputs
from heavyfit.threads import in_parallel
from heavyfit.traces.arrivals import Arrivals

_RATE_TOLERANCE, _BUFFER_TOLERANCE = 0.02, 0.08
"""Misses of these sizes, in the logarithm, cost the same."""
_FREEDOM = 0.5
"""So does moving one state's volume or time by this much."""
_LONGEST_STEP = 0.7


@dataclass(frozen=True)
class _Trial:
    logs: Floats
    """Of the factors on the volumes, and then on the times."""
    chain: Chain
    arrivals: Arrivals
    capacities: Floats
    cost: float


def weights(yardstick: Yardstick) -> Floats:
    """What a unit of error in the logarithm of each point's rate costs."""
    both = np.hypot(1 / _RATE_TOLERANCE, yardstick.leverage.clip(0, 40) / _BUFFER_TOLERANCE)
    return floats(both * np.sqrt(yardstick.periods / (yardstick.periods + 3)))


def calibrate(
    chain: Chain,
    states: Ints,
    traffic: Callable[[Chain], Arrivals],
    yardstick: Yardstick,
    *,
    rounds: int,
) -> Chain:
    """`traffic` gives a chain's arrivals on the fixed path `states`, a step for each."""
    weight, size = weights(yardstick), len(chain.volumes)

    def attempt(logs: Floats, near: Floats | None, within: float) -> _Trial:
        volumes, seconds = floats([chain.volumes, chain.seconds]) * np.exp(logs.reshape(2, size))
        seconds *= (chain.shares @ volumes) / (chain.shares @ seconds) / chain.rate
        tuned = chain.changed(
            volumes=tuple(map(rounded, volumes)), seconds=tuple(map(rounded, seconds))
        )
        arrivals = traffic(tuned)
        capacities = yardstick.capacities(arrivals, near=near, within=within)
        misses = weight * np.log(capacities / yardstick.capacity)
        cost = 2 * np.sum(np.hypot(misses, 3) - 3) * 3 + np.sum((logs / _FREEDOM) ** 2)
        return _Trial(logs, tuned, arrivals, capacities, float(cost))

    best, damping = attempt(np.zeros(2 * size), None, 30.0), 20.0
    slopes = None
    for _ in range(rounds):
        if slopes is None:
            slopes = _slopes(best, states, yardstick)
        misses = np.log(best.capacities / yardstick.capacity)
        # Large misses count linearly, so that one point which cannot be met spoils no others.
        robust = weight * np.sqrt(3 / np.hypot(weight * misses, 3))
        scaled, stiffness = slopes * robust[:, None], _FREEDOM**-2 + damping
        pull = -best.logs * _FREEDOM**-2 / stiffness
        wanted = -robust * misses - scaled @ pull
        step = pull + scaled.T @ np.linalg.solve(
            scaled @ scaled.T + stiffness * np.eye(len(misses)), wanted
        )
        step = step.clip(-_LONGEST_STEP, _LONGEST_STEP)
        within = np.exp(0.04 + 2 * np.abs(slopes @ step).max())
        trial = attempt(best.logs + step, best.capacities * np.exp(slopes @ step), within)
        if trial.cost >= best.cost:
            damping = 6 * damping + 10
        elif trial.cost > 0.97 * best.cost:
            return trial.chain
        else:
            best, slopes, damping = trial, None, damping / 3
    return best.chain


def _slopes(trial: _Trial, states: Ints, yardstick: Yardstick) -> Floats:
    """Of each point's log rate in each log factor, with the mean rate held as it is."""
    chain, steps = trial.chain, kernel_inputs(trial.arrivals)
    volume_shares, time_shares = (
        chain.shares * part / (chain.shares @ part) for part in (chain.volumes, chain.seconds)
    )

    def of_point(point: int) -> Floats:
        rate = trial.capacities[point]
        sent, lasted = _lossy_steps(
            *steps, states, len(chain.volumes), rate, yardstick.buffer[point]
        )
        if not lasted.any():
            return np.zeros(2 * sent.size)
        served, lost = rate * lasted.sum(), yardstick.loss[point] * trial.arrivals.volume
        return np.concatenate(
            [
                sent / served - volume_shares * (1 + lost / served),
                time_shares - lasted / lasted.sum(),
            ]
        )

    return floats(in_parallel(of_point, range(len(yardstick))))


@compiled
def _lossy_steps(
    gap: Floats, jump: Floats, flow: Floats, states: Ints, size: int, rate: float, buffer: float
) -> tuple[Floats, Floats]:
    """By state, the volume and time of the steps after which the buffer fills before it empties."""
    sent, lasted = np.zeros(size), np.zeros(size)
    backlog, first = 0.0, 0
    for i in range(gap.size):
        reached = backlog + (jump[i] + flow[i] - rate * gap[i])
        if reached > buffer:
            for j in range(first, i + 1):
                sent[states[j]] += jump[j] + flow[j]
                lasted[states[j]] += gap[j]
            first = i + 1
        first = i + 1 if reached <= 0.0 else first
        backlog = min(max(reached, 0.0), buffer)
    return sent, lasted
