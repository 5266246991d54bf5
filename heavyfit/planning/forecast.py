"""What a fitted model says about one link."""

from dataclasses import dataclass

import numpy as np

from heavyfit.arrays import Floats, floats
from heavyfit.errors import InputError
from heavyfit.models.base import Model
from heavyfit.options import GrowthBy, ModelChoice
from heavyfit.planning.beyond import reach_at
from heavyfit.planning.fitting import Fitted
from heavyfit.planning.formulas import formulas_for
from heavyfit.planning.prediction import Prediction, predict_rows
from heavyfit.planning.predictor import Predictor
from heavyfit.planning.sizing import Sizing, growth_left, size_buffers, size_rates, usual_buffer
from heavyfit.planning.stationarity import Scope
from heavyfit.progress import working_on
from heavyfit.units import BufferSize, Quantity, Unit, check_fraction, parse_rate, parse_size

USUAL_UTILIZATION, USUAL_LOSS = 0.7, 1e-3
_CURVE_POINTS, _TRADE_OFF_POINTS = 27, 8


@dataclass(frozen=True)
class Question:
    """What the user asked about a link. None stands for the default."""

    capacity: Quantity | None = None
    utilization: float | None = None
    buffer: Quantity | None = None
    target_loss: float | None = None
    window: str | None = None
    model: ModelChoice = "auto"
    growth: float = 1.0
    growth_by: GrowthBy = "users"
    port: tuple[Quantity, ...] = ()
    seed: int = 0
    weight: tuple[float, ...] = ()
    priority: bool = False
    first_class: tuple[str, ...] = ()
    split_size: Quantity | None = None
    first_hop: Quantity | None = None
    offload: Quantity | None = None

    def check(self, unit: Unit) -> None:
        """Refuse a mistake now, before the slow steps."""
        if self.capacity is not None and self.utilization is not None:
            raise InputError("give --capacity or --utilization, not both")
        if self.utilization is not None and not 0 < self.utilization <= 10:
            raise InputError(f"--utilization is a fraction such as 0.7, got {self.utilization:g}")
        if self.target_loss is not None:
            check_fraction(self.target_loss, "--target-loss")
        for weight in self.weight:
            check_fraction(weight, "--weight")
        if (self.first_class or self.split_size) and not (self.weight or self.priority):
            raise InputError("--first-class and --split-size go with --weight or --priority")
        for rate in (*self.port, self.capacity, self.first_hop):
            parse_rate(1.0 if rate is None else rate, unit)
        for size in (self.buffer, self.split_size, self.offload):
            parse_size(size or 0, unit)


@dataclass(frozen=True)
class Link:
    capacity: float
    buffer: float
    buffer_seconds: float | None
    """Set if the buffer is a time, and so grows with the rate."""
    utilization: float
    """Of the measured window, before any growth."""
    target_loss: float
    growth: float
    growth_by: GrowthBy
    defaults: tuple[str, ...]
    """Which of these were not given."""

    @property
    def size(self) -> BufferSize:
        return (
            BufferSize(seconds=self.buffer_seconds)
            if self.buffer_seconds
            else BufferSize(self.buffer)
        )


@dataclass(frozen=True)
class Asymptote:
    """The papers' formulas alone, for the measured traffic fitted as one kind of model."""

    kind: str
    loss: float | None
    overflow: float | None
    note: str


@dataclass(frozen=True)
class Forecast:
    model: Model
    link: Link
    prediction: Prediction
    needed_rate: Sizing
    needed_buffer: Sizing
    growth_left: float
    """The factor on the measured traffic at which the link just meets its target."""
    curve: tuple[Prediction, ...]
    """Over buffers, for the traffic as measured."""
    trade_off: tuple[Sizing, ...]
    asymptotes: tuple[Asymptote, ...]


def forecast(fitted: Fitted, scope: Scope, question: Question) -> Forecast:
    working_on("predicting and sizing")
    model = fitted.model
    today = Predictor(model, seed=question.seed)
    grown = today
    if question.growth != 1:
        grown = Predictor(
            model, growth=question.growth, growth_by=question.growth_by, seed=question.seed
        )
    link = _link(today, scope, question)
    rate, target = link.capacity, link.target_loss
    ports = [parse_rate(port, model.unit) for port in question.port]
    buffers = _buffers(today, link)
    wanted = [
        link.size,
        *(BufferSize(b) for b in np.geomspace(buffers[0], buffers[-1], _TRADE_OFF_POINTS)),
    ]
    needed_rate, *trade_off = size_rates(grown, "loss", [(target, b) for b in wanted], ports=ports)
    return Forecast(
        model=model,
        link=link,
        prediction=predict_rows(grown, floats([rate]), floats([link.buffer]))[0],
        needed_rate=needed_rate,
        needed_buffer=size_buffers(grown, "loss", [(target, rate)])[0],
        growth_left=growth_left(today, rate, link.buffer, target, question.growth_by),
        curve=tuple(predict_rows(today, np.full(buffers.size, rate), buffers)),
        trade_off=tuple(trade_off),
        asymptotes=tuple(_asymptote(m, link) for m in fitted.candidates if m.kind != "multiscale"),
    )


def _asymptote(model: Model, link: Link) -> Asymptote:
    formulas = formulas_for(model, link.capacity)
    loss, overflow = (
        formulas.asymptotic_loss(link.buffer),
        formulas.asymptotic_overflow(link.buffer),
    )
    notes = dict.fromkeys(
        value.note if value.number is None else value.source for value in (loss, overflow)
    )
    return Asymptote(model.kind, loss.number, overflow.number, "; ".join(notes))


def _link(today: Predictor, scope: Scope, question: Question) -> Link:
    mean, unit = scope.trace.rate, scope.trace.unit
    if question.capacity is None:
        capacity = mean / (question.utilization or USUAL_UTILIZATION)
    else:
        capacity = parse_rate(question.capacity, unit)
    size = (
        usual_buffer(today, capacity)
        if question.buffer is None
        else parse_size(question.buffer, unit)
    )
    given = {
        "utilization": question.capacity or question.utilization,
        "buffer": question.buffer,
        "target_loss": question.target_loss,
    }
    defaults = tuple(name for name, value in given.items() if value is None)
    target = question.target_loss or USUAL_LOSS
    return Link(
        capacity,
        size.at(capacity),
        size.seconds or None,
        mean / capacity,
        target,
        question.growth,
        question.growth_by,
        defaults,
    )


def _buffers(today: Predictor, link: Link) -> Floats:
    """From about the least that the trace resolves to well past its evidence."""
    evidence = today.evidence
    assert evidence is not None
    reach = float(reach_at(evidence, floats(link.utilization)))
    least = max(evidence.least_volume, evidence.mean_rate * evidence.span / evidence.records / 10)
    own = link.buffer or least
    return np.geomspace(
        min(own / 3, max(least, reach / 300)), max(30 * reach, 10 * own, 100 * least), _CURVE_POINTS
    )
