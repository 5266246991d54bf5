"""Using every core. The compiled loops and Arrow release the GIL, so threads are enough."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

_In = TypeVar("_In")
_Out = TypeVar("_Out")

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_parallel(function: Callable[[_In], _Out], items: Iterable[_In]) -> list[_Out]:
    listed = list(items)
    if len(listed) < 2:
        return [function(item) for item in listed]
    with ThreadPoolExecutor(min(CORES, len(listed))) as pool:
        return list(pool.map(function, listed))


def read_ahead(items: Iterable[_In]) -> Iterator[_In]:
    """The same items, each made in the background while the one before it is used."""
    remaining = iter(items)
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(lambda: next(remaining, None))
        while (item := coming.result()) is not None:
            coming = pool.submit(lambda: next(remaining, None))
            yield item
