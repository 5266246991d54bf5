"""Anything that yields rows: a file of any format, a DataFrame or an Arrow table."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeAlias

import pyarrow as pa
import pyarrow.parquet as pq

from heavyfit.errors import InputError
from heavyfit.traces.files import File, find_files

if TYPE_CHECKING:
    import pandas as pd

OneInput: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | pa.Table"
TraceInput: TypeAlias = "OneInput | Sequence[OneInput]"

BATCH_ROWS = 262_144
# Keys of the metadata in the traces that heavyfit writes.
SYNTHETIC_KEY, UNIT_KEY = b"heavyfit.synthetic", b"heavyfit.unit"


@dataclass(frozen=True)
class Source:
    name: str
    columns: list[str]
    tables: Callable[[list[str]], Iterator[pa.Table]]
    """Reads the named columns, in batches."""
    file: File | None = None
    metadata: dict[bytes, bytes] = field(default_factory=dict)


def open_sources(given: TraceInput) -> list[Source]:
    sources: list[Source] = []
    for item in given if isinstance(given, list | tuple) else [given]:
        if isinstance(item, str | os.PathLike):
            sources += [_parquet(file) for file in find_files(item)]
        else:
            sources.append(_in_memory(item))
    if not sources:
        raise InputError("no trace was given. Name a file, a folder or a glob.")
    return sources


def _in_memory(data: object) -> Source:
    import pandas as pd

    if isinstance(data, pd.DataFrame):
        frame = data.reset_index() if any(data.index.names) else data
        frame = frame.rename(columns=str)

        def convert(columns: list[str]) -> Iterator[pa.Table]:
            try:
                yield pa.Table.from_pandas(frame[columns], preserve_index=False)
            except (pa.ArrowException, ValueError) as error:
                raise InputError(f"the DataFrame has a column of mixed types: {error}") from error

        return Source("the DataFrame", list(frame.columns), convert)
    if isinstance(data, pa.Table):
        metadata = data.schema.metadata or {}
        return Source(
            "the table", data.column_names, lambda names: iter([data.select(names)]), None, metadata
        )
    raise InputError(f"a trace is a path, a DataFrame or an Arrow table, not {type(data).__name__}")


def _parquet(file: File) -> Source:
    if file.size == 0:
        raise InputError(f"{file.path} is empty. Export the trace again.")
    with file.open() as stream:
        if stream.read(4) != b"PAR1":
            raise InputError(f"{file.path} is not a Parquet file. Save the trace as Parquet.")
        try:
            schema = pq.read_schema(stream)
        except (pa.ArrowException, OSError) as error:
            raise _damaged(file) from error

    def read(columns: list[str]) -> Iterator[pa.Table]:
        stored = [name for name in columns if name in schema.names]
        with file.open() as stream:
            try:
                reader = pq.ParquetFile(stream, pre_buffer=False, buffer_size=1 << 20)
                for batch in reader.iter_batches(BATCH_ROWS, columns=stored):
                    table = pa.Table.from_batches([batch])
                    for name in columns:
                        if name not in stored:
                            table = table.append_column(
                                name, pa.repeat(file.partition[name], len(table))
                            )
                    yield table
            except (pa.ArrowException, OSError) as error:
                if getattr(error, "errno", None):  # the disk or the network, not the data
                    raise
                raise _damaged(file) from error

    partitions = [name for name in file.partition if name not in schema.names]
    return Source(file.path, schema.names + partitions, read, file, schema.metadata or {})


def _damaged(file: File) -> InputError:
    return InputError(
        f"{file.path} is cut off or damaged. If it is still being written, wait; "
        "otherwise copy it again."
    )
