"""Functions for two classes on one link, and for two hops."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Unpack, cast

from heavyfit.api.arguments import Destination, Several, listed, required, warn
from heavyfit.arrays import floats
from heavyfit.errors import InputError
from heavyfit.models.base import Model
from heavyfit.models.files import ModelInput, is_model, load_model
from heavyfit.options import ModelChoice, Reading
from heavyfit.planning.fitting import fit_model
from heavyfit.planning.forecast import Forecast, Question
from heavyfit.planning.hops import tandem_section
from heavyfit.planning.offload import offload_section
from heavyfit.planning.sections import ClassRow, NodeRow, Section
from heavyfit.planning.sharing import PRIORITY, Setting, SharedLink
from heavyfit.planning.stationarity import Scope, select
from heavyfit.planning.traffic import MOST_EXACT_RECORDS, Traffic
from heavyfit.report.files import write_section
from heavyfit.traces import classes
from heavyfit.traces.quality import warnings_about
from heavyfit.traces.reading import open_trace
from heavyfit.traces.sources import TraceInput
from heavyfit.traces.trace import Trace
from heavyfit.traces.windows import between
from heavyfit.units import (
    Quantity,
    check_fraction,
    format_size,
    format_time,
    parse_amount,
    parse_rate,
    parse_size,
)


def share(
    first: "ModelInput | TraceInput",
    second: "ModelInput | TraceInput | None" = None,
    *,
    capacity: Quantity,
    buffer: Several[Quantity],
    weight: Several[float] | None = None,
    priority: bool = False,
    target_overflow: float | None = None,
    first_class: Several[str] | None = None,
    split_size: Quantity | None = None,
    window: str | None = None,
    model: ModelChoice = "auto",
    seed: int = 0,
    out: Destination | None = None,
    **reading: Unpack[Reading],
) -> list[ClassRow]:
    """Each class's overflow on a shared link, under GPS with class 1's `weight`, or under priority.

    The classes are two models or traces, or one trace parted by `first_class` or `split_size`.
    `target_overflow` asks for the smallest weight that meets it, beside priority and FIFO.
    """
    settings, fitter = _settings(listed(weight), priority), _Fitter(model, seed)
    if bool(settings) == (target_overflow is not None):
        raise InputError(
            "give --weight or --priority, or else --target-overflow to choose a weight"
        )
    given = [_open(item, window, reading) for item in (first, second) if item is not None]
    if len({item.unit for item in given}) > 1:
        raise InputError(
            f"one class counts {given[0].unit} and the other {given[1].unit}. Give both a bytes "
            "column."
        )
    rate = parse_rate(capacity, given[0].unit)
    levels = floats(
        [parse_size(size, given[0].unit).at(rate) for size in required(buffer, "--buffer")]
    )
    if target_overflow is not None and levels.size > 1:
        raise InputError("--target-overflow goes with one --buffer")
    if len(given) == 2 and (first_class or split_size):
        raise InputError(
            "--first-class and --split-size part one trace. Give one trace, or leave them out."
        )
    pair, offset = (
        _side_by_side(*given)
        if len(given) == 2
        else _parted(given[0], listed(first_class), split_size)
    )
    link = SharedLink(fitter.traffic(pair[0], "A"), fitter.traffic(pair[1], "B"), rate, offset)
    if target_overflow is None:
        return cast(list[ClassRow], _delivered(link.section(settings, levels), out))
    return cast(
        list[ClassRow],
        _delivered(
            link.choose_weight(check_fraction(target_overflow, "--target-overflow"), levels[0]), out
        ),
    )


def tandem(
    traffic: "ModelInput | TraceInput",
    *,
    first: Quantity,
    second: Quantity,
    buffer: Several[Quantity],
    window: str | None = None,
    model: ModelChoice = "auto",
    seed: int = 0,
    out: Destination | None = None,
    **reading: Unpack[Reading],
) -> list[NodeRow]:
    """Each node's overflow, when a model's or a trace's traffic passes two hops in a row."""
    given = _open(traffic, window, reading)
    rates = parse_rate(first, given.unit), parse_rate(second, given.unit)
    sizes = [parse_size(size, given.unit) for size in required(buffer, "--buffer")]
    return cast(
        list[NodeRow],
        _delivered(tandem_section(_Fitter(model, seed).traffic(given, "A"), *rates, sizes), out),
    )


