"""The headline estimate: an average over thresholds and tail shapes, weighted by evidence.

The values are counted into a life table, so ties, caps and cuts enter the likelihood as they
are. Each candidate leaves the bins below its threshold free, at a price, and fits those above by

    1 / slope(x) = shape + (1 / slope(m) - shape) * (m / x)^bend,

where `slope` is that of the survival on log-log axes and m the tail's median. This holds the
Pareto, the exponential, the generalized Pareto (bend 1) and the Burr law.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from heavyfit.arrays import Floats, Ints, floats
from heavyfit.tails.sample import Sample

LEAST_TAIL = 25


@dataclass(frozen=True)
class _Family:
    form: Literal["pareto", "floored pareto", "exponential", "curved"]
    weight: float
    weight_if_whole: float
    """Its prior weight as the law of all the values, and not only of a tail."""
    log_bend: float | None = None
    """The centre of the prior, if the bend is free. Otherwise the bend is 1."""

    @property
    def prior(self) -> tuple[Floats, Floats]:
        """Means and deviations of the normal priors on log slope(m), shape and log bend."""
        free = 1 if self.form != "curved" else 2 if self.log_bend is None else 3
        return floats([0.3, 0.5, self.log_bend or 0][:free]), floats([1.5, 0.7, 0.4][:free])


# The weights and the three constants after them were set by simulation, for the least error
# and interval score over laws with known indexes (docs/tails.md).
_FAMILIES = (
    _Family("pareto", 1.0, 1.0),
    _Family("floored pareto", 1.0, 1.0),  # a clock that truncates, where the others round
    _Family("exponential", 0.05, 0.6),
    _Family("curved", 0.06, 0.6),
    _Family("curved", 0.12, 1.2, log_bend=-0.3),
    _Family("curved", 0.1, 0.08, log_bend=0.8),
)
_BODY_ROUGHNESS = 0.065
"""How far, in its logarithm, a body bin's hazard is expected to stray from a smooth curve."""
_DEPTH_POWER = 2.0
"""A threshold's prior weight grows as this power of the share of the values above it."""
_CURVED_POWER = 2.7
"""A curve needs more values to show its shape: it gets this further power, down to 1 in 32."""
_PROPOSALS, _DRAWS, _STUDENT = 160, 2000, 5


@dataclass(frozen=True)
class TailDraws:
    """Equally likely tails, one a position of each array."""

    threshold: Floats
    middle: Floats
    slope: Floats
    """At `middle`."""
    shape: Floats
    bend: Floats

    def mixed(self, other: "TailDraws", *, one_in: int) -> "TailDraws":
        """These draws, with one in so many taken from the other."""
        theirs = np.arange(self.shape.size) % one_in == 0
        return TailDraws(
            **{
                name: np.where(theirs, getattr(other, name), mine)
                for name, mine in vars(self).items()
            }
        )

    def flatness(self, x: float) -> Floats:
        """One over the log-log slope at x. It is 0 past the end of a bounded tail."""
        return np.maximum(
            self.shape + (1 / self.slope - self.shape) * (self.middle / x) ** self.bend, 0
        )

    def hazard_to(self, x: float) -> Floats:
        """Minus the logarithm of the chance that a value past the threshold passes x."""
        return _hazard(
            self.threshold / self.middle, x / self.middle, self.slope, self.shape, self.bend
        )


@dataclass(frozen=True)
class _LifeTable:
    edges: Floats
    at_risk: Floats
    ended: Floats

    def log_likelihoods(self, hazard: Floats) -> Floats:
        """Each bin's, less that of a perfect fit."""
        chance, survived = self.ended / self.at_risk, self.at_risk - self.ended
        perfect = special.xlogy(self.ended, chance) + special.xlogy(survived, 1 - chance)
        return floats(self.ended * np.log(-np.expm1(-hazard)) - survived * hazard - perfect)


@dataclass(frozen=True)
class _Candidates:
    """One family at every threshold. Parameters have the axes (threshold, draw, parameter)."""

    table: _LifeTable
    family: _Family
    firsts: Ints
    middles: Floats
    step: float

    @property
    def in_tail(self) -> Floats:
        return floats(np.arange(self.table.ended.size) >= self.firsts[:, None])[:, None]

    def curve(self, parameters: Floats) -> tuple[Floats, Floats, Floats]:
        slope = np.exp(parameters[..., 0].clip(-10, 10))
        if self.family.form != "curved":
            shape = (self.family.form != "exponential") / slope
            if self.family.form == "floored pareto":  # half a tick's shift is a generalized Pareto
                slope = slope / (1 + self.step / 2 / self.middles[:, None])
            return slope, shape, np.ones_like(slope)
        free_bend = self.family.log_bend is not None
        bend = np.exp(parameters[..., 2].clip(-2, 2)) if free_bend else np.ones_like(slope)
        return slope, parameters[..., 1].clip(-1), bend

    def hazards(self, parameters: Floats) -> Floats:
        edges = np.maximum(self.table.edges, self.table.edges[self.firsts, None])
        edges = (edges / self.middles[:, None])[:, None]
        slope, shape, bend = (values[..., None] for values in self.curve(parameters))
        return _hazard(edges[..., :-1], edges[..., 1:], slope, shape, bend).clip(1e-12, 50)

    def log_posterior(self, parameters: Floats) -> Floats:
        mean, deviation = self.family.prior
        score = (parameters - mean) / deviation
        prior = -(score**2 / 2 + np.log(deviation * np.sqrt(2 * np.pi))).sum(-1)
        fit = self.table.log_likelihoods(self.hazards(parameters))
        return floats(prior + (fit * self.in_tail).sum(-1))


