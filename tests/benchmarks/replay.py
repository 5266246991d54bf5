"""The replay beside the same queue in SimPy, on synthetic packets."""

from timing import seconds  # isort: skip

import numpy as np
import simpy

from heavyfit.simulation.replay import replay
from heavyfit.traces.arrivals import Arrivals

RATE, BUFFER = 1e6, 2e4


def simpy_loss(gap, size):
    """One process that wakes once a packet, which is the least that SimPy can be asked to do."""
    environment, lost = simpy.Environment(), 0.0

    def link():
        nonlocal lost
        backlog = 0.0
        for wait, amount in zip(gap.tolist(), size.tolist(), strict=True):
            lost += max(backlog + amount - BUFFER, 0)
            yield environment.timeout(wait)
            backlog = max(min(backlog + amount, BUFFER) - RATE * wait, 0)

    environment.process(link())
    environment.run()
    return lost / size.sum()


if __name__ == "__main__":
    rng, count = np.random.default_rng(0), 2_000_000
    packets = Arrivals(
        rng.exponential(1e-3, count),
        rng.choice([64.0, 576, 1500], count, p=[0.4, 0.1, 0.5]),
        np.zeros(count),
    )
    assert np.isclose(simpy_loss(packets.gap, packets.jump), replay(packets, RATE, BUFFER).loss[0])
    for name, pairs, took in (
        ("SimPy", 1, seconds(simpy_loss, packets.gap, packets.jump)),
        ("heavyfit", 1, seconds(replay, packets, RATE, BUFFER)),
        ("heavyfit", 256, seconds(replay, packets, RATE, np.geomspace(1e3, 1e7, 256))),
    ):
        print(
            f"{name:9}{pairs:4} pairs {count * pairs / took / 1e6:10,.1f} million packets a second"
        )
