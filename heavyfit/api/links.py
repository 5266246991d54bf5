"""From a trace to the report on its link."""

import os
from dataclasses import asdict
from pathlib import Path
from typing import Unpack

from heavyfit.api.arguments import Destination, Several, listed, warn
from heavyfit.options import GrowthBy, ModelChoice, Reading
from heavyfit.planning.analysis import Analysis, Run, assemble
from heavyfit.planning.fitting import fit_model
from heavyfit.planning.forecast import Question, forecast
from heavyfit.planning.measurement import measure_link
from heavyfit.planning.stationarity import Scope, select
from heavyfit.report.files import write_analysis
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
    **reading: Unpack[Reading],
) -> Analysis:
    """Fit, predict and replay one link, and write its report into the folder `out` if that is
    given.
    """
    question = Question(
        capacity,
        utilization,
        buffer,
        target_loss,
        window,
        model,
        growth,
        growth_by,
        tuple(listed(port)),
        seed,
    )
    scope = read_link(trace, question, reading)
    predicted = forecast(fit_model(scope, model, seed=seed), scope, question)
    analysis = assemble(
        scope, predicted, measure_link(scope, predicted), describe_run(trace, question, reading)
    )
    warn(analysis.trace.warnings)
    return analysis if out is None else write_analysis(analysis, Path(out))


def read_link(trace: TraceInput, question: Question, reading: Reading) -> Scope:
    opened = open_trace(trace, **reading)
    question.check(opened.unit)
    return select(opened, question.window)


def describe_run(trace: TraceInput, question: Question, reading: Reading) -> Run:
    given = trace if isinstance(trace, list | tuple) else [trace]
    inputs = (
        os.fspath(item) if isinstance(item, str | os.PathLike) else type(item).__name__
        for item in given
    )
    options = {name: value for name, value in asdict(question).items() if value not in (None, ())}
    return Run(tuple(inputs), options | dict(reading))
