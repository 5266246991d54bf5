"""A fitted law: the observed body, joined to a generalized Pareto tail."""

import math
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from heavyfit.arrays import Floats, floats
from heavyfit.laws.base import Law, NotNegative, Positive, Stored

Chance = Annotated[float, Field(ge=0, le=1)]

LIGHT_INDEX = 4.0
"""A tail that falls faster than x to minus this power counts as light."""


class ParetoTail(Stored):
    """P(X > threshold + y) = share * (1 + shape * y / scale)^(-1 / shape).

    A shape of 0 is an exponential tail, and a negative one has an end.
    """

    share: Chance
    scale: Positive
    shape: Annotated[float, Field(gt=-1)]
    stretch: Positive = 1.0
    """A factor on the whole law, by which a variant carries the doubt about the body's mean."""

    def survival(self, y: Floats) -> Floats:
        return self.share * np.exp(-self._hazard(y))

    def area(self, low: Floats, high: float) -> Floats:
        """The integral of the survival from `low` to `high`."""
        power = 1 - self.shape
        start, end = self._hazard(low), self._hazard(floats(high))
        if np.isinf(end):
            return (
                self.share
                * self.scale
                * (np.exp(-power * start) / power if power > 0 else start + math.inf)
            )
        width = end - start
        inside = -np.expm1(-power * width) / power if power else width
        return floats(self.share * self.scale * np.exp(-power * start) * inside)

    def exceeded(self, chance: Floats) -> Floats:
        hazard = np.log(self.share / np.minimum(chance, self.share))
        return floats(
            self.scale * (np.expm1(self.shape * hazard) / self.shape if self.shape else hazard)
        )

    def _hazard(self, y: Floats) -> Floats:
        if not self.shape:
            return y / self.scale
        with np.errstate(divide="ignore"):
            return floats(np.log1p(np.maximum(self.shape * y / self.scale, -1)) / self.shape)


class Spliced(Law):
    """The survival is linear between the points (`values`, `chances`), and then `tail`.

    A value that stands twice is an atom. Without a tail, the last chance is 0.
    """

    law: Literal["spliced"] = "spliced"
    values: tuple[NotNegative, ...] = Field(min_length=2)
    chances: tuple[Chance, ...] = Field(min_length=2)
    tail: ParetoTail | None = None
    cap: Positive | None = None
    """Larger values count as this one. It is set where the mean would be infinite."""
    variants: tuple[ParetoTail, ...] = ()
    """Tails that fit about as well, which give predictions their intervals."""

    @model_validator(mode="after")
    def _check_points(self) -> Self:
        if len(self.values) != len(self.chances):
            raise ValueError("values and chances must be equally long")
        if np.any(np.diff(self.values) < 0) or np.any(np.diff(self.chances) > 0):
            raise ValueError("values must rise and chances must fall")
        if self.chances[0] != 1 or self.chances[-1] != (self.tail.share if self.tail else 0):
            raise ValueError("chances must run from 1 to the tail's share, or to 0 without a tail")
        if self.cap is not None and self.cap < self.values[-1]:
            raise ValueError("cap must not lie below the last value")
        return self

    @property
    def tail_index(self) -> float | None:
        if self.tail is None or self.cap is not None or self.tail.shape <= 1 / LIGHT_INDEX:
            return None
        return 1 / self.tail.shape

    @property
    def has_atoms(self) -> bool:
        return True

    def survival(self, x: ArrayLike) -> Floats:
        x = floats(x)
        values, chances, _ = self._body
        body = np.interp(x, values, chances, left=1.0)
        if self.tail is None:
            return floats(body)
        tail = self.tail.survival(np.maximum(x - values[-1], 0)) * (x < (self.cap or math.inf))
        return np.where(x < values[-1], body, tail)

    def excess(self, x: ArrayLike) -> Floats:
        x = floats(x)
        values, chances, areas = self._body
        inside = np.clip(x, values[0], values[-1])
        after = np.minimum(np.searchsorted(values, inside, "right"), values.size - 1)
        height = (np.interp(inside, values, chances) + chances[after]) / 2
        body = areas[after] + (values[after] - inside) * height + np.maximum(values[0] - x, 0)
        if self.tail is None:
            return floats(body)
        reach = (self.cap or math.inf) - values[-1]
        return floats(body + self.tail.area(np.clip(x - values[-1], 0, reach), reach))

    def exceeded(self, chance: ArrayLike) -> Floats:
        chance = floats(chance)
        values, chances, _ = self._body
        result = np.interp(-chance, -chances, values)
        if self.tail is not None:
            result = np.minimum(result + self.tail.exceeded(chance), self.cap or math.inf)
        return floats(result)

    def scaled(self, factor: float) -> Self:
        def scale(tail: ParetoTail) -> ParetoTail:
            return tail.changed(scale=tail.scale * factor)

        return self.changed(
            values=tuple(value * factor for value in self.values),
            tail=self.tail and scale(self.tail),
            cap=self.cap and self.cap * factor,
            variants=tuple(map(scale, self.variants)),
        )

    def variant(self, number: int) -> Self:
        if not self.variants:
            return self
        tail = self.variants[number % len(self.variants)]
        # The body gives way to the variant's share of the tail, and the top of it gives most.
        chances = floats(self.chances)
        moved = chances + (tail.share - chances[-1]) * (1 - chances) / (1 - chances[-1])
        moved = np.minimum.accumulate(np.clip(moved, tail.share, 1))
        law = self.changed(chances=(*moved[:-1], tail.share), tail=tail, variants=())
        return law.scaled(tail.stretch)

    @cached_property
    def _body(self) -> tuple[Floats, Floats, Floats]:
        """Values, chances, and the area under the survival from each value to the last."""
        values, chances = floats(self.values), floats(self.chances)
        strips = np.diff(values) * (chances[1:] + chances[:-1]) / 2
        return values, chances, np.append(np.cumsum(strips[::-1])[::-1], 0.0)
