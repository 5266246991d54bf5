"""Results as text for people. Names from the user's files are printed as they
are, never as markup.
"""

from __future__ import annotations

import shutil
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from typing import TYPE_CHECKING, TypeVar

from heavyfit.progress import printable
from heavyfit.storage import to_json
from heavyfit.units import Unit, format_fraction, format_rate, format_size, format_time

if TYPE_CHECKING:
    from heavyfit.models.base import Model
    from heavyfit.pipelines.outcomes import StudyRun
    from heavyfit.planning.analysis import Analysis
    from heavyfit.planning.prediction import Prediction
    from heavyfit.planning.sections import QueueRow
    from heavyfit.planning.sizing import Sizing
    from heavyfit.simulation.rows import Replay
    from heavyfit.tails.verdict import TailFit
    from heavyfit.traces.inspection import Inspection

_Result = TypeVar("_Result")


def result(value: _Result, as_text: Callable[[_Result], Iterable[str]], *, json: bool) -> None:
    print(to_json(value) if json else printable("\n".join(as_text(value))))


def analysis(found: Analysis) -> Iterator[str]:
    answer, link = found.answer, found.link
    yield _wrapped(answer.headline) + "\n"
    defaults = (
        f" Defaults stand for: {', '.join(link.defaults).replace('_', ' ')}."
        if link.defaults
        else ""
    )
    yield from _labelled(
        {
            "Traffic": (
                f"{found.trace.name}, {found.window.label}, at a utilization of "
                f"{format_fraction(link.utilization)}.{defaults}"
            ),
            "Loss": answer.loss,
            "Rate": answer.rate,
            "Buffer": answer.buffer,
            "Growth": answer.growth,
            "Model": f"{found.fit.description} Quality of fit: {found.fit.quality}.",
        }
    )
    yield from _notes(answer.caveats)
    for section in found.sections:
        yield f"\n{section.title}"
        yield from _notes(section.findings)
    yield f"\nReport: {found.report}"


def inspection(found: Inspection) -> Iterator[str]:
    dated = 1e8 < found.start < 2.5e11
    facts = {
        "Trace": found.name,
        "Kind": f"{found.kind} ({found.format})",
        "Records": f"{found.records:,}"
        + (f", and {found.skipped:,} skipped" if found.skipped else ""),
        "Total": format_size(found.total_bytes, found.unit),
        "Start": f"{datetime.fromtimestamp(found.start, UTC):%Y-%m-%d %H:%M:%S} UTC"
        if dated
        else f"{found.start:g} s (relative)",
        "Span": format_time(found.span),
        "Mean rate": found.mean_rate and format_rate(found.mean_rate, found.unit),
        "Slot" if found.kind == "series" else "Clock": found.clock_step
        and format_time(found.clock_step),
        "Idle gap": found.idle_gap
        and f"{format_time(found.idle_gap)} ends a flow (--idle-gap changes it)",
        "Sources": found.sources and f"{found.sources:,}",
        "Classes": ", ".join(found.classes),
    }
    yield from _labelled({name: str(fact) for name, fact in facts.items() if fact})
    yield from _notes(found.warnings)


def tails(rows: Sequence[TailFit]) -> Iterator[str]:
    def cells(fit: TailFit) -> list[str]:
        others = [_index(fit.estimators[name].alpha) for name in ("hill", "powerlaw", "gpd")]
        interval = (
            f"{_index(fit.low)} to {_index(fit.high) if fit.high else 'any'}" if fit.low else "-"
        )
        return [
            fit.column,
            f"{fit.n:,}",
            fit.verdict,
            _index(fit.alpha),
            interval,
            *others,
            _index(fit.fit_p),
            _index(fit.implied_hurst),
        ]

    yield from _table(
        [
            "column",
            "values",
            "verdict",
            "alpha",
            "90% interval",
            "hill",
            "powerlaw",
            "gpd",
            "fit p",
            "(3-alpha)/2",
        ],
        map(cells, rows),
    )
    notes = [f"{fit.column}: {fit.note}" for fit in rows]
    if hurst := next((fit.hurst for fit in rows if fit.hurst), None):
        notes.append(
            f"The rate's Hurst exponent is {hurst.value:.2f} ({hurst.low:.2f} to "
            f"{hurst.high:.2f}), to set beside (3-alpha)/2."
        )
    yield from _notes(notes)


def model(fitted: Model) -> Iterator[str]:
    evidence = fitted.evidence
    assert evidence is not None
    yield (
        _wrapped(f"{fitted.describe()} {evidence.reason} Quality of fit: {evidence.quality}.")
        + "\n"
    )

    def miss(factor: float | None) -> str:
        return "-" if factor is None else format_fraction(factor - 1)

    yield from _table(
        ["model", "rate error", "held out", "assumptions that hold"],
        (
            [
                c.kind,
                miss(c.error),
                miss(c.held_out_error),
                f"{sum(k.holds for k in c.checks)} of {len(c.checks)}" if c.checks else "-",
            ]
            for c in evidence.ranking
        ),
    )
    failed = (
        f"{c.kind}: not true that {k.assumption[0].lower()}{k.assumption[1:]} ({k.finding})."
        for c in evidence.ranking
        for k in c.checks
        if not k.holds
    )
    yield from _notes([*(f"{c.kind}: {c.note}" for c in evidence.ranking if c.note), *failed])


