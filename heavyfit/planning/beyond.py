"""Carrying a curve past the point where the trace, or the simulation, runs out of evidence."""

from dataclasses import dataclass, field
from typing import Literal, Protocol

import numpy as np

from heavyfit.arrays import Floats, floats, rounded
from heavyfit.laws.spliced import ParetoTail
from heavyfit.models.base import Model
from heavyfit.models.bursts import Bursts
from heavyfit.models.evidence import Evidence, PeakTail, Reach
from heavyfit.models.onoff import OnOff
from heavyfit.models.sessions import Sessions
from heavyfit.models.yardstick import LEAST_PERIODS
from heavyfit.planning.simulated import Simulation
from heavyfit.queues.overlap import SessionMix, slices
from heavyfit.simulation.replay import Figure, busy_periods, replay
from heavyfit.tails.law import VARIANTS, fit_law
from heavyfit.tails.sample import prepare
from heavyfit.traces.arrivals import Arrivals

Side = Literal[-1, 0, 1]
"""The low end of an interval, the estimate, or the high end."""

_UTILIZATIONS = np.array([0.003, 0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.97])
_SIMULATED_PERIODS = 100
_MOST_PEAKS = 20_000
_HEAVIEST = 0.9
_MANY_PEAKS = 100
_ABOVE_A_PILE = 1.1
# Low, central and high (scale over reach, shape) where no tail can be fitted: because the peaks
# are too few, or because many stop at one limit, such as the largest packet.
_TOO_FEW = ((0.1, 0.0), (0.3, 0.3), (1.0, 0.6))
_BOUNDED = ((0.02, 0.0), (0.05, 0.0), (0.2, 0.0))


class FarTail(Protocol):
    def edge(self, capacity: Floats) -> Floats:
        """The largest buffer for which the model's own value stands."""

    def carry(
        self,
        figure: Figure,
        side: Side,
        capacity: float,
        edge: float,
        at_edge: float,
        buffer: float,
    ) -> float:
        """The figure at a buffer from the edge on."""


def reach_at(evidence: Evidence, utilization: Floats) -> Floats:
    """The largest buffer that the trace filled in several separate busy periods."""
    return np.expm1(_between(evidence, utilization, [np.log1p(r.buffer) for r in evidence.reach]))


@dataclass(frozen=True)
class PeakTails:
    """A Markov model's tail is exponential, so the tail fitted to the trace's peaks takes over.

    A busy period with peak M loses about M - K, and stays above K for a time in proportion.
    """

    evidence: Evidence
    mean_rate: float

    def edge(self, capacity: Floats) -> Floats:
        return reach_at(self.evidence, self.mean_rate / capacity)

    def carry(
        self,
        figure: Figure,
        side: Side,
        capacity: float,
        edge: float,
        at_edge: float,
        buffer: float,
    ) -> float:
        at, tails = (
            floats(self.mean_rate / capacity),
            [r.tails[side + 1] for r in self.evidence.reach],
        )
        scale = np.exp(_between(self.evidence, at, [np.log(tail.scale) for tail in tails]))
        shape = _between(self.evidence, at, [tail.shape for tail in tails])
        return at_edge * _falls_to(float(scale), float(shape), buffer - edge)


@dataclass(frozen=True)
class Overlaps:
    """Past what the simulation saw often, it follows the bound from sessions that overlap."""

    simulation: Simulation
    _edges: dict[float, float] = field(default_factory=dict)
    _mixes: dict[Side, SessionMix] = field(default_factory=dict)

    def edge(self, capacity: Floats) -> Floats:
        path = self.simulation.path
        ladder = np.append(0.0, path.volume / len(path) * 3.0 ** np.arange(-3, 12))
        if new := sorted(set(capacity.tolist()) - self._edges.keys()):
            periods = replay(path, floats(new)[:, None], ladder).loss_periods.reshape(len(new), -1)
            for rate, counts in zip(new, periods, strict=True):
                # Between rungs by the count's logarithm, so that the edge moves smoothly with the
                # rate.
                fewest = np.maximum.accumulate(counts[::-1])[::-1] + 1e-3 * np.arange(
                    counts.size, 0, -1
                )
                self._edges[rate] = float(
                    np.interp(-np.log(_SIMULATED_PERIODS), -np.log(fewest), ladder)
                )
        return np.where(
            capacity > path.rate, [self._edges[rate] for rate in capacity.tolist()], np.inf
        )

    def carry(
        self,
        figure: Figure,
        side: Side,
        capacity: float,
        edge: float,
        at_edge: float,
        buffer: float,
    ) -> float:
        which = 0 if figure == "loss" else 1
        far = float(self._mix(side).bounds(capacity, buffer)[which])
        near = float(self._mix(side).bounds(capacity, edge)[which])
        if not edge:  # the simulation hardly saw the link overloaded at all
            return far * 3.0**side
        return at_edge * min(far / near, 1.0) if near else 0.0

    def _mix(self, side: Side) -> SessionMix:
        if side not in self._mixes:
            model = self.simulation.model
            if side and model.evidence:
                variants = sorted(
                    (model.variant(n) for n in range(VARIANTS)), key=lambda m: _far_weight(m, model)
                )
                model = variants[1 if side < 0 else -2]
            mix = _as_sessions(model)
            # The simulation has settled the load; only the tail's shape is in doubt here.
            factor = self.simulation.users * self.simulation.model.mean_rate / mix.mean_rate
            self._mixes[side] = SessionMix(mix.arrival_rates * factor, mix.durations, mix.sizes)
        return self._mixes[side]


