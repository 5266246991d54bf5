"""The laws that a model file can state by name."""

import math
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator
from scipy import special

from heavyfit.arrays import Floats, floats
from heavyfit.laws.base import Law, NotNegative, Positive


class _Scaled(Law):
    scale: Positive

    def scaled(self, factor: float) -> Self:
        return self.changed(scale=self.scale * factor)


class Exponential(_Scaled):
    law: Literal["exponential"] = "exponential"
    scale: Positive = Field(validation_alias="mean", serialization_alias="mean")

    def survival(self, x: ArrayLike) -> Floats:
        return floats(np.exp(-floats(x) / self.scale))

    def excess(self, x: ArrayLike) -> Floats:
        return self.scale * self.survival(x)

    def exceeded(self, chance: ArrayLike) -> Floats:
        return -self.scale * np.log(floats(chance))


class _Power(_Scaled):
    alpha: Positive

    @property
    def tail_index(self) -> float:
        return self.alpha

    def _area(self, ratio: Floats) -> Floats:
        """The integral of (x/scale)^-alpha from x = ratio * scale on."""
        if self.alpha <= 1:
            return np.full_like(ratio, math.inf)
        return floats(self.scale * ratio ** (1 - self.alpha) / (self.alpha - 1))


class Pareto(_Power):
    """P(X > x) = (x / scale)^-alpha from `scale` on."""

    law: Literal["pareto"] = "pareto"

    def survival(self, x: ArrayLike) -> Floats:
        return floats(np.maximum(floats(x) / self.scale, 1) ** -self.alpha)

    def excess(self, x: ArrayLike) -> Floats:
        x = floats(x)
        return floats(self._area(np.maximum(x / self.scale, 1)) + np.maximum(self.scale - x, 0))

    def exceeded(self, chance: ArrayLike) -> Floats:
        return floats(self.scale * floats(chance) ** (-1 / self.alpha))


class Lomax(_Power):
    """P(X > x) = (1 + x / scale)^-alpha."""

    law: Literal["lomax"] = "lomax"

    def survival(self, x: ArrayLike) -> Floats:
        return floats((1 + floats(x) / self.scale) ** -self.alpha)

    def excess(self, x: ArrayLike) -> Floats:
        return self._area(1 + floats(x) / self.scale)

    def exceeded(self, chance: ArrayLike) -> Floats:
        return floats(self.scale * np.expm1(-np.log(floats(chance)) / self.alpha))


class Weibull(_Scaled):
    """P(X > x) = exp(-(x / scale)^shape)."""

    law: Literal["weibull"] = "weibull"
    shape: Positive

    @property
    def subexponential(self) -> bool:
        return self.shape < 1

    def survival(self, x: ArrayLike) -> Floats:
        return np.exp(-self._hazard(x))

    def excess(self, x: ArrayLike) -> Floats:
        mean = self.scale * special.gamma(1 + 1 / self.shape)
        return floats(mean * special.gammaincc(1 / self.shape, self._hazard(x)))

    def exceeded(self, chance: ArrayLike) -> Floats:
        return floats(self.scale * (-np.log(floats(chance))) ** (1 / self.shape))

    def _hazard(self, x: ArrayLike) -> Floats:
        with np.errstate(over="ignore"):
            return floats((floats(x) / self.scale) ** self.shape)


class Lognormal(Law):
    """log X is normal with mean `mu` and standard deviation `sigma`."""

    law: Literal["lognormal"] = "lognormal"
    mu: float
    sigma: Positive

    @property
    def subexponential(self) -> bool:
        return True

    def survival(self, x: ArrayLike) -> Floats:
        return floats(special.ndtr(-self._score(x)))

    def excess(self, x: ArrayLike) -> Floats:
        mean = np.exp(self.mu + np.square(self.sigma) / 2)
        above = mean * special.ndtr(self.sigma - self._score(x))
        return floats(np.maximum(above - floats(x) * self.survival(x), 0))

    def exceeded(self, chance: ArrayLike) -> Floats:
        return floats(np.exp(self.mu - self.sigma * special.ndtri(chance)))

    def scaled(self, factor: float) -> Self:
        return self.changed(mu=self.mu + math.log(factor))

    def _score(self, x: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            return (np.log(floats(x)) - self.mu) / self.sigma


class Uniform(Law):
    """Even between `low` and `high`, and a constant where they are equal."""

    law: Literal["uniform"] = "uniform"
    low: NotNegative
    high: Positive

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.low > self.high:
            raise ValueError(f"low must not exceed high, got {self.low:g} and {self.high:g}")
        return self

    @property
    def has_atoms(self) -> bool:
        return self.low == self.high

    def survival(self, x: ArrayLike) -> Floats:
        if self.has_atoms:
            return floats(floats(x) < self.high)
        return floats(np.clip((self.high - floats(x)) / (self.high - self.low), 0, 1))

    def excess(self, x: ArrayLike) -> Floats:
        inside = np.clip(floats(x), self.low, self.high)
        return floats(
            self.survival(inside) * (self.high - inside) / 2 + np.maximum(inside - floats(x), 0)
        )

    def exceeded(self, chance: ArrayLike) -> Floats:
        return self.high - floats(chance) * (self.high - self.low)

    def scaled(self, factor: float) -> Self:
        return self.changed(low=self.low * factor, high=self.high * factor)
