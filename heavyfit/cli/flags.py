"""The flags that several commands share, each with its help."""

from typing import Annotated

from cyclopts import Parameter, validators

from heavyfit.options import GrowthBy, ModelChoice


def _flag(text: str) -> Parameter:
    return Parameter(help=text)


Traces = Annotated[list[str], _flag("Files, folders or quoted globs. Several add up to one trace.")]
ModelFile = Annotated[str, _flag("A model file, from `heavyfit fit` or written by hand.")]
Rates = Annotated[list[str], _flag("A link rate, such as 100Mbit/s or 12.5MB/s. May be repeated.")]
Sizes = Annotated[
    list[str], _flag("A buffer, such as 5MB, or 50ms at the link's rate. May be repeated.")
]
Ports = Annotated[
    list[str] | None, _flag("A port speed to round the needed rate up to. May be repeated.")
]
Window = Annotated[
    str | None,
    _flag(
        "all, busiest, busiest:4h or FROM..TO. By default, busiest for traffic with a day and a "
        "night."
    ),
]
Model = Annotated[ModelChoice, _flag("The kind of model. auto tries those that suit the trace.")]
Growth = Annotated[float, _flag("Answer for this many times the traffic, such as 1.5.")]
By = Annotated[GrowthBy, _flag("Grow by more users, or by the same users sending faster.")]
Seed = Annotated[
    int, Parameter(help="Seeds every random step.", validator=validators.Number(gte=0))
]
Json = Annotated[bool, Parameter(help="Print only JSON.", show_default=False)]
Weights = Annotated[
    list[float] | None, _flag("Class 1's guaranteed share of the link, under GPS. May be repeated.")
]
Priority = Annotated[bool, Parameter(help="Class 1 always goes first.", show_default=False)]
FirstClass = Annotated[
    list[str] | None, _flag("A value of the class column that belongs to class 1. May be repeated.")
]
SplitSize = Annotated[
    str | None, _flag("Flows up to this size are class 1, and larger ones class 2.")
]
Report = Annotated[str | None, _flag("A folder for report.html and result.json.")]
Part = Annotated[str | None, _flag("busiest, busiest:4h or FROM..TO. By default, the whole trace.")]