def _far_weight(variant: Model, model: Model) -> float:
    pairs = zip(variant.laws.values(), model.laws.values(), strict=True)
    return sum(float(mine.residual(central.exceeded(1e-7) / 2)) for mine, central in pairs)


def _as_sessions(model: Model) -> SessionMix:
    """The Poisson sessions with the same sizes and lengths."""
    if isinstance(model, Sessions):
        return model.mix()
    if isinstance(model, Bursts):
        shares, sizes = slices(model.size)
        return SessionMix(model.arrival_rate * shares, 0 * sizes, sizes)
    assert isinstance(model, OnOff)
    parts = []
    for part in model.sources:
        shares, lengths = slices(part.on)
        parts.append([part.count / part.cycle * shares, lengths, part.peak_rate * lengths])
    return SessionMix(*np.concatenate(parts, axis=1))


def measure_reach(arrivals: Arrivals, least: float, *, seed: int) -> tuple[Reach, ...]:
    """Over a range of link rates, how far the trace's evidence goes, and the tail from there."""
    capacity = arrivals.rate / _UTILIZATIONS
    ladder = np.geomspace(least / 8, max(arrivals.volume, least), 16)
    buffers = np.tile(ladder, (capacity.size, 1))
    for _ in range(2):
        enough = (
            replay(arrivals, capacity[:, None], buffers).loss_periods.reshape(buffers.shape)
            >= LEAST_PERIODS
        )
        reach = (buffers * enough).max(axis=1)
        buffers = np.maximum(reach, ladder[0])[:, None] * (ladder[1] / ladder[0]) ** np.linspace(
            0, 1, 16
        )
    return tuple(
        Reach(
            utilization=utilization,
            buffer=rounded(buffer),
            tails=_peak_tails(arrivals, rate, max(buffer, least), seed),
        )
        for utilization, rate, buffer in zip(_UTILIZATIONS, capacity, reach, strict=True)
    )


def _peak_tails(
    arrivals: Arrivals, capacity: float, reach: float, seed: int
) -> tuple[PeakTail, PeakTail, PeakTail]:
    peaks = np.sort(busy_periods(arrivals, capacity)[:, 2])[-_MOST_PEAKS:]
    # Lone packets of one size pile up. They are no limit where other peaks lie well above them.
    while (cap := prepare(peaks).cap) and peaks[-1] > _ABOVE_A_PILE * cap.limit:
        peaks = peaks[peaks > _ABOVE_A_PILE * cap.limit]
    law = fit_law(peaks, seed=seed) if peaks.size and not cap else None
    if law is None or not law.variants:
        guesses = _BOUNDED if cap or peaks.size >= _MANY_PEAKS else _TOO_FEW
        found = [(scale * reach, shape) for scale, shape in guesses]
    else:
        ranked = sorted(
            (_from(reach, tail, law.values[-1]) for tail in law.variants),
            key=lambda t: _falls_to(t[0], t[1], 2 * reach),
        )
        # Only a few peaks lie past the reach, and they cannot rule out that the tail ends there.
        excess = max(float((peaks[-LEAST_PERIODS:] - reach).mean()), 0.02 * reach)
        found = [(min(ranked[1][0], excess), 0.0), ranked[len(ranked) // 2], ranked[-2]]
    low, central, high = (
        PeakTail(scale=rounded(scale), shape=round(shape, 4)) for scale, shape in found
    )
    return low, central, high


def _from(reach: float, tail: ParetoTail, threshold: float) -> tuple[float, float]:
    """Scale and shape of the same tail from `reach` on. It is never given an end."""
    shape = min(max(tail.shape, 0.0), _HEAVIEST)
    return max(tail.scale + shape * (reach - threshold), 0.02 * reach), shape


def _falls_to(scale: float, shape: float, distance: float) -> float:
    shape = max(shape, 1e-6)
    return float(np.exp((1 - 1 / shape) * np.log1p(shape * distance / scale)))


def _between(evidence: Evidence, utilization: Floats, values: list[float]) -> Floats:
    return floats(
        np.interp(np.log(utilization), np.log([r.utilization for r in evidence.reach]), values)
    )
