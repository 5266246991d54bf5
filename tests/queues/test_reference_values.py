"""Values worked out by other methods: high-precision inversion, chain solves and simulation."""

import math

import numpy as np
import pytest

from heavyfit.laws import Exponential, Lognormal, Lomax, Pareto, Uniform, Weibull
from heavyfit.queues.dam import Dam
from heavyfit.queues.markov import MarkovQueue, MarkovSource, exponential_sources
from heavyfit.queues.onoff import OnOffQueue, Source
from heavyfit.queues.sessions import SessionsQueue
from heavyfit.queues.slotted import Slotted
from heavyfit.queues.sources import SourcesQueue
from support import WholePareto, Zeta, references

CASES = references("heavy_tails.json") + [
    case for case in references("markov_gps_two_node.json") if case["id"].startswith("markov.")
]


def law(spec):
    return {
        "lomax": lambda: Lomax(alpha=spec["alpha"], scale=spec["scale"]),
        "pareto": lambda: Pareto(alpha=spec["alpha"], scale=spec["minimum"]),
        "exponential": lambda: Exponential(scale=spec.get("mean") or 1 / spec["rate"]),
        "geometric": lambda: Exponential(scale=spec["mean"]),  # only its mean counts
        "lognormal": lambda: Lognormal(mu=spec["log_mean"], sigma=spec["log_sd"]),
        "weibull": lambda: Weibull(shape=spec["shape"], scale=spec["scale"]),
        "uniform": lambda: Uniform(low=spec["low"], high=spec["high"]),
        "constant": lambda: Uniform(low=spec["value"], high=spec["value"]),
        "zeta": lambda: Zeta(power=spec["power"]),
        "zeta_with_zero": lambda: Zeta(power=spec["power"], weight=spec["weight"]),
        "discrete_pareto": lambda: WholePareto(alpha=spec["alpha"]),
    }[spec["family"]]()


def dam(model, x, buffer):
    queue = Dam(law(model["burst_size"]), law(model["interarrival_time"]), model["link_rate"])
    return {
        "P(W>x)": lambda: queue.waiting(x),
        "P(W_K>x)": lambda: queue.waiting(x, buffer=buffer),
        "P(V_K>x)": lambda: queue.overflow(x, buffer=buffer),
        "P(W_K+B>K)": lambda: queue.cut_chance(buffer),
        "loss fraction L_dam": lambda: queue.loss(buffer),
        "asymptotic P(W>x)": lambda: queue.asymptotic_overflow(x),
        "asymptotic L_dam": lambda: queue.asymptotic_loss(buffer),
        "heavy-traffic P(W_K>x)": lambda: queue.heavy_traffic_overflow(x, buffer=buffer),
    }


def fluid_asymptotes(queue, x, buffer):
    return {
        "asymptotic P(Q>x)": lambda: queue.asymptotic_overflow(x),
        "asymptotic L": lambda: queue.asymptotic_loss(buffer),
        "asymptotic E[Q_K]": lambda: queue.asymptotic_mean_backlog(buffer),
    }


def from_content(queue, x, buffer):
    return fluid_asymptotes(queue, x, buffer) | {
        "P(Q>x)": lambda: queue.content(x).overflow,
        "P(W>x)": lambda: queue.content(x).waiting,
        "loss fraction L": lambda: queue.content(buffer).loss,
        "E[Q_K]": lambda: queue.content(buffer).mean_backlog,
    }


def on_off_fluid(model, x, buffer):
    sources = [Source(s["peak_rate"], law(s["on"]), law(s["off"])) for s in model["sources"]]
    if len(sources) > 1:
        return from_content(SourcesQueue(tuple(sources), model["link_rate"]), x, buffer)
    queue = OnOffQueue(sources[0], model["link_rate"])
    return fluid_asymptotes(queue, x, buffer) | {
        "P(Q>x)": lambda: queue.overflow(x),
        "P(Q_K>x)": lambda: queue.overflow(x, buffer=buffer),
        "P(Q_K=K)": lambda: queue.full(buffer),
        "loss fraction L": lambda: queue.loss(buffer),
        "E[Q_K]": lambda: queue.mean_backlog(buffer),
    }


def poisson_sessions_fluid(model, x, buffer):
    length = law(model["session_length"])
    queue = SessionsQueue(
        model["session_arrival_rate"], model["peak_rate"], length, model["link_rate"]
    )
    return from_content(queue, x, buffer) | {
        "P(B>x)": lambda: queue.rise_tail(x),
        "P(D>t)": lambda: queue.activity_tail(x),
    }


def slotted(model, x, buffer):
    served, cap = model["service_per_slot"], model.get("arrival_cap")
    queue = Slotted(law(model["arrivals"]), Uniform(low=served, high=served))
    return {
        "P(Q>x)": lambda: queue.overflow(x, cap=cap),
        "asymptotic P(Q>x)": lambda: queue.staircase_overflow(x, cap=cap),
        "mean amount lost per slot": lambda: queue.lost_per_slot(buffer),
        "asymptotic mean amount lost per slot": lambda: queue.asymptotic_lost_per_slot(buffer),
    }


def slotted_on_off(model, x, buffer):
    source = Source(model["peak_per_slot"], law(model["on"]), law(model["off"]))
    queue = SourcesQueue((source,) * model["number_of_sources"], model["service_per_slot"])
    return {"approximate P(Q=x)": lambda: queue.identical_mass(x)}


def markov_fluid(model, x, buffer):
    if "generator" in model:
        source = MarkovSource(np.array(model["generator"], float), np.array(model["rates"], float))
    else:
        source = exponential_sources(
            [(model["n_sources"], model["peak"], 1 / model["alpha"], 1 / model["beta"])]
        )
    queue = MarkovQueue(source, model["c"])
    return {
        "P(V > x)": lambda: queue.overflow(x, buffer=buffer),
        "loss fraction": lambda: queue.loss(buffer),
        "decay rate s*": lambda: queue.decay_rate,
        "overflow rate rho_hat": lambda: queue.overflow_rate,
        "effective bandwidth eb(s)": lambda: source.effective_bandwidth(x),
    }


QUEUES = {
    "dam": dam,
    "on_off_fluid": on_off_fluid,
    "poisson_sessions_fluid": poisson_sessions_fluid,
    "slotted": slotted,
    "slotted_on_off": slotted_on_off,
    "markov_fluid": markov_fluid,
    "identical_on_off": markov_fluid,
}


@pytest.mark.parametrize("case", [c for c in CASES if not c["simulated"]], ids=lambda c: c["id"])
def test_reference_value(case):
    model, x = case["model"], next(iter(case["at"].values()), None)
    figures = QUEUES[model["type"]](model, x, model["buffer"] or math.inf)
    value = float(figures[case["quantity"]]())
    assert value == pytest.approx(case["value"], rel=case["rel_tol"], abs=0)
