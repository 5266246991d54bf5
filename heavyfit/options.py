"""Options shared by the Python functions, the command line and study files."""

from typing import Literal

from typing_extensions import TypedDict

Kind = Literal["packets", "sessions", "series"]
ModelChoice = Literal["auto", "bursts", "onoff", "sessions", "markov", "multiscale"]
GrowthBy = Literal["users", "speed"]
TimeUnit = Literal["ns", "us", "ms", "s", "min", "h", "d"]


class Reading(TypedDict, total=False):
    """How to read a trace, where the file alone does not settle it.

    Parameters
    ----------
    kind
        What a row is. Inferred by default.
    last
        Keep only so much of the trace's end, such as 24h.
    idle_gap
        The silence that ends a flow or an on period, such as 50ms. By default, chosen from the
        data.
    time_column
        The column that holds each record's time or start.
    bytes_column
        The column that holds each record's size.
    duration_column
        The column that holds each session's length.
    end_column
        The column that holds each session's end.
    source_column
        The column that says who sent it.
    class_column
        The column that holds the traffic class.
    time_unit
        The unit of numeric times. By default, an epoch's is told by its size.
    duration_unit
        The unit of numeric durations. By default, seconds.
    size_unit
        The unit of the sizes, such as B, kB or bit, or a rate such as Mbit/s.
    counter
        Whether a series holds running totals, or each interval's own traffic.
    direction
        For records with both directions. By default, the busier one.
    only_class
        Keep only this class. May be repeated.
    only_source
        Keep only this source. May be repeated.
    sampling
        The trace holds one packet in this many, so scale its sizes up.
    date_order
        How to read a date like 01/02/2026.
    decimal
        The decimal mark, where the numbers do not show it.
    timezone
        The zone of times that state none, such as Europe/Berlin. By default, UTC.
    encoding
        The code page of a text file, such as cp1251, if it is not Unicode or Windows-1252.
    """

    kind: Kind
    last: str
    idle_gap: str
    time_column: str
    bytes_column: str
    duration_column: str
    end_column: str
    source_column: str
    class_column: str
    time_unit: TimeUnit
    duration_unit: TimeUnit
    size_unit: str
    counter: Literal["cumulative", "interval"]
    direction: Literal["forward", "reverse", "both"]
    only_class: list[str]
    only_source: list[str]
    sampling: float
    date_order: Literal["day-first", "month-first"]
    decimal: Literal["point", "comma"]
    timezone: str
    encoding: str
