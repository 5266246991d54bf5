"""Telling the user how long work is getting on. Short work stays silent."""

import logging
import time
from collections.abc import Iterable, Iterator, Sized
from typing import TypeVar

QUIET_SECONDS = 5.0

_Piece = TypeVar("_Piece", bound=Sized)
_log = logging.getLogger("heavyfit")
_last_word = time.monotonic()


def log_to_stderr() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("heavyfit: %(message)s"))
    _log.handlers, _log.propagate = [handler], False
    _log.setLevel(logging.INFO)


def working_on(step: str) -> None:
    """Log the step, if nothing has been said for a while."""
    global _last_word
    if time.monotonic() - _last_word >= QUIET_SECONDS:
        _last_word = time.monotonic()
        _log.info("%s ...", step)


def counted(pieces: Iterable[_Piece], step: str) -> Iterator[_Piece]:
    """The same pieces of a trace, with word of how many records have gone by."""
    done = 0
    for piece in pieces:
        yield piece
        done += len(piece)
        working_on(f"{step}: {done:,} records so far")
