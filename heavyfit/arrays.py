"""Array types, and the decorator for compiled loops."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Ints = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compile a loop that releases the GIL, and keep the machine code between runs."""
    import numba

    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder that the cache could be written to
        return cast(_Function, numba.njit(**options)(function))


def floats(values: Any) -> Floats:
    """The values as a float64 array, copied only if they are not one."""
    return np.asarray(values, dtype=np.float64)


def rounded(value: float, digits: int = 7) -> float:
    """The value to so many significant digits, which keeps stored models compact."""
    return float(f"{value:.{digits}g}")
