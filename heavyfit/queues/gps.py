"""A light and a heavy class under generalized processor sharing.

Borst, Mandjes and van Uitert, 2001.
"""

from dataclasses import dataclass, replace
from functools import cached_property

from heavyfit.laws import Law
from heavyfit.queues.markov import MarkovQueue, MarkovSource
from heavyfit.queues.onoff import Source
from heavyfit.queues.values import Value, power_tailed, stable, unmet

_PAPER = "Borst, Mandjes and van Uitert 2001"


@dataclass(frozen=True)
class BurstSource:
    arrival_rate: float
    size: Law

    @property
    def mean_rate(self) -> float:
        return self.arrival_rate * self.size.mean


def backlog_alone(flow: BurstSource | Source, capacity: float, level: float) -> Value:
    """P(V > level) for a heavy flow that has a link to itself."""
    source = f"{_PAPER}, Theorems 2.1 and 2.2"
    fills = isinstance(flow, BurstSource) or flow.peak_rate > capacity
    if why := unmet(
        stable(flow.mean_rate / capacity),
        power_tailed(_heavy_law(flow)),
        (
            fills,
            "its peak rate is below what it is served at, so its backlog falls faster than a power",
        ),
    ):
        return Value(None, "asymptotic", source, why)
    odds = flow.mean_rate / (capacity - flow.mean_rate)
    if isinstance(flow, BurstSource):
        return Value(odds * float(flow.size.residual(level)), "asymptotic", source)
    tail = float(flow.on.residual(level / (flow.peak_rate - capacity)))
    return Value(flow.silent_share * odds * tail, "asymptotic", source)


@dataclass(frozen=True)
class GpsQueue:
    """Class 1 is light and is guaranteed the share `weight` of the link. Class 2 is heavy."""

    light: MarkovSource
    heavy: BurstSource | Source
    capacity: float
    weight: float

    def __post_init__(self) -> None:
        if not 0 < self.weight < 1:
            raise ValueError(f"the weight must lie strictly between 0 and 1, got {self.weight:g}")

    @property
    def regime(self) -> str:
        """`under-weighted`, or `protected` with the theorem's case."""
        if self.light.mean_rate >= self._light_rate:
            return "under-weighted"
        if isinstance(self.heavy, BurstSource):
            return "protected, case I"
        return f"protected, case II-{'A' if self._drains_while_on else 'B'}"

    def isolation_bound(self, level: float) -> Value:
        """Class 1 never holds more than it would alone at its guaranteed rate."""
        return replace(
            self._isolated.overflow(level), method="bound", source=f"{_PAPER}, section 3"
        )

    def asymptotic_light_overflow(self, level: float) -> Value:
        """It errs on the hopeful side, by up to 50 times. Base a guarantee on `isolation_bound`."""
        protected, heavy = self.light.mean_rate < self._light_rate, self.heavy
        source = f"{_PAPER}, {'Theorem 3.1' if protected else 'section 3'}"
        if why := unmet(
            stable((self.light.mean_rate + heavy.mean_rate) / self.capacity),
            power_tailed(_heavy_law(heavy)),
            (heavy.mean_rate < self._heavy_rate, "class 2 sends more than its guaranteed rate"),
            (
                isinstance(heavy, BurstSource) or heavy.peak_rate > self._heavy_rate,
                "class 2 never has a backlog",
            ),
            (self.light.mean_rate != self._light_rate, "class 1 sends exactly its guaranteed rate"),
            (self.light.rates.max() > self._light_rate, "class 1 never has a backlog"),
        ):
            return Value(None, "asymptotic", source, why)
        if not protected:
            return Value(
                self._stays_backlogged(
                    level / (self.light.mean_rate - self._light_rate), drains=False
                ),
                "asymptotic",
                source,
            )
        filling = level / (float(self._isolated.overflow_rate) - self._light_rate)
        chance = self._stays_backlogged(filling, drains=self._drains_while_on)
        return Value(float(self._isolated.overflow(level)) * chance, "asymptotic", source)

    def asymptotic_heavy_overflow(self, level: float) -> Value:
        """Class 2 as if alone on what class 1 leaves it."""
        left = max(self._heavy_rate, self.capacity - self.light.mean_rate)
        return replace(
            backlog_alone(self.heavy, left, level),
            source="reduced load; Borst, Boxma and Jelenkovic 2003",
        )

    @property
    def _light_rate(self) -> float:
        return self.weight * self.capacity

    @property
    def _heavy_rate(self) -> float:
        return self.capacity - self._light_rate

    @property
    def _drains_while_on(self) -> bool:
        return (
            isinstance(self.heavy, Source)
            and self.heavy.peak_rate < self.capacity - self.light.mean_rate
        )

    @cached_property
    def _isolated(self) -> MarkovQueue:
        return MarkovQueue(self.light, self._light_rate)

    def _stays_backlogged(self, seconds: float, *, drains: bool) -> float:
        """The chance that class 2 is backlogged, and stays so for this long."""
        heavy = self.heavy
        needed = (self._heavy_rate - heavy.mean_rate) * seconds
        odds = heavy.mean_rate / (self.capacity - self.light.mean_rate - heavy.mean_rate)
        if isinstance(heavy, BurstSource):
            return min(odds * float(heavy.size.residual(needed)), 1.0)
        factor = 1 - heavy.silent_share if drains else heavy.silent_share * odds
        return min(
            factor * float(heavy.on.residual(needed / (heavy.peak_rate - heavy.mean_rate))), 1.0
        )


def _heavy_law(flow: BurstSource | Source) -> Law:
    return flow.size if isinstance(flow, BurstSource) else flow.on
