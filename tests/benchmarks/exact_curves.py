"""The time for a 50-point exact loss curve, for each model that has one."""

from timing import seconds  # isort: skip

import numpy as np

from heavyfit.laws import Exponential, Lomax
from heavyfit.queues.dam import Dam
from heavyfit.queues.markov import MarkovQueue, exponential_sources
from heavyfit.queues.onoff import OnOffQueue, Source
from heavyfit.queues.sessions import SessionsQueue
from heavyfit.queues.slotted import Slotted
from heavyfit.queues.sources import SourcesQueue
from heavyfit.tails.law import fit_law

HEAVY, FITTED = (
    Lomax(alpha=1.5, scale=0.5),
    fit_law(np.random.default_rng(0).pareto(1.5, 10_000) / 2),
)
SOURCE, LIGHT = (
    Source(2, HEAVY, Exponential(scale=4)),
    Source(1, Exponential(scale=1), Exponential(scale=4)),
)
FAR, NEAR = np.geomspace(0.1, 1e8, 50), np.geomspace(0.1, 100, 50)


def by_content(queue):
    return lambda buffer: queue.content(buffer).loss


CURVES = {
    "bursts": (lambda: Dam(HEAVY, Exponential(scale=1.5), 1).loss, FAR),
    "bursts, fitted law": (lambda: Dam(FITTED, Exponential(scale=1.5), 1).loss, FAR),
    "bursts, exponential": (
        lambda: Dam(Exponential(scale=1), Exponential(scale=1.5), 1).loss,
        NEAR,
    ),
    "one on/off source": (lambda: OnOffQueue(SOURCE, 1).loss, FAR),
    "two on/off sources": (lambda: by_content(SourcesQueue((SOURCE, LIGHT), 1)), FAR),
    "sessions": (lambda: by_content(SessionsQueue(0.6, 1, HEAVY, 1)), FAR),
    "sessions, fitted law": (lambda: by_content(SessionsQueue(0.6, 1, FITTED, 1)), FAR),
    "slots": (lambda: Slotted(HEAVY, Exponential(scale=2)).lost_per_slot, range(2, 202, 4)),
    "Markov fluid, 60 states": (
        lambda: MarkovQueue(exponential_sources([(59, 1, 1, 2.5)]), 20.5).loss,
        NEAR,
    ),
    "Markov fluid, 300 states": (
        lambda: MarkovQueue(exponential_sources([(299, 1, 1, 2.5)]), 95.5).loss,
        NEAR,
    ),
}

if __name__ == "__main__":
    for name, (make, buffers) in CURVES.items():
        make()(buffers[0])  # loads the compiled loops
        print(f"{name:28}{seconds(list, map(make(), buffers)):6.2f} s")
