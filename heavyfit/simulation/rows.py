"""A trace's replay, as rows."""

from dataclasses import dataclass, replace

from heavyfit.arrays import Floats
from heavyfit.simulation.partitioned import replay_partitioned
from heavyfit.simulation.replay import replay
from heavyfit.traces.trace import Trace
from heavyfit.units import Unit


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


def replay_rows(trace: Trace, capacity: Floats, buffer: Floats) -> list[Replay]:
    # Partitions take two rounds, which one machine's cores do not make up for.
    if trace.cluster and trace.partitions:
        result = replay_partitioned(trace, capacity, buffer)
    else:
        result = replay(trace.arrivals(), capacity, buffer)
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
