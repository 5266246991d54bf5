"""What every traffic model offers."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from heavyfit.arrays import Floats, Ints, floats
from heavyfit.laws import Law
from heavyfit.laws.base import Stored
from heavyfit.models.evidence import Evidence
from heavyfit.traces.arrivals import Arrivals, of_sessions
from heavyfit.units import Unit


@dataclass(frozen=True)
class Records:
    """Drawn traffic, in any order. Without durations, each record arrives at once."""

    start: Floats
    size: Floats
    duration: Floats | None = None
    source: Ints | None = None


class Model(Stored):
    """A traffic model. Amounts are in `unit`, and times in seconds."""

    format: Literal[1] = 1
    kind: str
    unit: Unit = "bytes"
    evidence: Evidence | None = None

    @property
    @abstractmethod
    def mean_rate(self) -> float: ...

    @property
    @abstractmethod
    def records_per_second(self) -> float: ...

    @abstractmethod
    def describe(self) -> str:
        """The model in a sentence."""

    @abstractmethod
    def draw(
        self, seconds: float, rng: np.random.Generator, *, stratified: bool = False
    ) -> Records:
        """So many seconds of steady-state traffic. `stratified` steadies estimates made from it."""

    @property
    def laws(self) -> dict[str, Law]:
        """The model's laws, by what they describe."""
        return {}

    def path(
        self, seconds: float, rng: np.random.Generator, *, stratified: bool = True
    ) -> Arrivals:
        """A draw, as a queue meets it."""
        drawn = self.draw(seconds, rng, stratified=stratified)
        duration = np.zeros(drawn.start.size) if drawn.duration is None else drawn.duration
        return of_sessions(
            np.append(drawn.start, [0.0, seconds]),
            np.append(duration, [0, 0]),
            np.append(drawn.size, [0, 0]),
        )

    def variant(self, number: int) -> Self:
        """One of the models that fit the trace about as well."""
        return self

    def with_users(self, factor: float) -> Self | None:
        """The model for `factor` times as many users, if it is of the same kind."""
        return None

    def _count_doubt(self, number: int) -> float:
        """A variant's factor on a rate that was counted in the trace."""
        if self.evidence is None:
            return 1.0
        counted = max(self.records_per_second * self.evidence.span, 1.0)
        return float(np.exp(np.random.default_rng(number).normal() / np.sqrt(counted)))


def poisson_times(
    rate: float, seconds: float, rng: np.random.Generator, *, stratified: bool
) -> Floats:
    count = round(rate * seconds) if stratified else int(rng.poisson(rate * seconds))
    times = np.cumsum(rng.exponential(size=count + 1))
    return floats(times[:-1] * (seconds / times[-1]))


def within(
    seconds: float, start: Floats, duration: Floats, size: Floats, source: Ints | None = None
) -> Records:
    """The parts of some sessions that lie between 0 and `seconds`."""
    begins = start.clip(0)
    lasts = np.minimum(start + duration, seconds) - begins
    whole = (start >= 0) & (start + duration <= seconds)
    share = np.divide(lasts, duration, out=np.ones(start.size), where=~whole & (duration > 0))
    kept = (whole | (lasts > 0)) & (size > 0)
    lasts = np.where(whole, duration, lasts)
    return Records(
        begins[kept], (size * share)[kept], lasts[kept], None if source is None else source[kept]
    )


def check_mean(law: Law, name: str) -> None:
    with np.errstate(all="ignore"):
        usable = 0 < law.mean < np.inf
    if not usable:
        raise ValueError(
            f"{name} must have a finite mean above 0, or there is no steady state. A power tail "
            "needs alpha above 1"
        )
