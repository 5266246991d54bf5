"""Measured values, with what the measuring did to them: zeros, rounding, caps and cuts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from heavyfit.arrays import Flags, Floats, floats

_LEAST_PILE = 8
_PILE_WIDTHS = (0.0005, 0.005, 0.02, 0.06)
_MOST_STRAGGLERS = 0.25  # values beyond a pile, as a share of the pile


@dataclass(frozen=True)
class Cap:
    """A pile of values at a limit, such as a flow timeout."""

    limit: float
    start: float
    """The least value that belongs to the pile."""
    count: int


@dataclass(frozen=True)
class Sample:
    values: Floats
    """Positive and sorted. Those in a pile are lowered to its start."""
    censored: Flags
    """Where the true value is only known to be at least the one given."""
    largest: float
    zeros: int
    unusable: int
    """Missing, infinite or negative."""
    step: float
    """The tick that the values are rounded to, or 0."""
    cap: Cap | None

    @property
    def size(self) -> int:
        return self.values.size

    @cached_property
    def log_sums(self) -> Floats:
        """The sum of the logarithms from each position on."""
        return np.append(np.cumsum(np.log(self.values[::-1]))[::-1], 0.0)

    @cached_property
    def events(self) -> Floats:
        """How many values from each position on were seen in full."""
        return np.append(np.cumsum(~self.censored[::-1])[::-1], 0.0)

    def edges(self, ratio: float) -> Floats:
        """Levels that ever fewer values exceed, by `ratio` at a time. No tie is split."""
        counts = self.size / ratio ** np.arange(int(np.log(self.size) / np.log(ratio)) + 1)
        chosen = np.unique(self.values[self.size - np.maximum(counts.round().astype(int), 1)])
        if self.step:
            return floats(chosen - np.where(self._is_pile(chosen), 0, self.step / 2))
        position = np.searchsorted(self.values, chosen)
        between = (chosen + self.values[np.maximum(position - 1, 0)]) / 2
        return np.where(self._is_pile(chosen), chosen, between)

    def survival(self) -> tuple[Floats, Floats]:
        """Distinct values, and the chance of exceeding each (Kaplan-Meier, where some are cut)."""
        if not self.censored.any() or self.censored.all():
            distinct, counts = np.unique(self.values, return_counts=True)
            return distinct, 1 - np.cumsum(counts) / self.size
        from statsmodels.duration.survfunc import SurvfuncRight

        curve = SurvfuncRight(self.values, (~self.censored).astype(int))
        return floats(curve.surv_times), floats(curve.surv_prob)

    def _is_pile(self, values: Floats) -> Flags:
        return values >= (self.cap.start if self.cap else np.inf)


def prepare(values: ArrayLike, *, censored: ArrayLike | None = None) -> Sample:
    """Sort the values, and find their tick and their cap."""
    given = floats(values).ravel()
    positive = np.isfinite(given) & (given > 0)
    zeros = int(np.count_nonzero(given == 0))
    kept = given[positive]
    if censored is None:
        kept, cut = np.sort(kept), np.zeros(kept.size, dtype=bool)
    else:
        order = np.argsort(kept)
        kept, cut = kept[order], np.asarray(censored, dtype=bool)[positive][order]
    step, largest = _find_step(kept), float(kept.max(initial=0.0))
    if cap := _find_cap(kept, step):
        cut = cut | (kept >= cap.start)
        kept = np.minimum(kept, cap.start)
    return Sample(kept, cut, largest, zeros, given.size - kept.size - zeros, step, cap)


def _find_step(values: Floats) -> float:
    differences = np.diff(values)
    apart = differences[differences > 1e-7 * values[1:]]
    if apart.size < 2 or apart.size > 0.95 * differences.size:
        return 0.0
    step = float(apart.min())
    multiples = apart[apart < 1000 * step] / step
    on_ticks = np.mean(np.abs(multiples - multiples.round()) < 0.01) > 0.95
    return step if on_ticks and values[0] > 0.75 * step else 0.0


def _find_cap(values: Floats, step: float) -> Cap | None:
    """The pile near the top that stands out most against the band of values below it."""
    size = values.size
    if size < 2 * _LEAST_PILE or values[0] == values[-1]:
        return None
    from_top = np.unique(np.geomspace(1, size / 4, 200).astype(int))
    tops = np.unique(values[size - from_top])
    best, best_score = None, 0.0
    for width in _PILE_WIDTHS:
        reach = np.maximum(width * tops, step)
        band = np.minimum(np.maximum(0.3 * tops, 3 * reach), tops - reach - values[0])
        first = np.searchsorted(values, tops - reach * (1 - 1e-9), "right")
        last = np.searchsorted(values, tops, "right")
        pile, below = last - first, first - np.searchsorted(values, tops - reach - band)
        expected = (below + 1) * reach / np.maximum(band, 1e-9 * tops)
        # A bell-shaped law also has a dense middle, but its values thin out gradually above it.
        just_above = np.searchsorted(values, tops + np.maximum(reach, 0.01 * tops)) - last
        is_pile = (
            (pile >= _LEAST_PILE)
            & (band >= 4 * reach)
            & (pile > 5 * expected)
            & (size - last <= _MOST_STRAGGLERS * pile)
            & (just_above <= 0.05 * pile)
            & (special.pdtrc(pile - 1, expected) < 1e-9)
        )
        score = np.where(is_pile, pile * np.log(pile / expected) - pile + expected, 0.0)
        i = int(np.argmax(score))
        if score[i] > best_score:
            members = values[first[i] : last[i]]
            best_score = score[i]
            best = Cap(float(np.median(members)), float(members[0]), int(size - first[i]))
    return best
