"""Fitting one kind of model to a trace, and testing what that kind assumes."""

import numpy as np

from heavyfit.errors import InputError
from heavyfit.models.assumptions import exponential, independent, poisson_starts, uncorrelated
from heavyfit.models.base import Model
from heavyfit.models.bursts import fit_bursts
from heavyfit.models.evidence import Check
from heavyfit.models.markov import fit_markov
from heavyfit.models.multiscale import Effort, fit_multiscale
from heavyfit.models.onoff import fit_onoff, source_classes
from heavyfit.models.sessions import common_rate, fit_sessions
from heavyfit.models.yardstick import Target
from heavyfit.planning.stationarity import cycles_of
from heavyfit.traces.periods import on_periods, sessions
from heavyfit.traces.tables import column
from heavyfit.traces.trace import Trace

CHAINS = ("markov", "multiscale")
_STRUCTURED = {"bursts": fit_bursts, "onoff": fit_onoff, "sessions": fit_sessions}


def kinds_for(trace: Trace) -> list[str]:
    """The kinds worth trying, simplest first."""
    names = trace.head.schema.names
    structured = {
        "bursts": trace.kind == "packets",
        "onoff": trace.kind == "packets" or (trace.kind == "sessions" and "source" in names),
        "sessions": trace.kind == "sessions" or (trace.kind == "packets" and "flow" in names),
    }
    return [kind for kind, suits in structured.items() if suits] + list(CHAINS)


def fit_kind(kind: str, trace: Trace, target: Target, *, seed: int, effort: Effort) -> Model:
    if kind == "markov":
        return fit_markov(target, seed=seed).changed(unit=trace.unit)
    if kind == "multiscale":
        return fit_multiscale(target, seed=seed, cycles=cycles_of(trace), effort=effort).changed(
            unit=trace.unit
        )
    try:
        model: Model = _STRUCTURED[kind](trace.excerpt(), seed=seed)
    except InputError:
        raise
    except (
        ValueError
    ) as error:  # the fitted numbers make no valid model, as when all sizes but a few are 0
        raise InputError(
            f"the {kind} model cannot describe this trace. Choose another --model."
        ) from error
    return (trace.grain and model.with_users(trace.rate / model.mean_rate)) or model


def check_assumptions(kind: str, trace: Trace) -> tuple[Check, ...]:
    """A chain assumes only that the traffic is steady, which is tested apart."""
    if kind == "bursts":
        time, size = column(trace.head, "time"), column(trace.head, "bytes")
        return (
            *poisson_starts(time),
            independent("Sizes are independent", size),
            uncorrelated("A size does not set the next gap", size[:-1], np.diff(time)),
        )
    if kind == "sessions":
        found = sessions(trace)
        found = found[np.argsort(found.start, kind="stable")]
        return (
            *poisson_starts(found.start),
            independent("Sizes are independent", found.size),
            uncorrelated("A size does not set the next gap", found.size[:-1], np.diff(found.start)),
        )
    return _on_off_checks(trace) if kind == "onoff" else ()


def _on_off_checks(trace: Trace) -> tuple[Check, ...]:
    classes = source_classes(on_periods(trace))
    busiest = max(classes, key=lambda periods: periods.size.sum())
    steady = sum(common_rate(periods) is not None for periods in classes)
    followed = busiest.owner[1:] == busiest.owner[:-1]
    return (
        Check(
            assumption="Sources send at one rate while on",
            holds=steady == len(classes),
            finding=f"so in {steady} of {len(classes)} classes",
        ),
        exponential("Silences are exponential", busiest.silences()),
        independent("Silences are independent", busiest.silences()),
        independent("On periods are independent", busiest.size),
        uncorrelated(
            "An on period does not set the next silence",
            busiest.size[:-1][followed],
            busiest.silences(),
        ),
    )
