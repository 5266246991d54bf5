"""Two fluid queues behind one exponential on/off source.

Adan, Mandjes, Scheinhardt and Tzenova, 2008.

Queue 1 rises while the source is on. Queue 2 rises while queue 1 is busy, and falls otherwise.
"""

import math
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np

from heavyfit.arrays import Complexes
from heavyfit.queues.inversion import invert
from heavyfit.queues.values import Value, unmet

Regime = Literal["pole", "critical", "branch"]
_Number = Any  # a float, or an array of complex numbers
_PAPER = "Adan, Mandjes, Scheinhardt and Tzenova 2008"


@dataclass(frozen=True)
class ExponentialSource:
    peak_rate: float
    on_mean: float
    off_mean: float

    @property
    def on_share(self) -> float:
        return self.on_mean / (self.on_mean + self.off_mean)

    @property
    def mean_rate(self) -> float:
        return self.peak_rate * self.on_share


@dataclass(frozen=True)
class TwoNodes:
    """The generic model. The class methods give its four systems."""

    source: ExponentialSource
    first_rise: float
    first_fall: float
    second_rise_on: float
    second_rise_off: float
    second_fall: float

    def __post_init__(self) -> None:
        rises = (self.second_rise_on, self.second_rise_off)
        if (
            min(self.first_rise, self.first_fall, self.second_fall, max(rises)) <= 0
            or min(rises) < 0
        ):
            raise ValueError(
                "both queues must be able to rise and to fall: the source's peak must exceed the "
                "first rate, and in a tandem the first rate must exceed the second"
            )

    @classmethod
    def priority(
        cls, source: ExponentialSource, capacity: float, *, low_on: float, low_off: float
    ) -> Self:
        """One link. The low class sends at `low_on` while the source is on, else `low_off`."""
        return cls(
            source, source.peak_rate - capacity, capacity, low_on, low_off, capacity - low_off
        )

    @classmethod
    def priority_tandem(
        cls,
        source: ExponentialSource,
        first: float,
        second: float,
        *,
        low_on: float,
        low_off: float,
    ) -> Self:
        """Node 1's output joins a low class at node 2, which runs only while node 1 is empty."""
        return cls(
            source,
            source.peak_rate - first,
            first,
            first + low_on,
            first + low_off,
            second - low_off,
        )

    @classmethod
    def tandem_priority(cls, source: ExponentialSource, first: float, second: float) -> Self:
        return cls.priority_tandem(source, first, second, low_on=0, low_off=0)

    @classmethod
    def tandem(cls, source: ExponentialSource, first: float, second: float) -> Self:
        return cls(source, source.peak_rate - first, first, first - second, first - second, second)

    @property
    def stable(self) -> bool:
        return self._eta < 1

    @property
    def regime(self) -> Regime:
        """At the pole, queue 2 fills as if alone. On the branch, queue 1 holds it back."""
        if math.isclose(self._eta**2, self._r, rel_tol=1e-12):
            return "critical"
        return "pole" if self._eta**2 > self._r else "branch"

    @property
    def decay_rate(self) -> Value:
        source, eta = f"{_PAPER}, (3.23) to (3.25)", self._eta
        if why := self._unless_stable():
            return Value(None, "exact", source, why)
        pole = self._mu * (1 - eta) * (eta - self._r) / (self._k * eta)
        return Value(pole if self.regime == "pole" else self._branch_point, "exact", source)

    @property
    def likeliest_on_share(self) -> Value:
        """The share of time that the source is on, on the likeliest way to a large queue 2."""
        source = f"{_PAPER}, (4.28)"
        if why := self._unless_stable():
            return Value(None, "exact", source, why)
        falling = self.second_fall**2 / self.source.on_mean
        rising = (self._delta * (self._k + self.second_fall)) ** 2 / self.source.off_mean
        return Value(min(falling / (falling + rising), 1 / (1 + self._delta)), "exact", source)

    def first_overflow(self, level: float) -> Value:
        source = f"{_PAPER}, (2.1) to (2.3)"
        if why := unmet((self._r < 1, "queue 1 is unstable")):
            return Value(None, "exact", source, why)
        decay = 1 / (self.source.on_mean * self.first_rise) - 1 / (
            self.source.off_mean * self.first_fall
        )
        return Value(
            self.source.on_share * (1 + self._delta) * math.exp(-decay * level), "exact", source
        )

    def second_transform(self, s: Complexes) -> Complexes:
        """E exp(-s Q2)."""
        return np.asarray(1 - s * self._tail_transform(self._busy_gain(s)))

    @property
    def second_mean(self) -> Value:
        why = self._unless_stable()
        return Value(
            None if why else self._tail_transform(1.0), "exact", f"from {_PAPER}, (3.22)", why
        )

    def second_overflow(self, level: float) -> Value:
        source = f"{_PAPER}, (3.22), inverted"
        if why := self._unless_stable():
            return Value(None, "exact", source, why)
        if level == 0:
            return Value(self._j(0.0), "exact", source)
        decay = float(self.decay_rate)
        flat, error = invert(
            lambda c: self._tail_transform(self._busy_gain(c.points)), level, shift=-decay
        )
        return Value(float(flat) * math.exp(-decay * level), "exact", source, error=error)

    def tail_constant(self) -> tuple[float, float]:
        """C and p of P(Q2 > x) ~ C x^-p exp(-s x)."""
        r, eta, k, theta = self._r, self._eta, self._k, self._theta
        if self.regime == "pole":
            return self._j(1 / eta) * (eta**2 - r) / (eta * (eta - r)), 0.0
        z = 1 / math.sqrt(r)
        busy = math.sqrt(k * self.source.off_mean / math.pi) / (2 * r**0.25)
        if self.regime == "critical":
            return k * z * self._j(z) / (
                2 * math.pi * eta * busy * self._mu * (1 - math.sqrt(r))
            ), 0.5
        j_slope = (
            (1 - eta) * self.source.on_share * (1 - theta) * (self._delta * (1 - theta) - theta)
        )
        j_slope /= (1 - theta + theta * z) ** 2
        log_slope = 1 / z + j_slope / self._j(z) + r / (1 - r * z) + eta / (1 - eta * z)
        return busy * self._tail_transform(z) * log_slope, 1.5

    def asymptotic_second_overflow(self, level: float) -> Value:
        """Near the critical regime this can be off a hundredfold. `second_overflow` is not."""
        source = f"{_PAPER}, Theorems 5.5 and 5.7, corrected"
        if why := self._unless_stable() or unmet((level > 0, "this needs a level above 0")):
            return Value(None, "asymptotic", source, why)
        constant, power = self.tail_constant()
        return Value(
            constant * level**-power * math.exp(-float(self.decay_rate) * level),
            "asymptotic",
            source,
        )

    # The paper's symbols, from its section 3.
    @property
    def _delta(self) -> float:
        return self.first_rise / self.first_fall

    @property
    def _mu(self) -> float:
        return 1 / (self.source.on_mean * self._delta)

    @property
    def _r(self) -> float:
        return 1 / (self.source.off_mean * self._mu)

    @property
    def _k(self) -> float:
        return self.second_rise_off + self.second_rise_on / self._delta

    @property
    def _theta(self) -> float:
        return self.second_rise_off / self._k

    @property
    def _eta(self) -> float:
        return self._r * (1 + self._k / self.second_fall)

    @property
    def _branch_point(self) -> float:
        return self._mu * (1 - math.sqrt(self._r)) ** 2 / self._k

    def _unless_stable(self) -> str:
        return unmet((self.stable, "queue 2 is unstable"))

    def _busy_gain(self, s: Complexes) -> Complexes:
        """The transform of what queue 2 gains in a busy period of queue 1."""
        mu, beta, past = self._mu, 1 / self.source.off_mean, self._k * (s + self._branch_point)
        # Two roots, since one root of the product lands on the wrong branch.
        roots = np.sqrt(past) * np.sqrt(past + 4 * math.sqrt(beta * mu))
        return np.asarray(2 * mu / (beta + mu + self._k * s + roots))

    def _j(self, z: _Number) -> _Number:
        eta, theta = self._eta, self._theta
        if theta == 1:
            return eta + 0 * z
        return eta + (1 - eta) * self.source.on_share * (1 - theta) * (1 + self._delta * z) / (
            1 - theta + theta * z
        )

    def _tail_transform(self, z: _Number) -> _Number:
        """Of P(Q2 > x), in a form with no 0/0 at s = 0 or where a rise is 0."""
        return self._k * z * self._j(z) / (self._mu * (1 - self._r * z) * (1 - self._eta * z))
