"""A trace's replay, as rows."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from heavyfit.arrays import Floats
from heavyfit.simulation.replay import Replayed, replay
from heavyfit.traces.trace import Trace
from heavyfit.units import Unit

Replayer = Callable[[Trace, Floats, Floats], Replayed]


@dataclass(frozen=True)
class Replay:
    capacity: float
    buffer: float
    loss: float
    overflow: float
    mean_backlog: float
    loss_periods: int
    """The separate busy periods that the loss comes from. A few measure only luck."""
    overflow_periods: int
    note: str = ""
    unit: Unit = "bytes"


def replay_here(trace: Trace, capacity: Floats, buffer: Floats) -> Replayed:
    return replay(trace.arrivals(), capacity, buffer)


def replay_rows(
    trace: Trace, capacity: Floats, buffer: Floats, *, replayer: Replayer = replay_here
) -> list[Replay]:
    result = replayer(trace, capacity, buffer)
    note = (
        "" if trace.span else "Every record has the same time, so there is no time to average over."
    )
    figures = (
        result.loss,
        result.overflow,
        result.mean_backlog,
        result.loss_periods,
        result.overflow_periods,
    )
    columns = [values.tolist() for values in (capacity, buffer, *figures)]
    return [replace(Replay(*row), note=note, unit=trace.unit) for row in zip(*columns, strict=True)]
