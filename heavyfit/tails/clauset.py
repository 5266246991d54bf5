"""The power-law fit of Clauset, Shalizi and Newman (SIAM Review 51(4), 2009).

The threshold search is ours, as the powerlaw package's takes quadratic time. The package makes
the fit at that threshold, and the likelihood ratios.
"""

import warnings
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from heavyfit.arrays import Floats, compiled, floats
from heavyfit.tails.sample import Sample

_LEAST_TAIL = 10
_CANDIDATES = 3000
_MOST_TESTED = 10_000
_MOST_COMPARED = 2000
_BOOTSTRAPS = 100
_RIVALS = {
    "lognormal": "lognormal",
    "exponential": "exponential",
    "truncated_power_law": "cut-off power law",
}


@dataclass(frozen=True)
class Comparison:
    """The power law against one rival, above the power law's threshold."""

    rival: str
    better: Literal["power law", "rival", "neither"]
    log_ratio: float
    """Above 0, the data is likelier under the power law."""
    p: float
    """The chance of so large a ratio if the two fitted equally well."""

    @property
    def sentence(self) -> str:
        if self.better == "neither":
            return f"The data cannot tell the power law from the {self.rival}."
        winner, loser = ("power law", self.rival)[:: 1 if self.better == "power law" else -1]
        return f"The {winner} fits better than the {loser}."


def find_threshold(sample: Sample) -> float | None:
    """The threshold with the least Kolmogorov-Smirnov distance."""
    distance, threshold, _ = _search(sample.values, sample.step, _pile_start(sample))
    return threshold if np.isfinite(distance) else None


def fit_alpha(sample: Sample, threshold: float) -> float:
    """The package's maximum-likelihood fit: discrete where the tick matters at the threshold."""
    values = _tail(sample, threshold)
    discrete = threshold < 100 * sample.step
    unit = sample.step if discrete else threshold
    scaled = (values / unit).round() if discrete else values / unit
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = _package_fit(scaled, capped=sample.cap is not None, discrete=discrete)
        return float(fit.power_law.alpha) - 1


def compare(sample: Sample, threshold: float) -> tuple[Comparison, ...]:
    values = _tail(sample, threshold)
    if sample.step:  # spread each tie evenly over its tick: the discrete rivals take minutes
        distinct, first, counts = np.unique(values, return_index=True, return_counts=True)
        tie = np.searchsorted(distinct, values)
        values = values + sample.step * (
            (np.arange(values.size) - first[tie] + 0.5) / counts[tie] - 0.5
        )
    values = values[-_MOST_COMPARED:]
    comparisons = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = _package_fit(values / values[0], capped=sample.cap is not None, discrete=False)
        for name, rival in _RIVALS.items():
            try:
                ratio, p = map(float, fit.distribution_compare("power_law", name))
            except (ArithmeticError, ValueError):  # its optimiser can leave the range of floats
                continue
            if np.isfinite(ratio + p):
                clear: Literal["power law", "rival"] = "power law" if ratio > 0 else "rival"
                comparisons.append(Comparison(rival, clear if p < 0.1 else "neither", ratio, p))
    return tuple(comparisons)


def goodness_of_fit(sample: Sample, rng: np.random.Generator) -> float | None:
    """The share of true power-law samples that fit worse (the paper's section 4.1)."""
    values, pile = sample.values[-_MOST_TESTED:], _pile_start(sample)
    if values.size < sample.size:  # a tie must not be cut in two
        values = values[values > values[0]]
    distance, threshold, alpha = _search(values, sample.step, pile)
    if not np.isfinite(distance):
        return None
    body, worse = values[values < threshold], 0
    for _ in range(_BOOTSTRAPS):
        count = rng.binomial(values.size, 1 - body.size / values.size)
        tail = (threshold - sample.step / 2) * np.exp(
            rng.exponential(1 / alpha, count).clip(0, 300)
        )
        if sample.step:
            tail = threshold + ((tail - threshold) / sample.step).round() * sample.step
        drawn = np.concatenate([rng.choice(body, values.size - count), np.minimum(tail, pile)])
        worse += _search(np.sort(drawn), sample.step, pile, enough=distance)[0] >= distance
    return worse / _BOOTSTRAPS


def _pile_start(sample: Sample) -> float:
    return sample.cap.start if sample.cap else np.inf


def _tail(sample: Sample, threshold: float) -> Floats:
    return sample.values[(sample.values >= threshold) & ~sample.censored]


def _package_fit(values: Floats, *, capped: bool, discrete: bool) -> Any:
    import powerlaw

    return powerlaw.Fit(
        values,
        xmin=values[0],
        xmax=values[-1] if capped else None,
        discrete=discrete,
        estimate_discrete=False,
        parameter_ranges={"alpha": [1, None]},
        verbose=0,
    )


def _search(
    values: Floats, step: float, pile: float, *, enough: float = 0.0
) -> tuple[float, float, float]:
    """Distance, threshold and alpha of the best fit, or of the first one nearer than `enough`."""
    first = np.flatnonzero(np.diff(values, prepend=-np.inf) > 0)
    if first.size > _CANDIDATES:
        from_top = np.geomspace(1, first.size, _CANDIDATES).round().astype(int)
        first = first[first.size - np.unique(from_top)[::-1]]
    log_sums = np.cumsum(np.log(values[::-1]))[::-1][first]
    at_least = floats(values.size - first)
    hidden = float(np.count_nonzero(values >= pile))
    distance, best, alpha = _least_distance(
        np.log(values[first] - step / 2), at_least, log_sums, hidden, enough
    )
    return distance, float(values[first[best]]) if first.size else 0.0, alpha


@compiled
def _least_distance(
    log_edges: Floats, at_least: Floats, log_sums: Floats, hidden: float, enough: float
) -> tuple[float, int, float]:
    least, best, best_alpha = np.inf, 0, 0.0
    for i in range(log_edges.size - 2):
        # Just under a pile anything fits, as the pile is nearly all that there is.
        if at_least[i] - hidden < max(_LEAST_TAIL, hidden) or least < enough:
            break
        alpha = (at_least[i] - hidden) / (log_sums[i] - at_least[i] * log_edges[i])
        distance = 0.0
        # A rough pass first, as it rules out most thresholds at a fraction of the cost.
        for stride in (37, 1):
            for j in range(i + 1, log_edges.size, stride):
                fitted = np.exp(-alpha * (log_edges[j] - log_edges[i]))
                distance = max(distance, abs(fitted - at_least[j] / at_least[i]))
                if distance >= least:
                    break
        if distance < least:
            least, best, best_alpha = distance, i, alpha
    return least, best, best_alpha
