"""The look of every figure, and its way into a page."""

import io
import re
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from markupsafe import Markup
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

# Okabe and Ito's colours, which stay apart in every common kind of colour blindness.
BLUE, ORANGE, GREEN, PURPLE, GREY, INK = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#8a8f98",
    "#1c2430",
)

_STYLE: dict[Any, Any] = {
    "font.size": 10,
    "font.family": "sans-serif",
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "heavyfit",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e7e9ed",
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.markersize": 4,
}
_STYLE_IN_USE = threading.Lock()  # matplotlib's settings belong to the whole process


@dataclass(frozen=True)
class Picture:
    title: str
    reading: str
    svg: Markup


def picture(title: str, reading: str, draw: Callable[[Axes], None]) -> Picture:
    with _STYLE_IN_USE, rc_context(_STYLE):
        figure = Figure(figsize=(5.2, 3.9), layout="constrained")
        axes = figure.subplots()
        draw(axes)
        if axes.get_legend_handles_labels()[0]:
            figure.legend(loc="outside lower center", ncols=3, columnspacing=1.2, handlelength=1.6)
        text = io.StringIO()
        figure.savefig(
            text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Type", "Format"))
        )
    svg = text.getvalue()
    svg = svg[svg.index("<svg") :]
    # Several figures share a page, and ids that nothing refers to would clash there.
    svg = re.sub(
        r'<g id="[^"]*"', "<g", re.sub(r"font-family: [^;\"]*", "font-family: inherit", svg)
    )
    return Picture(title, reading, Markup(svg))


def log_axis(axis: Axis, label: str, write: Callable[[float], str], *, step: float = 1.0) -> None:
    """Label a logarithmic axis in words and units. Ticks fall on round multiples of `step`."""
    low, high = axis.get_view_interval()
    subs = (
        (1.0,)
        if high > 60 * low
        else (1.0, 3.0)
        if high > 12 * low
        else (1.0, 2.0, 5.0)
        if high > 4 * low
        else None
    )
    if subs:
        ticks = LogLocator(subs=subs, numticks=7 if subs == (1.0,) else 20).tick_values(
            low / step, high / step
        )
    else:
        ticks = MaxNLocator(5).tick_values(low / step, high / step)
    axis.set_ticks([tick * step for tick in ticks if low <= tick * step <= high])
    axis.set_major_formatter(FuncFormatter(lambda value, _: write(value)))
    axis.set_minor_locator(NullLocator())
    axis.set_label_text(label)
