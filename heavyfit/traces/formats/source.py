"""What every format gives: named columns, in batches."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import pyarrow as pa

from heavyfit.traces.files import File

BATCH_ROWS = 262_144
# Keys of the metadata in the traces that heavyfit writes.
SYNTHETIC_KEY, UNIT_KEY, KIND_KEY = b"heavyfit.synthetic", b"heavyfit.unit", b"heavyfit.kind"
FORMAT_KEY, NOTES_KEY = b"heavyfit.format", b"heavyfit.notes"


@dataclass(frozen=True)
class Skip:
    """Rows that were left out for one reason."""

    reason: str
    records: int
    bytes: float


class Ledger:
    """The running count of rows that are left out or changed, and other things to tell the user."""

    def __init__(self) -> None:
        self.faulty = 0
        self.changed: Counter[str] = Counter()
        self.notes: dict[str, None] = {}
        self._skips: dict[str, Skip] = {}

    def skip(
        self, reason: str, records: int = 1, size: float = 0.0, *, faulty: bool = True
    ) -> None:
        """A row that is not `faulty` holds no traffic, or was filtered out on request."""
        before = self._skips.get(reason, Skip(reason, 0, 0.0))
        self._skips[reason] = Skip(reason, before.records + records, before.bytes + size)
        self.faulty += records * faulty

    def note(self, text: str) -> None:
        self.notes[text] = None

    @property
    def skips(self) -> tuple[Skip, ...]:
        return tuple(self._skips.values())

    @property
    def messages(self) -> tuple[str, ...]:
        return (
            *self.notes,
            *(f"{count:,} {what}" for what, count in self.changed.items() if count),
        )


@dataclass(frozen=True)
class Source:
    name: str
    format: str
    columns: list[str]
    tables: Callable[[list[str], Ledger], Iterator[pa.Table]]
    """Reads the named columns, and enters what it cannot read in the ledger."""
    slow: bool = False
    """Whether it is worth parsing only once."""
    timestamps: tuple[str, ...] = ()
    """The columns that are stored as timestamps."""
    metadata: dict[bytes, bytes] = field(default_factory=dict)
    separator: str = ""


def timestamp_columns(schema: pa.Schema) -> tuple[str, ...]:
    return tuple(column.name for column in schema if pa.types.is_timestamp(column.type))


def with_partitions(source: Source, file: File) -> Source:
    """Folders named `class=...` or `source=...` above the file, as further columns."""
    extra = {
        key: value
        for key, value in file.partition.items()
        if key not in source.columns and key in ("class", "source")
    }

    def read(columns: list[str], ledger: Ledger) -> Iterator[pa.Table]:
        for table in source.tables([name for name in columns if name not in extra], ledger):
            for name in extra.keys() & set(columns):
                table = table.append_column(name, pa.repeat(extra[name], len(table)))
            yield table

    return replace(source, columns=[*source.columns, *extra], tables=read) if extra else source
