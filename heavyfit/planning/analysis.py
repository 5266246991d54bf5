"""Everything that is known about one link, as one result."""

import math
from dataclasses import dataclass, field
from pathlib import Path

from heavyfit.models.base import Model
from heavyfit.models.evidence import Candidate, Check, Quality
from heavyfit.planning.answer import Answer, answer
from heavyfit.planning.comparison import Episode
from heavyfit.planning.forecast import Asymptote, Forecast, Link
from heavyfit.planning.measurement import Measurement, WholeTrace
from heavyfit.planning.prediction import Prediction
from heavyfit.planning.rules import Rule
from heavyfit.planning.sections import Section
from heavyfit.planning.sizing import Sizing
from heavyfit.planning.stationarity import Scope, Window
from heavyfit.planning.trace_tails import trace_tails
from heavyfit.simulation.rows import Replay
from heavyfit.tails.verdict import TailFit
from heavyfit.traces.inspection import Inspection, inspect_trace
from heavyfit.version import VERSION


@dataclass(frozen=True)
class Fit:
    kind: str
    description: str
    quality: Quality
    reason: str
    ranking: tuple[Candidate, ...]


@dataclass(frozen=True)
class Run:
    """What is needed to repeat an analysis."""

    inputs: tuple[str, ...]
    options: dict[str, object]
    version: str = VERSION


@dataclass(frozen=True)
class Analysis:
    """The fields that `repr` shows are those of result.json."""

    answer: Answer
    trace: Inspection
    window: Window
    link: Link
    prediction: Prediction
    replay: Replay
    needed_rate: Sizing
    replayed_rate: float
    """The rate at which the trace itself meets the target, before any growth."""
    needed_buffer: Sizing
    growth_left: float
    whole_trace: WholeTrace | None
    fit: Fit
    stationarity: tuple[Check, ...]
    tails: tuple[TailFit, ...]
    trade_off: tuple[Sizing, ...]
    asymptotes: tuple[Asymptote, ...]
    rules: tuple[Rule, ...]
    episodes: tuple[Episode, ...]
    sections: tuple[Section, ...]
    run: Run
    model: Model = field(repr=False)
    forecast: Forecast = field(repr=False)
    measurement: Measurement = field(repr=False)
    report: Path | None = None
    format: int = 1

    @property
    def main_tail(self) -> TailFit | None:
        """The one that matters most to a queue: the heaviest, with sizes first among equals."""
        return min(
            (fit for fit in self.tails if fit.picture and fit.column != "off"),
            key=lambda fit: (
                fit.verdict != "heavy",
                fit.column in ("on", "flow_duration"),
                fit.alpha or math.inf,
            ),
            default=None,
        )


def assemble(
    scope: Scope,
    predicted: Forecast,
    measured: Measurement,
    sections: tuple[Section, ...],
    run: Run,
) -> Analysis:
    model, evidence = predicted.model, predicted.model.evidence
    assert evidence is not None
    return Analysis(
        answer=answer(predicted, measured, evidence, model.unit),
        trace=inspect_trace(scope.whole),
        window=scope.window,
        link=predicted.link,
        prediction=predicted.prediction,
        replay=measured.replay,
        needed_rate=predicted.needed_rate,
        replayed_rate=measured.needed_rate,
        needed_buffer=predicted.needed_buffer,
        growth_left=predicted.growth_left,
        whole_trace=measured.whole_trace,
        fit=Fit(model.kind, model.describe(), evidence.quality, evidence.reason, evidence.ranking),
        stationarity=scope.checks,
        tails=tuple(trace_tails(scope.whole, seed=evidence.seed)),
        trade_off=predicted.trade_off,
        asymptotes=predicted.asymptotes,
        rules=measured.rules,
        episodes=measured.episodes,
        sections=sections,
        run=run,
        model=model,
        forecast=predicted,
        measurement=measured,
    )
