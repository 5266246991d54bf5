"""A source's rows as records: tables with the columns that the rest of the package reads.

`time` (seconds from the origin) and `bytes` are always there. `duration`, `source`, `class` and
`flow` (a hash of what identifies one) are there when the file has them.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from heavyfit.arrays import Flags, Floats
from heavyfit.traces.columns import Layout
from heavyfit.traces.sources import Source
from heavyfit.traces.values import Clock, numbers


@dataclass(frozen=True)
class Skip:
    """Rows that were left out for one reason."""

    reason: str
    records: int
    bytes: float


class Skips:
    """The running count of rows that are left out."""

    def __init__(self) -> None:
        self._records: Counter[str] = Counter()
        self._bytes: dict[str, float] = {}

    def add(self, reason: str, records: int, size: float = 0.0) -> None:
        self._records[reason] += records
        self._bytes[reason] = self._bytes.get(reason, 0.0) + size

    def listed(self) -> tuple[Skip, ...]:
        return tuple(Skip(why, count, self._bytes[why]) for why, count in self._records.items())


def read_records(
    source: Source, layout: Layout, clock: Clock, skips: Skips, *, labels: bool
) -> Iterator[pa.Table]:
    for raw in source.tables(layout.needed(labels=labels)):
        time = clock.seconds(raw[layout.time], layout.time)
        columns: dict[str, Floats | pa.ChunkedArray] = {"time": time}
        duration = None
        if layout.duration:
            duration = numbers(raw[layout.duration], layout.duration)
        elif layout.end:
            duration = clock.seconds(raw[layout.end], layout.end) - time
        if duration is not None:
            columns["duration"] = duration = np.where(np.isfinite(duration), duration, 0).clip(0)
        if layout.size:
            size = numbers(raw[layout.size], layout.size)
        else:
            size = np.ones(len(raw)) if duration is None else duration
        columns["bytes"] = size
        if labels:
            columns |= _labels(raw, layout)
        table = pa.table(columns)
        if (usable := _usable(time, size, skips)) is not None:
            table = table.filter(usable)
        if len(table):
            yield table


def _usable(time: Floats, size: Floats, skips: Skips) -> Flags | None:
    """Which rows to keep, or None for all of them."""
    if np.isfinite(time.sum() + size.sum()) and size.min(initial=0) >= 0:
        return None
    usable = np.ones(time.size, dtype=bool)
    for reason, faulty in (
        ("no time", ~np.isfinite(time)),
        ("no size", ~np.isfinite(size)),
        ("negative size", size < 0),
    ):
        if (faulty := faulty & usable).any():
            sizes = size[faulty]
            skips.add(reason, sizes.size, float(sizes[np.isfinite(sizes)].sum()))
            usable &= ~faulty
    return usable


def _labels(raw: pa.Table, layout: Layout) -> dict[str, pa.ChunkedArray]:
    from pandas.util import hash_array

    named = {"source": layout.source, "class": layout.label}
    columns = {role: _text(raw[name]) for role, name in named.items() if name}
    if layout.flow:
        key = np.zeros(len(raw), dtype=np.uint64)
        for name in layout.flow:
            coded = _text(raw[name]).combine_chunks().dictionary_encode()
            hashes = hash_array(coded.dictionary.to_numpy(zero_copy_only=False))
            key = key * np.uint64(1_000_003) + hashes[coded.indices.to_numpy()]
        columns["flow"] = pa.chunked_array([key])
    return columns


def _text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.fill_null(column.cast(pa.string()), "")
