"""Which of the papers' results hold for a model on a link."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

from heavyfit.laws import Exponential
from heavyfit.models.base import Model
from heavyfit.models.bursts import Bursts
from heavyfit.models.markov import Markov
from heavyfit.models.onoff import OnOff
from heavyfit.models.sessions import Sessions
from heavyfit.queues.content import Content
from heavyfit.queues.dam import Dam
from heavyfit.queues.markov import MarkovQueue, exponential_sources
from heavyfit.queues.onoff import OnOffQueue
from heavyfit.queues.sessions import SessionsQueue
from heavyfit.queues.sources import SourcesQueue
from heavyfit.queues.values import Value

Formula = Callable[[float], Value]

_MOST_EXACT_STATES = 300


@dataclass(frozen=True)
class Exact:
    loss: Formula
    overflow: Formula
    mean_backlog: Formula


@dataclass(frozen=True)
class Formulas:
    """Each is a function of the buffer."""

    asymptotic_loss: Formula
    asymptotic_overflow: Formula
    exact: Exact | None = None


def formulas_for(model: Model, capacity: float, *, copies: bool = False) -> Formulas:
    """`copies` says that several independent copies of the model share the link."""
    if copies:
        return _none("the papers have no formula for several copies of this traffic")
    match model:
        case Bursts():
            dam = Dam(model.size, model.gaps, capacity)
            return Formulas(dam.asymptotic_loss, dam.asymptotic_overflow, _direct(dam))
        case OnOff():
            return _on_off(model, capacity)
        case Markov():
            return _markov(MarkovQueue(model.source, capacity))
        case Sessions(rate=float(rate), duration=duration, starts=None) if duration:
            queue = SessionsQueue(model.arrival_rate, rate, duration, capacity)
            exact = _from_content(queue.content) if queue.solvable else None
            return Formulas(queue.asymptotic_loss, queue.asymptotic_overflow, exact)
        case Sessions(starts=None):
            return _none(
                "the sessions have their own rates, and the formulas need one rate for all"
            )
        case Sessions():
            return _none("the sessions start in clusters, and the formulas need Poisson starts")
    return _none("the papers have no formula for a chain over several time scales")


def _on_off(model: OnOff, capacity: float) -> Formulas:
    classes = model.sources
    if sum(part.count for part in classes) == 1:
        one = OnOffQueue(classes[0].source, capacity)
        # With measured silences, each of the many variants would need a slow lattice.
        direct = model.evidence is None or isinstance(classes[0].off, Exponential)
        return Formulas(
            one.asymptotic_loss, one.asymptotic_overflow, _direct(one) if direct else None
        )
    memoryless = all(
        isinstance(law, Exponential) for part in classes for law in (part.on, part.off)
    )
    if memoryless and math.prod(part.count + 1 for part in classes) <= _MOST_EXACT_STATES:
        chain = exponential_sources(
            [(p.count, p.peak_rate, p.on.mean, p.off.mean) for p in classes]
        )
        return _markov(MarkovQueue(chain, capacity))
    queue = SourcesQueue(tuple(s for part in classes for s in [part.source] * part.count), capacity)
    alike = len(classes) == 1 and classes[0].on.tail_index is not None
    overflow = queue.identical_overflow if alike else queue.asymptotic_overflow
    exact = _from_content(queue.content) if queue.solvable else None
    if model.peak_rate <= capacity:
        never = Value(0.0, "exact", "the peak rates together do not exceed the link's")
        exact = Exact(lambda _: never, lambda _: never, lambda _: never)
    return Formulas(queue.asymptotic_loss, overflow, exact)


def _markov(queue: MarkovQueue) -> Formulas:
    return Formulas(queue.asymptotic_overflow, queue.asymptotic_overflow, _direct(queue))


def _direct(queue: Dam | OnOffQueue | MarkovQueue) -> Exact:
    return Exact(queue.loss, queue.overflow, queue.mean_backlog)


def _from_content(solve: Callable[[float], Content]) -> Exact:
    content = cache(solve)
    return Exact(
        lambda buffer: content(buffer).loss,
        lambda buffer: content(buffer).value(content(buffer).overflow),
        lambda buffer: content(buffer).mean_backlog,
    )


def _none(why: str) -> Formulas:
    value = Value(None, "asymptotic", "", why)
    return Formulas(lambda _: value, lambda _: value)
