"""HTML pages. Every value is escaped, so users' names stay text."""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from heavyfit.planning.analysis import Analysis
from heavyfit.planning.sections import Section
from heavyfit.report import figures
from heavyfit.report.drawing import Picture
from heavyfit.report.tail_figures import TAIL_NAMES, tail_figures
from heavyfit.storage import to_json
from heavyfit.units import format_fraction, format_number, format_rate, format_size, format_time

_MODEL_NAMES = {
    "bursts": "Poisson bursts",
    "onoff": "On/off sources",
    "sessions": "Sessions",
    "markov": "Markov fluid",
    "multiscale": "Multiscale Markov chain",
}


def render(template: str, **values: object) -> str:
    return _environment().get_template(template).render(values)


def analysis_page(analysis: Analysis, *, title: str | None = None) -> str:
    tail = analysis.main_tail
    pictures = [
        figures.curve(analysis, "loss"),
        figures.curve(analysis, "overflow"),
        figures.trade_off(analysis),
        figures.timeline(analysis),
    ]
    return render(
        "analysis.html",
        a=analysis,
        title=title or analysis.trace.name,
        unit=analysis.trace.unit,
        idle=pictures[0] is None,
        pictures=[picture for picture in pictures if picture],
        tail_pictures=tail_figures(tail, analysis.trace.unit) if tail else [],
        sections=[(section, _pictures(section)) for section in analysis.sections],
        tail_names=TAIL_NAMES,
        model_names=_MODEL_NAMES,
    )


def section_page(section: Section) -> str:
    return render(
        "network.html", title=section.title, section=section, section_pictures=_pictures(section)
    )


def _pictures(section: Section) -> list[Picture]:
    return [figures.queue_curve(curve, section.unit) for curve in section.curves()]


def _or_dash(write: Callable[..., str], value: float | None, *rest: Any) -> str:
    return "\N{EN DASH}" if value is None or not math.isfinite(value) else write(value, *rest)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("heavyfit.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    writers: dict[str, Callable[..., str]] = {
        "fraction": format_fraction,
        "number": format_number,
        "rate": format_rate,
        "size": format_size,
        "time": format_time,
        "count": "{:,}".format,
        "fixed": "{:.2f}".format,
        "miss": lambda factor: format_fraction(max(factor - 1, 0)),
    }
    environment.filters |= {name: partial(_or_dash, write) for name, write in writers.items()}
    environment.filters["json"] = to_json
    return environment
