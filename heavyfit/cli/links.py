"""The command that reports on a link."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Unpack

import heavyfit
from heavyfit.cli import flags, show
from heavyfit.cli.app import app
from heavyfit.options import Reading
from heavyfit.units import format_fraction

if TYPE_CHECKING:
    from heavyfit.planning.analysis import Analysis


@app.command(sort_key=0)
def analyze(
    trace: flags.Traces,
    /,
    *,
    out: str,
    capacity: str | None = None,
    utilization: float | None = None,
    buffer: str | None = None,
    target_loss: float | None = None,
    window: flags.Window = None,
    model: flags.Model = "auto",
    growth: flags.Growth = 1.0,
    growth_by: flags.By = "users",
    port: flags.Ports = None,
    weight: flags.Weights = None,
    priority: flags.Priority = False,
    first_class: flags.FirstClass = None,
    split_size: flags.SplitSize = None,
    first_hop: str | None = None,
    offload: str | None = None,
    seed: flags.Seed = 0,
    json: flags.Json = False,
    **reading: Unpack[Reading],
) -> None:
    """Fit, predict and replay one link, and write its report.

    Example: `heavyfit analyze uplink.parquet --capacity 1Gbit/s --buffer 10ms --out report`

    Parameters
    ----------
    out
        The folder for report.html, result.json, model.json and curves.parquet.
    capacity
        The link rate, such as 1Gbit/s.
    utilization
        In place of a rate: the mean rate over the link rate. The default is 0.7.
    buffer
        Such as 5MB or 10ms. The default is 50ms, or the least that the trace resolves.
    target_loss
        The share of the traffic that may be lost. The default is 1e-3.
    first_hop
        Add a section on a hop of this rate before the link.
    offload
        Add a section on sending each flow elsewhere once it has carried this size.
    """
    result = heavyfit.analyze(
        trace,
        out=out,
        capacity=capacity,
        utilization=utilization,
        buffer=buffer,
        target_loss=target_loss,
        window=window,
        model=model,
        growth=growth,
        growth_by=growth_by,
        port=port,
        weight=weight,
        priority=priority,
        first_class=first_class,
        split_size=split_size,
        first_hop=first_hop,
        offload=offload,
        seed=seed,
        **reading,
    )
    show.result(result, _analysis_lines, json=json)


def _analysis_lines(found: Analysis) -> Iterator[str]:
    answer, link = found.answer, found.link
    yield show.wrapped(answer.headline) + "\n"
    defaults = (
        f" Defaults stand for: {', '.join(link.defaults).replace('_', ' ')}."
        if link.defaults
        else ""
    )
    yield from show.labelled(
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
    yield from show.notes(answer.caveats)
    for section in found.sections:
        yield f"\n{section.title}"
        yield from show.notes(section.findings)
    yield f"\nReport: {found.report}"
