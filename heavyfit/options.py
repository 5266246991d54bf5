"""Options shared by the Python functions, the command line and study files."""

from typing import Literal

from typing_extensions import TypedDict

Kind = Literal["packets", "sessions", "series"]
ModelChoice = Literal["auto", "bursts", "onoff", "sessions", "markov", "multiscale"]
GrowthBy = Literal["users", "speed"]


class Reading(TypedDict, total=False):
    """How to read a trace, where the file alone does not settle it.

    Parameters
    ----------
    kind
        What a row is. Inferred by default.
    idle_gap
        The silence that ends a flow or an on period, such as 50ms. By default, chosen from the
        data.
    """

    kind: Kind
    idle_gap: str
