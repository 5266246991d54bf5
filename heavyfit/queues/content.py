"""From the content of an unlimited buffer to every figure of a finite one.

This holds for Poisson bursts, and for fluid whose silences are exponential and whose active
rate is at least the link's (Zwart 1998, (3.6) to (3.12) and Theorems 5.2 and 5.4).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

from heavyfit.queues.values import Method, Value


@dataclass(frozen=True)
class Content:
    """An unlimited buffer, seen against one level."""

    load: float
    level: float
    waiting: float
    """P(W > level): the content just before a burst or an activity period."""
    overflow: float
    """P(Q > level): the content at a random time."""
    area: float
    """E min(Q, level)."""
    error: float
    source: str
    method: Method = "exact"

    def value(self, number: float) -> Value:
        return Value(max(float(number), 0.0), self.method, self.source, error=self.error)

    @property
    def loss(self) -> Value:
        """The fraction lost by a buffer as large as the level."""
        return self.value((1 - self.load) / self.load * self.waiting / (1 - self.waiting))

    @property
    def mean_backlog(self) -> Value:
        return self.value((self.area - self.level * self.waiting) / (1 - self.waiting))

    @property
    def full(self) -> Value:
        """The fraction of time that this buffer is full."""
        return self.above(self)

    def above(self, lower: "Content") -> Value:
        """The fraction of time that this buffer holds more than a lower level."""
        return self.value((lower.overflow - self.waiting) / (1 - self.waiting))


def above_rounding(solve: Callable[[float], Content], level: float) -> Content:
    """The solver's content or, where a light tail has sunk into rounding, its decay carried on."""
    content = near = solve(level)
    while near.waiting < 1e-10 and (near.error > 1e-2 or near.waiting <= 0):
        near = solve(near.level / 2)
    if near is content:
        return content
    fall = (near.waiting / solve(0.8 * near.level).waiting) ** (5 * (level / near.level - 1))
    waiting, overflow = near.waiting * fall, near.overflow * fall
    return replace(near, level=level, waiting=waiting, overflow=overflow, method="numerical")
