"""The flow, whose tasks are thin calls of the steps that `analyze` runs."""

import os
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TypeVar

from prefect import flow, task
from prefect.cache_policies import NO_CACHE
from prefect.utilities.annotations import quote

from heavyfit.api.links import describe_run, read_link
from heavyfit.errors import InputError
from heavyfit.pipelines.outcomes import LinkOutcome, StudyRun
from heavyfit.pipelines.study import LinkSpec, load_study
from heavyfit.planning.analysis import Analysis, Run, assemble
from heavyfit.planning.fitting import fit_model
from heavyfit.planning.forecast import Forecast, forecast
from heavyfit.planning.measurement import Measurement, measure_link
from heavyfit.planning.stationarity import Scope
from heavyfit.report.files import write_analysis
from heavyfit.report.pages import render
from heavyfit.storage import write_text

_Result = TypeVar("_Result")


def _step(name: str, function: Callable[..., _Result]) -> Callable[..., _Result]:
    """A task whose arguments Prefect neither hashes nor walks through, as both cost seconds."""
    made: Any = task(name=name, cache_policy=NO_CACHE, persist_result=False)(function)
    return lambda *arguments, **options: made(*map(quote, arguments), **options)


def _report(
    scope: Scope, predicted: Forecast, measured: Measurement, run: Run, *, folder: Path, title: str
) -> Analysis:
    return write_analysis(assemble(scope, predicted, measured, (), run), folder, title=title)


read = _step("read", read_link)
fit = _step("fit", fit_model)
predict = _step("predict", forecast)
replay = _step("replay", measure_link)
report = _step("report", _report)


@flow(name="heavyfit")
def study_flow(study: str) -> StudyRun:
    path = Path(study)
    loaded = load_study(path)
    out = Path(os.path.normpath(path.parent / loaded.out))
    links = tuple(_link(link, path.parent, out) for link in loaded.link)
    write_text(out / "index.html", render("index.html", title=path.stem, links=links, out=out))
    return StudyRun(links, out / "index.html")


def _link(link: LinkSpec, home: Path, out: Path) -> LinkOutcome:
    traces, question = link.traces(home), link.question
    folder = out / link.folder / f"{datetime.now(UTC):%Y%m%dT%H%M%S}"
    try:
        scope = read(traces, question, link.reading)
        predicted = predict(fit(scope, question.model, seed=question.seed), scope, question)
        run = describe_run(link.trace, question, link.reading)
        analysis = report(
            scope, predicted, replay(scope, predicted), run, folder=folder, title=link.name
        )
    except InputError as error:
        return LinkOutcome(link.name, "failed", str(error))
    return LinkOutcome(
        link.name,
        analysis.answer.status,
        f"{analysis.answer.headline} {analysis.answer.rate}",
        analysis.report,
    )
