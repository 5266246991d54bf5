"""A number that says how it was reached."""

from dataclasses import dataclass, replace
from typing import Literal

from heavyfit.laws import Law

Method = Literal["exact", "numerical", "simulated", "asymptotic", "bound", "heuristic"]


@dataclass(frozen=True)
class Value:
    """Outside its formula's conditions a value has no number, and `note` gives the reason."""

    number: float | None
    method: Method
    source: str
    note: str = ""
    error: float | None = None
    """The solver's own estimate of its relative error."""

    def __float__(self) -> float:
        if self.number is None:
            raise ValueError(f"{self.source} does not apply: {self.note}")
        return float(self.number)

    def times(self, factor: float, source: str | None = None) -> "Value":
        number = None if self.number is None else self.number * factor
        return replace(self, number=number, source=source or self.source)


def unmet(*conditions: tuple[bool, str]) -> str:
    """The reason that goes with the first condition that fails, or nothing."""
    return next((reason for holds, reason in conditions if not holds), "")


def stable(load: float) -> tuple[bool, str]:
    return load < 1, f"the load is {load:.3g}, and an unlimited buffer settles only below 1"


def heavy(law: Law) -> tuple[bool, str]:
    return law.subexponential, "the tail is light or capped, and this needs a heavy one"


def power_tailed(law: Law) -> tuple[bool, str]:
    return law.tail_index is not None, "this needs a power tail"


def infinite_variance(law: Law) -> tuple[bool, str]:
    return 1 < (law.tail_index or 0) < 2, "this needs a power tail with 1 < alpha < 2"