def draw_tails(
    sample: Sample, rng: np.random.Generator, *, most: float = np.inf
) -> TailDraws | None:
    """Draws from the posterior, or None if too few distinct values were seen in full.

    Thresholds with over `most` values above them are left out, unless there is no other.
    """
    table = _life_table(sample)
    above = np.searchsorted(sample.values, table.edges[:-1])
    bins_left = np.cumsum((table.ended > 0)[::-1])[::-1]
    firsts = np.flatnonzero((sample.events[above] >= LEAST_TAIL) & (bins_left >= 3))
    if not firsts.size:
        return None
    firsts = firsts[(table.at_risk[firsts] <= most) | (firsts == firsts[-1])]
    seen = sample.values[~sample.censored]
    middles = seen[seen.size - 1 - sample.events[above[firsts]].astype(int) // 2]
    middles = np.maximum(middles, table.edges[firsts + 1])
    price = np.log1p(table.ended * _BODY_ROUGHNESS**2) / 2 + 0.5
    body = -np.concatenate([[0.0], np.cumsum(price)])[firsts]
    depth = table.at_risk[firsts] / sample.size

    weights, curves = [], []
    for family in _FAMILIES:
        if family.form == "floored pareto" and not sample.step:
            continue
        candidates = _Candidates(table, family, firsts, middles, sample.step)
        parameters, log_weight = _importance_sample(candidates, rng)
        prior = np.where(firsts == 0, family.weight_if_whole, family.weight) * depth**_DEPTH_POWER
        if family.form in ("curved", "exponential"):
            prior *= depth.clip(1 / 32) ** _CURVED_POWER
        weights.append(log_weight + (body + np.log(prior))[:, None])
        described = (table.edges[firsts, None], middles[:, None], *candidates.curve(parameters))
        curves.append(np.stack(np.broadcast_arrays(*described)).reshape(len(described), -1))
    cumulative = np.cumsum(special.softmax(np.ravel(weights)))
    chosen = np.searchsorted(cumulative, (np.arange(_DRAWS) + 0.5) / _DRAWS)
    return TailDraws(*np.concatenate(curves, axis=1)[:, chosen])


def _hazard(low: Floats, high: Floats, slope: Floats, shape: Floats, bend: Floats) -> Floats:
    """The integral of slope(x) / x from `low` to `high`, which are in units of the median."""
    start = low**bend
    room = np.maximum(shape * start + 1 / slope - shape, 1e-12)
    growth = (high**bend - start) / room
    shape = np.where(np.abs(shape) < 1e-9, 1e-9, shape)
    return floats(np.log1p(np.maximum(shape * growth, -1 + 1e-15)) / (shape * bend))


def _life_table(sample: Sample) -> _LifeTable:
    edges = sample.edges(np.sqrt(2))
    if sample.cap:
        edges = np.append(edges[edges < sample.cap.start], sample.cap.start)
    else:  # a narrow last bin makes the size of the largest value count
        half = max(sample.step / 2, 0.01 * (sample.largest - edges[-1]), 1e-9 * sample.largest)
        edges = np.append(
            edges[edges < sample.largest - 1.001 * half], sample.largest + np.array([-half, half])
        )
    position = np.searchsorted(sample.values, edges)
    ended = -np.diff(sample.events[position])
    cut = np.diff(position) - ended
    return _LifeTable(edges, sample.size - position[:-1] - cut / 2, ended)


def _importance_sample(candidates: _Candidates, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Student-t proposals around each mode, and their weights, whose mean is the evidence."""
    mode, information = _find_mode(candidates)
    count, free = len(mode), mode.shape[-1]
    root = np.linalg.cholesky(np.linalg.inv(information))
    noise = rng.standard_normal((count, _PROPOSALS, free))
    noise /= np.sqrt(rng.chisquare(_STUDENT, (count, _PROPOSALS, 1)) / _STUDENT)
    parameters = mode + noise @ root.swapaxes(1, 2)
    log_proposal = (
        special.gammaln((_STUDENT + free) / 2)
        - special.gammaln(_STUDENT / 2)
        - free / 2 * np.log(_STUDENT * np.pi)
        - np.linalg.slogdet(root)[1][:, None]
        - (_STUDENT + free) / 2 * np.log1p((noise**2).sum(-1) / _STUDENT)
    )
    return parameters, candidates.log_posterior(parameters) - log_proposal


def _find_mode(candidates: _Candidates) -> tuple[Floats, Floats]:
    """Fisher scoring at every threshold at once, trying several step lengths."""
    table, (mean, deviation) = candidates.table, candidates.family.prior
    free = mean.size
    slope = np.log(2) / np.log(candidates.middles / table.edges[candidates.firsts])
    start = np.column_stack([np.log(slope.clip(0.3, 1e3)), 0.5 / slope.clip(0.3), 0 * slope])
    mode = start[:, None, :free]
    lengths = np.array([0, 0.02, 0.1, 0.4, 1])[:, None]
    precision = deviation**-2
    for _ in range(40):
        hazard = candidates.hazards(mode)
        slopes = (candidates.hazards(mode + 1e-6 * np.eye(free)) - hazard) / 1e-6
        slopes *= candidates.in_tail
        odds = 1 / np.expm1(hazard)
        score = (slopes * (table.ended * odds - (table.at_risk - table.ended))).sum(-1)
        score -= (mode[:, 0] - mean) * precision
        information = (slopes * table.at_risk * odds) @ slopes.swapaxes(1, 2) + np.diag(precision)
        information += 1e-10 * information * np.eye(free)
        tried = mode + lengths * np.linalg.solve(information, score[..., None]).swapaxes(1, 2)
        reached = candidates.log_posterior(tried)
        mode = np.take_along_axis(tried, reached.argmax(1)[:, None, None], axis=1)
        if (reached.max(1) - reached[:, 0]).max() < 0.01:
            break
    return mode, information
