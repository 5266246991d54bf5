"""Columns of any stored type, as numbers and as seconds. What is missing becomes NaN."""

import math

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from heavyfit.arrays import Floats, floats
from heavyfit.errors import InputError

_TICKS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def numbers(column: pa.ChunkedArray, name: str) -> Floats:
    if pa.types.is_duration(column.type):
        return numbers(column.cast(pa.int64()), name) / _TICKS[column.type.unit]
    try:
        return floats(pc.cast(column, pa.float64(), safe=False).to_numpy())
    except pa.ArrowException as error:
        raise InputError(f"column {name!r} must hold numbers, but holds {column.type}") from error


class Clock:
    """Reads times as seconds from one whole-second origin, so that nanoseconds survive."""

    def __init__(self) -> None:
        self.origin: int | None = None

    def seconds(self, column: pa.ChunkedArray, name: str) -> Floats:
        if pa.types.is_timestamp(column.type) or pa.types.is_duration(column.type):
            return self._from_ticks(column.cast(pa.int64()), _TICKS[column.type.unit])
        if pa.types.is_integer(column.type):
            return self._from_ticks(column.cast(pa.int64(), safe=False), 1)
        values = numbers(column, name)
        if self.origin is None and (known := values[np.isfinite(values)]).size:
            self.origin = math.floor(known[0])
        return values - (self.origin or 0)

    def _from_ticks(self, ticks: pa.ChunkedArray, per_second: int) -> Floats:
        if self.origin is None and ticks.null_count < len(ticks):
            self.origin = ticks.drop_null()[0].as_py() // per_second
        return numbers(pc.subtract(ticks, (self.origin or 0) * per_second), "") / per_second
