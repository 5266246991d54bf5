"""Synthetic traces with known properties, drawn without the product's own samplers."""

import numpy as np
import pandas as pd

from heavyfit.traces.arrivals import Arrivals


def poisson_packets(rng, count=20_000, *, alpha=1.6, rate=100.0):
    time = np.cumsum(rng.exponential(1 / rate, count))
    return pd.DataFrame({"time": time, "bytes": 1000 * (1 + rng.pareto(alpha, count))})


def bursty_packets(rng, count=30_000):
    """The pace changes after runs of heavy-tailed length, so there is memory at many scales."""
    changes = np.cumsum(15 * (1 + rng.pareto(1.5, count)))
    pace = rng.lognormal(-6, 0.8, count + 1)[np.searchsorted(changes, np.arange(count))]
    sizes = rng.choice([64, 576, 1500], count, p=[0.4, 0.1, 0.5])
    return pd.DataFrame({"time": np.cumsum(rng.exponential(pace)), "bytes": sizes})


def sessions(rng, count=6000, *, own_rates=True):
    size = 2e4 * (1 + rng.pareto(1.7, count))
    rate = rng.lognormal(11, 0.8, count) if own_rates else 1e5
    start = np.cumsum(rng.exponential(0.2, count))
    return pd.DataFrame({"start": start, "duration": size / rate, "bytes": size})


def one_source(rng, count=20_000, *, peak=1e6):
    on, off = 0.5 * (1 + rng.pareto(1.7, count)), rng.exponential(4.0, count)
    start = np.cumsum(on + off) - on
    return pd.DataFrame({"start": start, "duration": on, "bytes": on * peak, "source": "a"})


def daily_series(rng, days=12, *, slot=300.0):
    time = np.arange(0, days * 86_400, slot)
    level = 1.2 + np.sin(2 * np.pi * (time / 86_400 - 1 / 3))  # highest at 14:00
    return pd.DataFrame({"time": time, "bytes": 1e9 * level * rng.lognormal(0, 0.15, time.size)})


def random_arrivals(rng, count=300):
    gap = rng.exponential(1, count) * (rng.random(count) < 0.9)
    jump = rng.exponential(1, count) * (rng.random(count) < 0.4)
    return Arrivals(gap, jump, rng.exponential(1, count) * gap * (rng.random(count) < 0.6))
