"""What every law offers."""

import math
from abc import abstractmethod
from typing import Annotated, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, ConfigDict, Field

from heavyfit.arrays import Floats

Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]


class Stored(BaseModel):
    """A frozen part of a model file."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        validate_by_name=True,
        serialize_by_alias=True,
        defer_build=True,
    )

    def changed(self, **fields: object) -> Self:
        """A copy with other values, which unlike `model_copy` keeps nothing that was cached."""
        kept = {name: getattr(self, name) for name in type(self).model_fields}
        return type(self)(**(kept | fields))


class Law(Stored):
    """The law of a quantity X that is never negative."""

    @abstractmethod
    def survival(self, x: ArrayLike) -> Floats:
        """P(X > x), for x >= 0."""

    @abstractmethod
    def excess(self, x: ArrayLike) -> Floats:
        """E max(X - x, 0), for x >= 0."""

    @abstractmethod
    def exceeded(self, chance: ArrayLike) -> Floats:
        """The value that X exceeds with this chance."""

    @abstractmethod
    def scaled(self, factor: float) -> Self:
        """The law of `factor` times X."""

    @property
    def mean(self) -> float:
        return float(self.excess(0.0))

    @property
    def tail_index(self) -> float | None:
        """The alpha of P(X > x) ~ x^-alpha, if the tail is a power."""
        return None

    @property
    def subexponential(self) -> bool:
        """Whether a large sum comes from one large term, as the asymptotic formulas assume."""
        return self.tail_index is not None

    @property
    def second_moment(self) -> float:
        if (alpha := self.tail_index) is not None and alpha <= 2:
            return math.inf
        # E X^2 is twice the integral of the excess, taken on a logarithmic scale.
        step = 0.005
        x = self.mean * np.exp(np.arange(-25, 60, step))
        beyond = self.excess(x[-1]) * x[-1] / (alpha - 2) if alpha else 0.0
        return 2 * float(np.trapezoid(self.excess(x) * x, dx=step) + beyond)

    @property
    def has_atoms(self) -> bool:
        """Whether some single value may have a chance above 0."""
        return False

    def residual(self, x: ArrayLike) -> Floats:
        """P(Xe > x), where Xe is what remains of an X that is met at a random instant."""
        return self.excess(x) / self.mean

    def sample(self, count: int, rng: np.random.Generator, *, stratified: bool = False) -> Floats:
        """Independent draws or, `stratified`, one from each of `count` equally likely slices.

        The top slice then gives its mean, so that a heavy tail's rare giants carry their weight.
        """
        if not stratified or count == 0:
            return self.exceeded(1 - rng.random(count))
        values = self.exceeded((np.arange(count) + 0.5) / count)
        top = self.exceeded(1 / count)
        values[0] = top + count * self.excess(top)
        return rng.permutation(values)

    def variant(self, number: int) -> Self:
        """One of the laws that fit the data about as well. A stated law has no others."""
        return self
