"""Functions that read a trace and need no model."""

from typing import TYPE_CHECKING, Unpack

import numpy as np
import pyarrow as pa

from heavyfit.api.arguments import Several, every_pair, listed, warn
from heavyfit.errors import InputError, suggestion
from heavyfit.options import Reading
from heavyfit.simulation.rows import Replay, replay_rows
from heavyfit.traces.columns import find_layout
from heavyfit.traces.inspection import Inspection, inspect_trace
from heavyfit.traces.reading import open_trace
from heavyfit.traces.sources import Source, TraceInput, open_sources
from heavyfit.traces.values import numbers
from heavyfit.units import Quantity

if TYPE_CHECKING:
    from heavyfit.tails.verdict import TailFit


def inspect(trace: TraceInput, **reading: Unpack[Reading]) -> Inspection:
    """What was understood of a trace, and what about it could mislead a fit."""
    return inspect_trace(open_trace(trace, **reading))


def replay(
    trace: TraceInput,
    *,
    capacity: Several[Quantity],
    buffer: Several[Quantity],
    **reading: Unpack[Reading],
) -> list[Replay]:
    """Run the whole trace through each link rate with each buffer, from an empty buffer."""
    opened = open_trace(trace, **reading)
    pairs = every_pair(capacity, buffer, opened.unit)
    warn(inspect_trace(opened).warnings)
    return replay_rows(opened, *pairs)


def tail(
    file: TraceInput,
    *,
    column: Several[str] | None = None,
    seed: int = 0,
    **reading: Unpack[Reading],
) -> "list[TailFit]":
    """Fit the tails of the named columns; by default of a trace's sizes and periods, or else of
    every numeric column.
    """
    from heavyfit.tails.verdict import fit_tail

    sources, wanted = open_sources(file), listed(column)
    stored = sources[0].columns
    fits: dict[str, TailFit] = {}
    if _is_trace(sources[0]) and not (
        wanted and set(wanted) <= set(stored) - {"bytes", "duration"}
    ):
        from heavyfit.planning.trace_tails import measured_columns, trace_tails

        trace = open_trace(file, **reading)
        warn(inspect_trace(trace).warnings)
        derived = list(measured_columns(trace))
        stored = list(dict.fromkeys(derived + stored))
        wanted = wanted or derived
        fits = {
            fit.column: fit
            for fit in trace_tails(trace, names=[n for n in wanted if n in derived], seed=seed)
        }
    for name in set(wanted) - set(stored):
        raise InputError(f"{sources[0].name} has no column {name!r}. {suggestion(name, stored)}")
    plain = (
        [name for name in dict.fromkeys(wanted) if name not in fits]
        if wanted
        else _numeric(sources[0])
    )
    if not plain and not fits:
        raise InputError(f"{sources[0].name} has no column of numbers to fit a tail to.")
    for name, values in _read_columns(sources, plain).items():
        fits[name] = fit_tail(values, column=name, seed=seed)
    return [fits[name] for name in wanted or plain]


def _is_trace(source: Source) -> bool:
    try:
        layout = find_layout(source)
    except InputError:
        return False
    return bool(
        layout.size or layout.duration or layout.end or layout.flow or len(source.columns) == 1
    )


def _numeric(source: Source) -> list[str]:
    first = next(source.tables(source.columns), None)
    kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_duration)
    return (
        []
        if first is None
        else [f.name for f in first.schema if any(is_kind(f.type) for is_kind in kinds)]
    )


def _read_columns(sources: list[Source], names: list[str]) -> dict[str, np.ndarray]:
    parts: dict[str, list[np.ndarray]] = {name: [np.zeros(0)] for name in names}
    for source in sources if names else []:
        for name in set(names) - set(source.columns):
            raise InputError(
                f"{source.name} has no column {name!r}, though other files do. Fit them apart."
            )
        for table in source.tables(names):
            for name in names:
                parts[name].append(numbers(table[name], name))
    return {name: np.concatenate(values) for name, values in parts.items()}
