"""One source that sends at its peak rate for a while, and then is silent."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from heavyfit.laws import Law
from heavyfit.queues.dam import Dam
from heavyfit.queues.values import Value, heavy, infinite_variance, stable, unmet

_NO_QUEUE = Value(0.0, "exact", "the peak rate does not exceed the link's")


@dataclass(frozen=True)
class Source:
    peak_rate: float
    on: Law
    off: Law

    @property
    def silent_share(self) -> float:
        return self.off.mean / (self.off.mean + self.on.mean)

    @property
    def mean_rate(self) -> float:
        return self.peak_rate * self.on.mean / (self.off.mean + self.on.mean)


@dataclass(frozen=True)
class OnOffQueue:
    """Every figure comes from the dam whose bursts are the on periods' net rises."""

    source: Source
    capacity: float

    @property
    def load(self) -> float:
        return self.source.mean_rate / self.capacity

    @cached_property
    def dam(self) -> Dam:
        return Dam(self.source.on.scaled(self._fill_rate), self.source.off, self.capacity)

    def overflow(self, level: float, *, buffer: float = math.inf) -> Value:
        """The fraction of time that the buffer holds more than the level."""
        if self._fill_rate <= 0:
            return _NO_QUEUE
        below_full = self.dam.overflow(level, buffer=buffer)
        full = float(self.full(buffer)) if level < buffer < math.inf else 0.0
        return self._as_fluid(below_full, full)

    def full(self, buffer: float) -> Value:
        """The fraction of time that the buffer is full."""
        if self._fill_rate <= 0:
            return _NO_QUEUE
        return self.dam.loss(buffer).times(1 - self.source.silent_share, "Zwart 1998, Theorem 5.1")

    def loss(self, buffer: float) -> Value:
        if self._fill_rate <= 0:
            return _NO_QUEUE
        return self.dam.loss(buffer).times(self._queued_share, "Zwart 1998, Theorem 5.3")

    def mean_backlog(self, buffer: float) -> Value:
        if self._fill_rate <= 0:
            return _NO_QUEUE
        return self._as_fluid(self.dam.mean_backlog(buffer), buffer * float(self.full(buffer)))

    def asymptotic_waiting(self, level: float) -> Value:
        """P(W > x) for the content at the start of an on period."""
        source = "Jelenkovic 2000, Theorem 10.4.1"
        return self._unless_idle(source) or replace(
            self.dam.asymptotic_overflow(level), source=source
        )

    def asymptotic_overflow(self, level: float) -> Value:
        factor = self.source.silent_share / self._queued_share if self._fill_rate > 0 else 1.0
        return self.asymptotic_waiting(level).times(factor, "Jelenkovic 2000, Theorem 10.4.2")

    def asymptotic_loss(self, buffer: float) -> Value:
        source = "Zwart 1998, Proposition 6.1"
        if self.load >= 1:
            source = "Zwart 1998, Theorem 5.3 with section 7"
        return self._unless_idle(source) or self.dam.asymptotic_loss(buffer).times(
            self._queued_share, source
        )

    def loss_bound(self, buffer: float) -> Value:
        """What is lost even if every on period finds the buffer empty."""
        return (
            _NO_QUEUE
            if self._fill_rate <= 0
            else self.dam.loss_bound(buffer).times(self._queued_share)
        )

    def asymptotic_mean_backlog(self, buffer: float) -> Value:
        source, on = "Zwart 1998, Proposition 6.2, corrected", self.source.on
        if idle := self._unless_idle(source):
            return idle
        if why := unmet(stable(self.load), infinite_variance(on), self._memoryless):
            return Value(None, "asymptotic", source, why)
        bracket = self.source.silent_share / (2 - (on.tail_index or 0)) - self._queued_share
        tail = float(on.residual(buffer / self._fill_rate))
        return Value(self.load / (1 - self.load) * bracket * buffer * tail, "asymptotic", source)

    def awater_loss(self, buffer: float) -> Value:
        """Awater's guess at the loss from the unlimited buffer. `loss` is exact, and no slower."""
        source, overflow = "Awater; Zwart 1998, Remark 6.1", self.overflow(buffer)
        if overflow.number is None:
            return Value(None, "heuristic", source, overflow.note)
        return Value(
            (1 - self.load) * overflow.number / (1 - self.load * overflow.number),
            "heuristic",
            source,
        )

    @property
    def _fill_rate(self) -> float:
        return self.source.peak_rate - self.capacity

    @property
    def _queued_share(self) -> float:
        return self._fill_rate / self.source.peak_rate

    @property
    def _memoryless(self) -> tuple[bool, str]:
        return self.dam.poisson, "this needs exponential silences"

    def _unless_idle(self, source: str) -> Value | None:
        fills = (self._fill_rate > 0, "the source's peak rate does not exceed the link's")
        why = unmet(fills) or (unmet(heavy(self.source.on)) if self.load < 1 else "")
        return Value(None, "asymptotic", source, why) if why else None

    def _as_fluid(self, of_dam: Value, at_full: float) -> Value:
        """Theorem 5.1: silences look like the dam, and on periods like it plus a residual."""
        if of_dam.number is None:
            return of_dam
        silent = self.source.silent_share
        number = of_dam.number * (silent + (1 - silent) / self.dam.load) + at_full
        return replace(of_dam, number=number, source="Zwart 1998, Theorem 5.1")
