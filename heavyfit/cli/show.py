"""Results as text for people. Names from users' files are printed as text, never as markup."""

from __future__ import annotations

import shutil
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, TypeVar

from heavyfit.progress import printable
from heavyfit.storage import to_json
from heavyfit.units import Unit, format_rate, format_size, format_time

if TYPE_CHECKING:
    from heavyfit.planning.prediction import Prediction
    from heavyfit.planning.sizing import Sizing

_Result = TypeVar("_Result")


def result(value: _Result, as_text: Callable[[_Result], Iterable[str]], *, json: bool) -> None:
    print(to_json(value) if json else printable("\n".join(as_text(value))))


def link_cells(capacity: float | None, buffer: float | None, unit: Unit) -> list[str]:
    delay = f" ({format_time(buffer / capacity)})" if buffer and capacity else ""
    return [
        "none" if capacity is None else format_rate(capacity, unit),
        "none" if buffer is None else format_size(buffer, unit) + delay,
    ]


def method_cell(row: Prediction | Sizing) -> str:
    return row.method + ", extrapolated" * row.extrapolated + ", lower bound" * row.lower_bound


def table(headings: list[str], rows: Iterable[list[str]]) -> Iterator[str]:
    lines = [headings, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return ("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def labelled(facts: Mapping[str, str]) -> Iterator[str]:
    width = max(map(len, facts)) + 2
    return (wrapped(fact, first=name.ljust(width)) for name, fact in facts.items())


def notes(notes: Iterable[str]) -> Iterator[str]:
    if distinct := [note for note in dict.fromkeys(notes) if note]:
        yield ""
        yield from (wrapped(note, first="- ") for note in distinct)


def wrapped(text: str, *, first: str = "") -> str:
    width = min(shutil.get_terminal_size((100, 24)).columns, 100)
    return textwrap.fill(
        text,
        width,
        initial_indent=first,
        subsequent_indent=" " * len(first),
        break_long_words=False,
        break_on_hyphens=False,
    )