def predictions(rows: Sequence[Prediction]) -> Iterator[str]:
    def cells(row: Prediction) -> list[str]:
        far, ratio = row.asymptotic_loss, row.asymptotic_loss_ratio
        asymptote = (
            "-" if far is None else format_fraction(far) + (f" (x{ratio:.2g})" if ratio else "")
        )
        return [
            *_link(row.capacity, row.buffer, row.unit),
            format_fraction(row.loss),
            f"{format_fraction(row.loss_low)} to {format_fraction(row.loss_high)}",
            format_fraction(row.overflow),
            format_size(row.mean_backlog, row.unit),
            asymptote,
            _method(row),
        ]

    yield from _table(
        [
            "rate",
            "buffer",
            "loss",
            "90% interval",
            "overflow",
            "mean backlog",
            "asymptotic loss",
            "method",
        ],
        map(cells, rows),
    )
    yield from _notes(row.note for row in rows)


def sizings(rows: Sequence[Sizing]) -> Iterator[str]:
    with_ports = any(row.port for row in rows)

    def cells(row: Sizing) -> list[str]:
        write = format_rate if row.solved_for == "capacity" else format_size
        low, high = ("any" if end is None else write(end, row.unit) for end in (row.low, row.high))
        port = [format_rate(row.port, row.unit) if row.port else "-"] if with_ports else []
        target = format_fraction(row.target_loss or row.target_overflow or 0)
        return [
            target,
            *_link(row.capacity, row.buffer, row.unit),
            "-" if row.low is None else f"{low} to {high}",
            *port,
            _method(row),
        ]

    target = "loss" if rows[0].target_loss else "overflow"
    yield from _table(
        [target, "rate", "buffer", "90% interval", *["port"] * with_ports, "method"],
        map(cells, rows),
    )
    yield from _notes(row.note for row in rows)


def replays(rows: Sequence[Replay]) -> Iterator[str]:
    def cells(row: Replay) -> list[str]:
        averages = (
            ["-", "-"]
            if row.note
            else [format_fraction(row.overflow), format_size(row.mean_backlog, row.unit)]
        )
        return [
            *_link(row.capacity, row.buffer, row.unit),
            format_fraction(row.loss),
            f"{row.loss_periods:,}",
            *averages,
        ]

    yield from _table(
        ["rate", "buffer", "loss", "busy periods", "overflow", "mean backlog"], map(cells, rows)
    )
    yield from _notes(row.note for row in rows)


def queues(rows: Sequence[QueueRow]) -> Iterator[str]:
    def cells(row: QueueRow) -> list[str]:
        closed = (
            row.nearest_overflow if row.asymptotic_overflow is None else row.asymptotic_overflow
        )
        figures = (row.overflow, row.replayed_overflow, closed, row.bound, row.loss)
        shown = ["-" if figure is None else format_fraction(figure) for figure in figures]
        return [
            row.label,
            format_size(row.buffer, row.unit),
            *shown,
            row.method + ", extrapolated" * row.extrapolated,
        ]

    yield from _table(
        ["queue", "buffer", "overflow", "replayed", "closed form", "bound", "loss", "method"],
        map(cells, rows),
    )
    yield from _notes(row.note for row in rows)


def written(facts: Mapping[str, object]) -> Iterator[str]:
    yield f"Wrote {facts['records']:,} records to {facts['out']}"


def study(found: StudyRun) -> Iterator[str]:
    for link in found.links:
        yield _wrapped(f"{link.name}: {link.message}")
        if link.reused:
            yield "  Nothing has changed since the last run."
        if link.waiting and link.report:
            yield f"  Still being written, and left for the next run: {', '.join(link.waiting)}"
        yield f"  Report: {link.report}\n" if link.report else ""
    yield f"Index: {found.index}"


def _link(capacity: float | None, buffer: float | None, unit: Unit) -> list[str]:
    delay = f" ({format_time(buffer / capacity)})" if buffer and capacity else ""
    return [
        "none" if capacity is None else format_rate(capacity, unit),
        "none" if buffer is None else format_size(buffer, unit) + delay,
    ]


def _method(row: Prediction | Sizing) -> str:
    return row.method + ", extrapolated" * row.extrapolated + ", lower bound" * row.lower_bound


def _index(value: float | None) -> str:
    return "-" if value is None else f"{value:.2f}"


def _table(headings: list[str], rows: Iterable[list[str]]) -> Iterator[str]:
    lines = [headings, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return ("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def _labelled(facts: Mapping[str, str]) -> Iterator[str]:
    width = max(map(len, facts)) + 2
    return (_wrapped(fact, first=name.ljust(width)) for name, fact in facts.items())


def _notes(notes: Iterable[str]) -> Iterator[str]:
    if distinct := [note for note in dict.fromkeys(notes) if note]:
        yield ""
        yield from (_wrapped(note, first="- ") for note in distinct)


def _wrapped(text: str, *, first: str = "") -> str:
    width = min(shutil.get_terminal_size((100, 24)).columns, 100)
    return textwrap.fill(
        text,
        width,
        initial_indent=first,
        subsequent_indent=" " * len(first),
        break_long_words=False,
        break_on_hyphens=False,
    )
