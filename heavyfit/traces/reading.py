"""Opening a trace: from what the user gave to a `Trace`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import PurePosixPath
from typing import Unpack, get_args

import numpy as np
import pyarrow as pa

from heavyfit.arrays import Floats
from heavyfit.errors import InputError, suggestion
from heavyfit.options import Kind, Reading
from heavyfit.traces.columns import Layout, find_layout
from heavyfit.traces.ordering import by_time, regrouped
from heavyfit.traces.records import Skip, Skips, read_records
from heavyfit.traces.series import is_regular, median_step, with_slots
from heavyfit.traces.sources import SYNTHETIC_KEY, UNIT_KEY, Source, TraceInput, open_sources
from heavyfit.traces.trace import ROWS_IN_MEMORY, Batches, Trace, column, in_order
from heavyfit.traces.values import Clock
from heavyfit.units import Unit, parse_time

MOST_SKIPPED = 0.05
"""The share of unusable rows at which a trace is refused, once they are more than a few."""
_FEW_SKIPPED = 10


@dataclass(frozen=True)
class _Part:
    """One source of a trace."""

    source: Source
    layout: Layout
    clock: Clock

    @property
    def has_durations(self) -> bool:
        return bool(self.layout.duration or self.layout.end)

    @property
    def unit(self) -> Unit:
        if self.layout.size:
            stated = self.source.metadata.get(UNIT_KEY, b"").decode(errors="replace")
            return next((unit for unit in get_args(Unit) if unit == stated), "bytes")
        return "session-seconds" if self.has_durations else "packets"

    def read(self, skips: Skips | None = None, *, labels: bool) -> Iterator[pa.Table]:
        return read_records(self.source, self.layout, self.clock, skips or Skips(), labels=labels)

    def early_times(self, rows: int) -> Floats:
        table = next(regrouped(self.read(labels=False), rows), None)
        return np.sort(column(table, "time")) if table else np.zeros(0)


def open_trace(given: TraceInput, **reading: Unpack[Reading]) -> Trace:
    """Check and total a trace. Several inputs form one trace, and their traffic adds up."""
    _check_options(reading)
    clock = Clock()
    parts = [_Part(source, find_layout(source), clock) for source in open_sources(given)]
    name = _name(parts)
    early = [part.early_times(ROWS_IN_MEMORY // len(parts)) for part in parts]
    kind = reading.get("kind") or _infer_kind(parts, early)
    _check_parts(parts, kind)
    # Files that follow one another in time need no sorting, whatever their names.
    order = np.argsort([times[0] if times.size else 0.0 for times in early], kind="stable")
    parts = [parts[i] for i in order]
    times = np.unique(np.concatenate(early))
    own_slots = kind == "series" and len(parts) > 1 and all(map(is_regular, early))

    def read(*, labels: bool, skips: Skips | None = None) -> Iterator[pa.Table]:
        for part in parts:
            tables = part.read(skips, labels=labels)
            if kind != "sessions" and part.has_durations:
                tables = (table.drop_columns("duration") for table in tables)
            elif kind == "sessions" and not part.has_durations:
                tables = (t.append_column("duration", [np.zeros(len(t))]) for t in tables)
            if own_slots:
                whole = by_time(tables)
                tables = with_slots([whole], median_step(column(whole, "time")))
            yield from tables

    skips = Skips()
    extent, batches = in_order(read, first_pass=read(labels=False, skips=skips))
    _check_totals(name, extent.records, extent.volume, skips.listed())
    if kind == "series" and not own_slots:
        batches = _slotted(batches, median_step(times))
        extent = replace(extent, end=extent.last + median_step(times))
    idle_gap = parse_time(reading["idle_gap"]) if "idle_gap" in reading else None
    origin = clock.origin or 0
    synthetic = any(SYNTHETIC_KEY in part.source.metadata for part in parts)
    notes = ("This trace is synthetic, not measured.",) if synthetic else ()
    return Trace(
        name, kind, parts[0].unit, origin, extent, batches, skips.listed(), notes, idle_gap
    )


def _slotted(batches: Batches, last_slot: float) -> Batches:
    return lambda *, labels: with_slots(batches(labels=labels), last_slot)


def _infer_kind(parts: list[_Part], early: list[Floats]) -> Kind:
    if any(part.has_durations for part in parts):
        return "sessions"
    if parts[0].unit == "packets":
        return "packets"
    merged = np.sort(np.concatenate(early))
    return "series" if is_regular(merged) or all(map(is_regular, early)) else "packets"


def _name(parts: list[_Part]) -> str:
    first = PurePosixPath(parts[0].source.name).name
    return first if len(parts) == 1 else f"{first} and {len(parts) - 1} more"


def _check_options(reading: Reading) -> None:
    for key in reading.keys() - Reading.__annotations__.keys():
        raise InputError(f"there is no option {key!r}. {suggestion(key, Reading.__annotations__)}")
    if (kind := reading.get("kind")) and kind not in get_args(Kind):
        raise InputError(f"there is no kind {kind!r}. {suggestion(kind, get_args(Kind))}")


def _check_parts(parts: list[_Part], kind: Kind) -> None:
    if kind == "sessions" and not any(part.has_durations for part in parts):
        raise InputError(
            f"{parts[0].source.name} has no 'duration' or 'end' column, which sessions need. "
            "Add one, or leave out --kind."
        )
    for part in parts:
        if part.unit != parts[0].unit:
            raise InputError(
                f"{parts[0].source.name} counts {parts[0].unit} but {part.source.name} counts "
                f"{part.unit}. Give every file a 'bytes' column, or analyse them apart."
            )


def _check_totals(name: str, records: int, volume: float, skipped: tuple[Skip, ...]) -> None:
    unusable = sum(skip.records for skip in skipped)
    reasons = ", ".join(f"{skip.records:,} with {skip.reason}" for skip in skipped)
    if unusable and (
        not records or unusable > max(_FEW_SKIPPED, MOST_SKIPPED * (records + unusable))
    ):
        raise InputError(
            f"{unusable:,} of the {records + unusable:,} rows of {name} are unusable ({reasons}), "
            "so any answer would understate the traffic. Mend or remove those rows."
        )
    if not records:
        raise InputError(f"{name} has no records. Export the trace again.")
    if not volume:
        raise InputError(f"every record of {name} has size 0. Check the 'bytes' column.")
