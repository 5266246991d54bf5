"""Commands for two classes on one link, and for two hops."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Unpack

import heavyfit
from heavyfit.cli import flags, show
from heavyfit.cli.app import app
from heavyfit.options import Reading
from heavyfit.units import format_fraction, format_size

if TYPE_CHECKING:
    from heavyfit.planning.sections import QueueRow


@app.command(sort_key=9)
def share(
    first: str,
    second: str | None = None,
    /,
    *,
    capacity: str,
    buffer: flags.Sizes,
    weight: flags.Weights = None,
    priority: flags.Priority = False,
    target_overflow: float | None = None,
    first_class: flags.FirstClass = None,
    split_size: flags.SplitSize = None,
    window: flags.Part = None,
    model: flags.Model = "auto",
    out: flags.Report = None,
    seed: flags.Seed = 0,
    json: flags.Json = False,
    **reading: Unpack[Reading],
) -> None:
    """Predict two classes on one link, under GPS or priority.

    Example: `heavyfit share calls.parquet video.parquet --capacity 20Mbit/s --weight 0.3 --buffer
    50ms`

    Parameters
    ----------
    first
        Class 1, as a model or a trace. Alone, it is a trace that holds both classes.
    second
        Class 2, as a model or a trace.
    capacity
        The link rate, such as 1Gbit/s.
    target_overflow
        Find the smallest weight at which class 1 exceeds the buffer for only this share of time.
    """
    rows = heavyfit.share(
        first,
        second,
        capacity=capacity,
        buffer=buffer,
        weight=weight,
        priority=priority,
        target_overflow=target_overflow,
        first_class=first_class,
        split_size=split_size,
        window=window,
        model=model,
        out=out,
        seed=seed,
        **reading,
    )
    show.result(rows, _queues_lines, json=json)


@app.command(sort_key=10)
def tandem(
    traffic: str,
    /,
    *,
    first: str,
    second: str,
    buffer: flags.Sizes,
    window: flags.Part = None,
    model: flags.Model = "auto",
    out: flags.Report = None,
    seed: flags.Seed = 0,
    json: flags.Json = False,
    **reading: Unpack[Reading],
) -> None:
    """Predict two hops in a row.

    Example: `heavyfit tandem uplink.parquet --first 1Gbit/s --second 400Mbit/s --buffer 10ms`

    Parameters
    ----------
    traffic
        A model or a trace.
    first
        The rate of the first hop.
    second
        The rate of the second hop.
    """
    rows = heavyfit.tandem(
        traffic,
        first=first,
        second=second,
        buffer=buffer,
        window=window,
        model=model,
        out=out,
        seed=seed,
        **reading,
    )
    show.result(rows, _queues_lines, json=json)


def _queues_lines(rows: Sequence[QueueRow]) -> Iterator[str]:
    def cells(row: QueueRow) -> list[str]:
        closed = (
            row.nearest_overflow if row.asymptotic_overflow is None else row.asymptotic_overflow
        )
        figures = (row.overflow, row.replayed_overflow, closed, row.bound, row.loss)
        shown = ["-" if figure is None else format_fraction(figure) for figure in figures]
        return [
            row.label,
            format_size(row.buffer, row.unit),
            *shown,
            row.method + ", extrapolated" * row.extrapolated,
        ]

    yield from show.table(
        ["queue", "buffer", "overflow", "replayed", "closed form", "bound", "loss", "method"],
        map(cells, rows),
    )
    yield from show.notes(row.note for row in rows)