def link_sections(scope: Scope, predicted: Forecast, question: Question) -> tuple[Section, ...]:
    """The further sections that `analyze` or a study asked for, on the traffic as measured."""
    trace, link, fitter = scope.trace, predicted.link, _Fitter(question.model, question.seed)
    whole, sections = Traffic(trace.name, predicted.model, trace, question.seed), []
    if settings := _settings(question.weight, question.priority):
        (first, second), offset = _parted(trace, list(question.first_class), question.split_size)
        shared = SharedLink(
            fitter.traffic(first, "A"), fitter.traffic(second, "B"), link.capacity, offset
        )
        sections.append(shared.section(settings, floats([link.buffer])))
    if question.first_hop is not None:
        sections.append(
            tandem_section(
                whole, parse_rate(question.first_hop, trace.unit), link.capacity, [link.size]
            )
        )
    if question.offload is not None:
        size = parse_amount(question.offload, trace.unit)
        sections.append(
            offload_section(whole, fitter.traffic(classes.capped(trace, size), ""), link, size)
        )
    return tuple(sections)


@dataclass(frozen=True)
class _Fitter:
    choice: ModelChoice
    seed: int

    def traffic(self, given: Model | Trace, name: str) -> Traffic:
        if isinstance(given, Model):
            return Traffic(given.evidence.trace if given.evidence else name, given, None, self.seed)
        model = fit_model(select(given, "all"), self.choice, seed=self.seed).model
        warn(f"{given.name}: {note}" for note in (model.evidence.notes if model.evidence else ()))
        if given.extent.records > MOST_EXACT_RECORDS:
            warn(
                [
                    (
                        f"{given.name} is so long that its replay here is exact only to "
                        f"{format_size(given.grain, given.unit)}."
                    )
                ]
            )
        return Traffic(given.name, model, given, self.seed)


def _settings(weights: Sequence[float], priority: bool) -> list[Setting]:
    return [
        *(("gps", check_fraction(float(weight), "--weight")) for weight in weights),
        *[PRIORITY] * priority,
    ]


def _open(given: "ModelInput | TraceInput", window: str | None, reading: Reading) -> Model | Trace:
    if is_model(given):
        return load_model(cast(ModelInput, given))
    trace = open_trace(given, **reading)
    warn(warnings_about(trace))
    return trace if window is None else select(trace, window).trace


def _parted(
    given: Model | Trace, names: list[str], split_size: Quantity | None
) -> tuple[tuple[Trace, Trace], float]:
    if isinstance(given, Model):
        raise InputError("a model has no classes to part. Give a second model or trace.")
    if names and split_size is not None:
        raise InputError("give --first-class or --split-size, not both")
    pair = (
        classes.by_class(given, names)
        if split_size is None
        else classes.by_size(given, parse_amount(split_size, given.unit))
    )
    return pair, pair[1].extent.first - pair[0].extent.first


def _side_by_side(
    first: Model | Trace, second: Model | Trace
) -> tuple[tuple[Model | Trace, Model | Trace], float]:
    """Two traces over the time that both cover: by dates that overlap, else from the start."""
    if isinstance(first, Model) or isinstance(second, Model):
        return (first, second), 0.0
    lag = second.start - first.start
    if not (first.dated and second.dated and -second.span < lag < first.span):
        lag = 0.0
    start, end = max(lag, 0.0), min(first.span, lag + second.span)
    if end - start < 0.95 * max(first.span, second.span):
        warn([f"The two traces are compared over the {format_time(end - start)} that both cover."])
        one, two = between(first, start, end), between(second, start - lag, end - lag)
        return (one, two), lag + (two.start - second.start) - (one.start - first.start)
    return (first, second), lag


def _delivered(section: Section, out: Destination | None) -> list[object]:
    warn(section.findings)
    if out is not None:
        warn([f"Report: {write_section(section, Path(os.fspath(out)))}"])
    return list(section.rows)
