"""From a trace to the report on its link."""

import os
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Unpack

from heavyfit.api.arguments import Destination, Several, listed, warn
from heavyfit.api.networks import link_sections
from heavyfit.options import GrowthBy, ModelChoice, Reading
from heavyfit.planning.analysis import Analysis, Run, assemble
from heavyfit.planning.fitting import fit_model
from heavyfit.planning.forecast import Question, forecast
from heavyfit.planning.measurement import measure_link
from heavyfit.planning.stationarity import Scope, select
from heavyfit.report.files import write_analysis
from heavyfit.traces.files import File
from heavyfit.traces.partitions import Cluster
from heavyfit.traces.reading import open_trace
from heavyfit.traces.sources import TraceInput
from heavyfit.units import Quantity


def analyze(
    trace: TraceInput,
    *,
    out: Destination | None = None,
    capacity: Quantity | None = None,
    utilization: float | None = None,
    buffer: Quantity | None = None,
    target_loss: float | None = None,
    window: str | None = None,
    model: ModelChoice = "auto",
    growth: float = 1.0,
    growth_by: GrowthBy = "users",
    port: Several[Quantity] | None = None,
    seed: int = 0,
    weight: Several[float] | None = None,
    priority: bool = False,
    first_class: Several[str] | None = None,
    split_size: Quantity | None = None,
    first_hop: Quantity | None = None,
    offload: Quantity | None = None,
    **reading: Unpack[Reading],
) -> Analysis:
    """Fit, predict and replay one link, and write its report if the folder `out` is given.

    The arguments from `weight` on add sections on a shared link, a hop before it, and large flows.
    """
    question = Question(
        capacity=capacity,
        utilization=utilization,
        buffer=buffer,
        target_loss=target_loss,
        window=window,
        model=model,
        growth=growth,
        growth_by=growth_by,
        port=tuple(listed(port)),
        seed=seed,
        weight=tuple(listed(weight)),
        priority=priority,
        first_class=tuple(listed(first_class)),
        split_size=split_size,
        first_hop=first_hop,
        offload=offload,
    )
    scope = read_link(trace, question, reading)
    predicted = forecast(fit_model(scope, model, seed=seed), scope, question)
    measured, sections = measure_link(scope, predicted), link_sections(scope, predicted, question)
    analysis = assemble(
        scope, predicted, measured, sections, describe_run(trace, question, reading)
    )
    warn(analysis.trace.warnings)
    return analysis if out is None else write_analysis(analysis, Path(out))


def read_link(
    trace: "TraceInput | Sequence[File]",
    question: Question,
    reading: Reading,
    cluster: Cluster | None = None,
) -> Scope:
    opened = open_trace(trace, cluster=cluster, **reading)
    question.check(opened.unit)
    return select(opened, question.window)


def describe_run(trace: TraceInput, question: Question, reading: Reading) -> Run:
    given = trace if isinstance(trace, list | tuple) else [trace]
    inputs = (
        os.fspath(item) if isinstance(item, str | os.PathLike) else type(item).__name__
        for item in given
    )
    options = {
        name: value
        for name, value in asdict(question).items()
        if value is not None and value is not False and value != ()
    }
    return Run(tuple(inputs), options | dict(reading))
