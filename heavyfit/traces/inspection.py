"""What was understood of a trace, and what about it could mislead a fit."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from heavyfit.options import Kind
from heavyfit.traces.periods import clock_step, idle_gap
from heavyfit.traces.records import Skip
from heavyfit.traces.trace import Trace, column
from heavyfit.traces.windows import name_moment
from heavyfit.units import Unit, format_fraction, format_size, format_time

_LISTED_CLASSES = 50


@dataclass(frozen=True)
class Inspection:
    name: str
    kind: Kind
    unit: Unit
    records: int
    total_bytes: float
    start: float
    end: float
    """When the last record starts."""
    span: float
    mean_rate: float | None
    clock_step: float
    idle_gap: float | None
    """The silence that ends a flow or an on period, for packets."""
    sources: int | None
    classes: tuple[str, ...]
    skipped: int
    skipped_rows: tuple[Skip, ...]
    warnings: tuple[str, ...]


def inspect_trace(trace: Trace) -> Inspection:
    head, names = trace.head, trace.head.schema.names
    classes = sorted(pc.unique(head["class"]).drop_null().to_pylist()) if "class" in names else []
    return Inspection(
        name=trace.name,
        kind=trace.kind,
        unit=trace.unit,
        records=trace.extent.records,
        total_bytes=trace.extent.volume,
        start=trace.start,
        end=trace.origin + trace.extent.last,
        span=trace.span,
        mean_rate=trace.rate if trace.span else None,
        clock_step=clock_step(trace),
        idle_gap=idle_gap(trace) if trace.kind == "packets" or trace.idle_gap else None,
        sources=pc.count_distinct(head["source"]).as_py() if "source" in names else None,
        classes=tuple(classes[:_LISTED_CLASSES]),
        skipped=sum(skip.records for skip in trace.skipped),
        skipped_rows=trace.skipped,
        warnings=(*trace.notes, *_warnings(trace)),
    )


def _warnings(trace: Trace) -> Iterator[str]:
    for skip in trace.skipped:
        yield (
            f"{skip.records:,} rows ({format_size(skip.bytes, trace.unit)}) are left out: "
            f"{skip.reason}."
        )
    if trace.unit != "bytes":
        yield f"The trace has no sizes, so its work is counted in {trace.unit}."
    if trace.grain:
        yield (
            f"Replays and the fit of time scales use every record. Tails, classes and these checks "
            f"use the first {len(trace.head):,}."
        )
    for check in (_coarse_clock, _gaps):
        yield from check(trace)


def _coarse_clock(trace: Trace) -> Iterator[str]:
    time, step = column(trace.head, "time"), clock_step(trace)
    tied = float(np.mean(np.diff(time) == 0)) if time.size > 1 else 0.0
    if trace.kind != "series" and step and (tied > 0.1 or step >= 0.5):
        yield (
            f"The clock ticks every {format_time(step)}, and {format_fraction(tied)} of "
            "the records "
            "share their time with the one before. Nothing shorter than a tick can be judged."
        )


def _gaps(trace: Trace) -> Iterator[str]:
    time = column(trace.head, "time")
    steps = np.diff(time)
    if steps.size < 20:
        return
    if trace.kind == "series":
        long, effect = steps > 1.5 * np.median(steps), "The row before a gap is spread over it."
    else:
        long = (steps > 0.02 * np.ptp(time)) & (
            steps > 10 * np.quantile(steps, 0.999, method="lower")
        )
        effect = "If the capture was down, choose a --window without it."
    if long.any():
        at = name_moment(trace, time[np.argmax(steps)] - trace.extent.first)
        yield (
            f"Gaps without records: {long.sum():,}, the longest of {format_time(steps.max())} "
            f"from {at}. {effect}"
        )
