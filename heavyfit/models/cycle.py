"""A pattern that repeats: days, weeks, or the groups of frames in a video."""

from functools import cached_property

import numpy as np
from pydantic import Field

from heavyfit.arrays import Floats, floats, rounded
from heavyfit.laws.base import Positive, Stored
from heavyfit.traces.arrivals import Arrivals, fluid

HOUR, DAY, WEEK = 3600.0, 86_400.0, 604_800.0
_LEAST_REPEATS = 3
_LONGEST_GROUP = 64  # frames


class Cycle(Stored):
    """The cycle acts as a clock that runs fast in busy phases and slow in quiet ones."""

    period: Positive
    weights: tuple[Positive, ...] = Field(min_length=2)
    """The relative rate in equal phases of the period, from the start of the trace."""

    @property
    def name(self) -> str:
        return {DAY: "daily", WEEK: "weekly"}.get(self.period, f"{len(self.weights)}-slot")

    def imposed(self, steady: Arrivals) -> Arrivals:
        return self._retimed(steady, *self._clocks[::-1])

    def removed(self, cyclic: Arrivals) -> Arrivals:
        return self._retimed(cyclic, *self._clocks)

    @cached_property
    def _clocks(self) -> tuple[Floats, Floats]:
        """The real and the steady clock at the edges of the phases, in periods."""
        steady = np.append(0.0, np.cumsum(self.weights))
        return np.linspace(0, 1, steady.size), steady / steady[-1]

    def _retimed(self, arrivals: Arrivals, old: Floats, new: Floats) -> Arrivals:
        periods = arrivals.times() / self.period
        whole = np.floor(periods)
        times = (whole + np.interp(periods - whole, old, new)) * self.period
        return fluid(np.diff(times).clip(0), arrivals.jump + arrivals.flow)


def find_cycles(arrivals: Arrivals, *, slot: float = 0.0) -> list[Cycle]:
    """The cycles that a test finds, shortest first. `slot` is that of a series."""
    tried = [(DAY, 24), (WEEK, 168)] if slot <= HOUR else []
    if slot and (frames := _frames_in_group(arrivals, slot)):
        tried.insert(0, (frames * arrivals.span / round(arrivals.span / slot), frames))
    cycles: list[Cycle] = []
    for period, phases in tried:
        repeats = int(arrivals.span / period + 0.02)
        if repeats < _LEAST_REPEATS:
            continue
        volumes = arrivals.binned(np.arange(repeats * phases + 1) * period / phases)
        table = volumes.reshape(repeats, phases)
        if _repeats(table.reshape(repeats, 7, 24).sum(axis=2) if period == WEEK else table):
            weights = table.mean(axis=0) / table.mean()
            cycles.append(Cycle(period=period, weights=tuple(map(rounded, weights.clip(1e-3)))))
    return cycles


def _repeats(table: Floats) -> bool:
    """An analysis of variance for the phase (columns), on ranks.

    Neighbouring phases move together, so the degrees of freedom are cut by the residuals'
    autocorrelation (Greenhouse and Geisser's correction, with Bartlett's effective number).
    """
    from scipy import stats
    from statsmodels.tsa.stattools import acf

    ranks = stats.rankdata(table).reshape(table.shape)
    ranks -= ranks.mean(axis=1, keepdims=True)
    profile, (repeats, phases) = ranks.mean(axis=0), table.shape
    residuals = ranks - profile
    if not profile.any() or not residuals.any():
        return bool(profile.any())
    ratio = repeats * (repeats - 1) * np.sum(profile**2) / np.sum(residuals**2)
    free = max((phases - 1) / (2 * np.sum(acf(residuals.ravel(), nlags=phases // 2) ** 2) - 1), 1)
    explained = np.mean(profile**2) / np.mean(ranks**2)
    return bool(stats.f.sf(ratio, free, free * (repeats - 1)) < 1e-3 and explained > 0.1)


def _frames_in_group(arrivals: Arrivals, slot: float) -> int | None:
    """The shortest lag at which the steps from slot to slot repeat nearly as well as at any."""
    from statsmodels.tsa.stattools import acf

    count = min(round(arrivals.span / slot), 100_000)
    changes = np.diff(
        arrivals.binned(np.arange(count + 1) * arrivals.span / round(arrivals.span / slot))
    )
    if count < 20 * _LONGEST_GROUP or changes.std() <= 1e-6 * arrivals.rate * slot:
        return None
    likeness = floats(acf(changes, nlags=_LONGEST_GROUP))[2:]
    return int(np.argmax(likeness >= 0.9 * likeness.max())) + 2 if likeness.max() > 0.4 else None
