"""Laws of positive quantities, with what the queueing formulas ask of them."""

from typing import Annotated

from pydantic import Field

from heavyfit.laws.base import Law
from heavyfit.laws.parametric import Exponential, Lognormal, Lomax, Pareto, Uniform, Weibull
from heavyfit.laws.spliced import Spliced

AnyLaw = Annotated[
    Exponential | Pareto | Lomax | Lognormal | Weibull | Uniform | Spliced,
    Field(discriminator="law"),
]

__all__ = [
    "AnyLaw",
    "Exponential",
    "Law",
    "Lognormal",
    "Lomax",
    "Pareto",
    "Spliced",
    "Uniform",
    "Weibull",
]
