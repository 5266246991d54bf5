"""Functions that read a trace and need no model."""

from pathlib import Path
from typing import TYPE_CHECKING, Unpack

from heavyfit.api.arguments import Destination, Several, every_pair, listed, warn
from heavyfit.errors import InputError, suggestion
from heavyfit.options import Reading
from heavyfit.simulation.rows import Replay, replay_rows
from heavyfit.traces.columns import find_layout
from heavyfit.traces.formats.source import Ledger, Source
from heavyfit.traces.inspection import Inspection, inspect_trace
from heavyfit.traces.plain_columns import numeric_columns, read_columns
from heavyfit.traces.quality import warnings_about
from heavyfit.traces.reading import one_way, open_both_ways, open_trace
from heavyfit.traces.sources import TraceInput, open_sources
from heavyfit.traces.writing import write_trace
from heavyfit.units import Quantity
from heavyfit.validation import check_reading

if TYPE_CHECKING:
    from heavyfit.tails.verdict import TailFit


def inspect(trace: TraceInput, **reading: Unpack[Reading]) -> Inspection:
    """What was understood of a trace, and what about it could mislead a fit."""
    return inspect_trace(open_trace(trace, **reading))


def convert(file: TraceInput, *, out: Destination, **reading: Unpack[Reading]) -> Inspection:
    """Write any trace as Parquet, in order of time. Both directions stay unless one is named."""
    target = Path(out).resolve()
    if any(
        Path(source.name).resolve() == target
        for source in open_sources(file, check_reading(reading))
    ):
        raise InputError(f"{out} is one of the files to convert. Choose another --out.")
    trace = one_way(open_both_ways(file, **reading), reading.get("direction") or "both")
    write_trace(trace, Path(out))
    return inspect_trace(trace)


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
    warn(warnings_about(opened))
    return replay_rows(opened, *pairs)


def tail(
    file: TraceInput,
    *,
    column: Several[str] | None = None,
    seed: int = 0,
    **reading: Unpack[Reading],
) -> "list[TailFit]":
    """Fit the named columns' tails: by default a trace's sizes and periods, or all numbers."""
    from heavyfit.tails.verdict import fit_tail

    reading, ledger = check_reading(reading), Ledger()
    sources, wanted = open_sources(file, reading), listed(column)
    stored = sources[0].columns
    fits: dict[str, TailFit] = {}
    if _is_trace(sources[0], reading) and not (
        wanted and set(wanted) <= set(stored) - {"bytes", "duration"}
    ):
        from heavyfit.planning.trace_tails import measured_columns, trace_tails

        trace = open_trace(file, **reading)
        warn(warnings_about(trace))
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
        else numeric_columns(sources[0], reading.get("decimal"))
    )
    if not plain and not fits:
        raise InputError(f"{sources[0].name} has no column of numbers to fit a tail to.")
    for name, values in read_columns(sources, plain, reading.get("decimal"), ledger).items():
        fits[name] = fit_tail(values, column=name, seed=seed)
    warn(f"{skip.records:,} rows left out: {skip.reason}." for skip in ledger.skips)
    return [fits[name] for name in wanted or plain]


def _is_trace(source: Source, reading: Reading) -> bool:
    try:
        layout = find_layout(source, reading)
    except InputError:
        return False
    return bool(layout.size or layout.has_durations or layout.flow or len(source.columns) == 1)
