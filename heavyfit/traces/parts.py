"""The files of one trace, read as one stream of records."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import get_args

import numpy as np
import pyarrow as pa

from heavyfit.arrays import Floats
from heavyfit.errors import InputError
from heavyfit.options import Kind
from heavyfit.traces.formats.source import FORMAT_KEY, KIND_KEY, UNIT_KEY, Ledger
from heavyfit.traces.ordering import Spool, regrouped
from heavyfit.traces.records import RecordReader
from heavyfit.traces.trace import column
from heavyfit.units import Unit

TRACE_FORMAT = 1


@dataclass(frozen=True)
class Part:
    """One file. What is slow to parse is parsed once, and kept in a scratch file."""

    reader: RecordReader
    ledger: Ledger

    def __post_init__(self) -> None:
        if (version := self._stated(FORMAT_KEY)) not in ("", str(TRACE_FORMAT)):
            raise InputError(
                f"{self.name} is a trace of format {version}, and this version reads "
                f"{TRACE_FORMAT}. Upgrade heavyfit."
            )

    @property
    def name(self) -> str:
        return self.reader.source.name

    @property
    def unit(self) -> Unit:
        if self.reader.layout.size:
            return next(
                (unit for unit in get_args(Unit) if unit == self._stated(UNIT_KEY)), "bytes"
            )
        return "session-seconds" if self.reader.layout.has_durations else "packets"

    @property
    def kind(self) -> Kind | None:
        """Where the file itself settles it."""
        stated = next((kind for kind in get_args(Kind) if kind == self._stated(KIND_KEY)), None)
        unsized = not self.reader.layout.size or self.reader.source.format in (
            "pcap",
            "pcapng",
            "web access log",
        )
        return stated or self.reader.layout.kind or ("packets" if unsized else None)

    def read(self, *, labels: bool, counting: bool = False) -> Iterator[pa.Table]:
        """Only one pass may be `counting` what it leaves out."""
        if self.reader.source.slow:
            return iter(self._spool)
        return self.reader.read(self.ledger if counting else Ledger(), labels=labels)

    def early_times(self, rows: int) -> Floats:
        table = next(regrouped(self.read(labels=False), rows), None)
        return np.sort(column(table, "time"))[: max(rows, 100)].copy() if table else np.zeros(0)

    @cached_property
    def _spool(self) -> Spool:
        return Spool(self.reader.read(self.ledger, labels=True))

    def _stated(self, key: bytes) -> str:
        return self.reader.source.metadata.get(key, b"").decode(errors="replace")
