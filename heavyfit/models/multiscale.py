"""Markov fluid over several time scales, with steps of fixed length and an optional cycle."""

import math
from typing import Literal

import numpy as np

from heavyfit.arrays import Ints
from heavyfit.models.base import Model, Records, within
from heavyfit.models.calibration import calibrate, weights
from heavyfit.models.chain import Chain
from heavyfit.models.cycle import Cycle
from heavyfit.models.states import candidate_scales, label_steps
from heavyfit.models.yardstick import Target
from heavyfit.traces.arrivals import Arrivals, joined

Effort = Literal["least", "some", "full"]

_LEVELS = (6, 5, 4, 3)
_SEARCH_STEPS = 200_000
_TUNING: dict[Effort, tuple[int, int]] = {
    "least": (0, 0),
    "some": (250_000, 4),
    "full": (1_200_000, 14),
}
"""The steps of the path that the chain is tuned on, and the most rounds."""


class Multiscale(Model):
    kind: Literal["multiscale"] = "multiscale"
    chain: Chain
    cycle: Cycle | None = None

    @property
    def mean_rate(self) -> float:
        return self.chain.rate

    @property
    def records_per_second(self) -> float:
        return 1 / self.chain.step_seconds

    def describe(self) -> str:
        cycle = f", under a {self.cycle.name} cycle" if self.cycle else ""
        return (
            f"A Markov chain of {len(self.chain.volumes)} states over several time scales{cycle}."
        )

    def draw(
        self, seconds: float, rng: np.random.Generator, *, stratified: bool = False
    ) -> Records:
        steps = self.steps(seconds, rng, stratified=stratified)
        return within(seconds, steps.times()[:-1], steps.gap, steps.jump + steps.flow)

    def path(self, seconds: float, rng: np.random.Generator) -> Arrivals:
        states = self.chain.walk(math.ceil(seconds * self.records_per_second), rng, stratified=True)
        return self.along(states)

    def steps(self, seconds: float, rng: np.random.Generator, *, stratified: bool) -> Arrivals:
        """Exactly so many seconds of steps."""
        needed = seconds + (self.cycle.period if self.cycle else 0)
        count, parts = math.ceil(needed * self.records_per_second), list[Arrivals]()
        while sum(part.span for part in parts) < needed:
            parts.append(self.chain.arrivals(self.chain.walk(count, rng, stratified=stratified)))
        steady = joined(parts)
        return (self.cycle.imposed(steady) if self.cycle else steady).between(0, seconds)

    def along(self, states: Ints) -> Arrivals:
        """The arrivals on a path of states, held to the model's mean rate."""
        steady = self.chain.arrivals(states)
        if steady.span > 0:
            steady = Arrivals(steady.gap * (steady.rate / self.mean_rate), steady.jump, steady.flow)
        return self.cycle.imposed(steady) if self.cycle else steady


def fit_multiscale(
    target: Target, *, seed: int, cycles: tuple[Cycle, ...] = (), effort: Effort = "full"
) -> Multiscale:
    """Choose the time scales, and the cycle, that come nearest to the trace; then tune the chain."""
    rng, count = np.random.default_rng(seed), len(target.steps)
    candidates = [
        Multiscale(chain=Chain.of_steps(steady, label_steps(steady.gap, scales)), cycle=cycle)
        for cycle, steady in [(c, c.removed(target.steps)) for c in cycles]
        or [(None, target.steps)]
        for scales in candidate_scales(count, counts=_LEVELS)
    ]
    yardstick = target.yardstick
    if not len(yardstick):
        return candidates[0]

    def distance(model: Multiscale) -> float:
        states = model.chain.walk(count * math.ceil(_SEARCH_STEPS / count), rng, stratified=True)
        misses = np.log(yardstick.capacities(model.along(states)) / yardstick.capacity)
        return float(np.abs(weights(yardstick) * misses).mean())

    best = min(candidates, key=distance)
    steps, rounds = _TUNING[effort]
    if not rounds:
        return best
    states = best.chain.walk(count * math.ceil(steps / count), rng, stratified=True)
    tuned = calibrate(
        best.chain,
        states,
        lambda chain: best.changed(chain=chain).along(states),
        yardstick,
        rounds=rounds,
    )
    return best.changed(chain=tuned)
