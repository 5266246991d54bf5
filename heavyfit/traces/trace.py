"""A checked trace that can be read again and again, in order of time, in bounded memory."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np
import pyarrow as pa

from heavyfit.arrays import Floats, Ints
from heavyfit.errors import InputError
from heavyfit.options import Kind
from heavyfit.threads import read_ahead
from heavyfit.traces import arrivals
from heavyfit.traces.arrivals import Arrivals
from heavyfit.traces.formats.source import Skip
from heavyfit.traces.ordering import by_time, sorted_on_disk
from heavyfit.traces.outline import thinned
from heavyfit.traces.times import FIRST_DATE
from heavyfit.units import Unit

ROWS_IN_MEMORY = 1_000_000


class Batches(Protocol):
    def __call__(self, *, labels: bool) -> Iterable[pa.Table]:
        """Read the records. Without `labels`, source, class and flow may be left out."""


@dataclass(frozen=True)
class Extent:
    """Totals of some records. Times are in seconds from the trace's origin."""

    records: int = 0
    volume: float = 0.0
    first: float = math.inf
    last: float = -math.inf
    """The start of the last record."""
    end: float = -math.inf
    ordered: bool = True
    reverse: float = 0.0
    """The part of the volume that went the other way."""

    def including(self, table: pa.Table) -> "Extent":
        time = column(table, "time")
        ordered = self.ordered and time[0] >= self.last and bool(np.all(time[1:] >= time[:-1]))
        first, last = (time[0], time[-1]) if ordered else (time.min(), time.max())
        end = (time + column(table, "duration")).max() if "duration" in table.schema.names else last
        reverse = np.nansum(column(table, "reverse")) if "reverse" in table.schema.names else 0
        return Extent(
            self.records + time.size,
            self.volume + float(column(table, "bytes").sum()),
            min(self.first, float(first)),
            max(self.last, float(last)),
            max(self.end, float(end)),
            bool(ordered),
            self.reverse + float(reverse),
        )


@dataclass(frozen=True)
class Trace:
    name: str
    kind: Kind
    unit: Unit
    origin: int
    extent: Extent
    batches: Batches = field(repr=False)
    format: str
    directions: tuple[str, str]
    has_flow_keys: bool
    """Whether `flow` tells flows apart, and not only sources."""
    both_ways: float | None = None
    """The volume before one direction was chosen."""
    skipped: tuple[Skip, ...] = ()
    notes: tuple[str, ...] = ()
    idle_gap: float | None = None
    """The user's choice of the silence that ends a flow."""

    @property
    def span(self) -> float:
        return self.extent.end - self.extent.first

    @property
    def rate(self) -> float:
        self.require_span()
        return self.extent.volume / self.span

    @property
    def start(self) -> float:
        """When the first record starts, on the file's own clock."""
        return self.origin + self.extent.first

    @property
    def dated(self) -> bool:
        return self.start > FIRST_DATE

    def require_span(self) -> None:
        if self.span <= 0:
            raise InputError(
                f"every record of {self.name} has the same time, so it has no rate. "
                "Check the time column, or give a longer trace or window."
            )

    def arrivals(self) -> Iterator[Arrivals]:
        """Every record, exactly, as the queue meets it."""
        tables = self.batches(labels=False)
        if self.kind == "packets":
            pieces = arrivals.from_packets((column(t, "time"), column(t, "bytes")) for t in tables)
        else:
            pieces = arrivals.from_sessions(
                (column(t, "time"), column(t, "duration"), column(t, "bytes")) for t in tables
            )
        return read_ahead(pieces)

    @property
    def grain(self) -> float:
        """The most by which `outline` can be off at any time: 0 unless the trace is large."""
        return self.extent.volume / ROWS_IN_MEMORY if self.extent.records > ROWS_IN_MEMORY else 0.0

    @cached_property
    def outline(self) -> Arrivals:
        """The whole trace's arrivals in bounded memory, to within `grain`."""
        if self.grain:
            return thinned(self.arrivals(), self.grain)
        return arrivals.joined(self.arrivals())

    @cached_property
    def head(self) -> pa.Table:
        """All records with their labels, or the first `ROWS_IN_MEMORY` of a large trace."""
        tables = []
        for table in self.batches(labels=True):
            tables.append(table)
            if sum(map(len, tables)) >= ROWS_IN_MEMORY:
                break
        return by_time(tables)[:ROWS_IN_MEMORY]

    def excerpt(self) -> "Trace":
        """The records of `head` as a trace of their own."""
        if not self.grain:
            return self
        head = self.head
        return replace(self, extent=Extent().including(head), batches=lambda *, labels: [head])

    def derived(self, change: Callable[[pa.Table], pa.Table], *, labels: bool = False) -> "Trace":
        """The trace with each batch changed. `labels` says that the change reads them."""
        needs_labels = labels

        def read(*, labels: bool) -> Iterator[pa.Table]:
            changed = map(change, self.batches(labels=labels or needs_labels))
            return (table for table in changed if len(table))

        extent, batches = in_order(read)
        return replace(self, extent=extent, batches=batches)


def column(table: pa.Table, name: str) -> Floats:
    values: Floats = table[name].to_numpy()
    return values


def codes(table: pa.Table, name: str) -> Ints:
    """A small number for each distinct value of a column, or zeros if there is no such column."""
    if name not in table.schema.names:
        return np.zeros(len(table), dtype=np.int32)
    encoded = table[name].combine_chunks().dictionary_encode(null_encoding="encode")
    return np.asarray(encoded.indices.to_numpy())


def with_columns(table: pa.Table, **changed: Floats) -> pa.Table:
    return pa.table(dict(zip(table.schema.names, table.columns, strict=True)) | changed)


def in_order(
    read: Batches, *, first_pass: Iterable[pa.Table] | None = None
) -> tuple[Extent, Batches]:
    """Total the records, and settle where they are read from in order of time.

    A small trace stays in memory, a large one that is ordered is read from its files each time,
    and any other is sorted into scratch files.
    """
    extent = Extent()
    for table in read_ahead(read(labels=False) if first_pass is None else first_pass):
        extent = extent.including(table)
    if extent.records > ROWS_IN_MEMORY and extent.ordered:
        return extent, read
    held: Iterable[pa.Table] = []
    if extent.records > ROWS_IN_MEMORY:
        held = sorted_on_disk(read(labels=True), rows_in_memory=ROWS_IN_MEMORY)
    elif extent.records:
        held = [by_time(read(labels=True))]
    return extent, lambda *, labels: held
