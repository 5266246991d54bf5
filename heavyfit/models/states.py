"""The states of a trace: how fast it runs at several scales at once."""

from dataclasses import dataclass

import numpy as np

from heavyfit.arrays import Floats, Ints


@dataclass(frozen=True)
class Scales:
    """Blocks of so many steps, each sorted into so many levels by the time that it takes."""

    blocks: tuple[int, ...]
    levels: tuple[int, ...]


def candidate_scales(steps: int, *, counts: tuple[int, ...]) -> list[Scales]:
    """Evenly spaced ladders of block sizes, from short ones to a tenth of the trace."""
    rungs = len(counts) - 1
    ladders = set()
    for top in (steps / 12, steps / 50, steps / 250):
        for first in (1, 3):
            ratio = max(round((max(top, 1) / first) ** (1 / rungs)), 2)
            ladders.add(tuple(first * ratio**rung for rung in range(rungs + 1)))
    return [Scales(blocks, counts) for blocks in sorted(ladders)]


def label_steps(seconds: Floats, scales: Scales) -> Ints:
    """Number the combinations of levels that steps of equal volume belong to."""
    code = np.zeros(seconds.size, dtype=np.int64)
    floor = 1e-3 * seconds.mean()
    for block, count in zip(scales.blocks, scales.levels, strict=True):
        starts = np.arange(0, seconds.size, block)
        lengths = np.diff(starts, append=seconds.size)
        pace = np.log(np.add.reduceat(seconds, starts) / lengths + floor)
        code = code * count + np.repeat(levels(pace, count), lengths)
    visited = np.bincount(code) > 0
    return np.asarray((np.cumsum(visited) - 1)[code])


def count_moves(states: Ints) -> Ints:
    """How often each state follows each. The end leads to the start, so no state is a dead end."""
    size = int(states.max()) + 1
    return np.bincount(states * size + np.roll(states, -1), minlength=size**2).reshape(size, size)


def levels(values: Floats, count: int) -> Ints:
    """k-means on a line, from a start that no seed affects."""
    ordered = np.sort(values)
    sums = np.append(0.0, np.cumsum(ordered))
    shares = np.arange(1, count) / count
    low, high = np.quantile(ordered, [0.002, 0.998])
    cuts = (np.quantile(ordered, shares) + low + shares * (high - low)) / 2
    for _ in range(20):
        bounds = np.unique(np.concatenate([[0], np.searchsorted(ordered, cuts), [ordered.size]]))
        means = np.diff(sums[bounds]) / np.diff(bounds)
        cuts = (means[1:] + means[:-1]) / 2
    return np.searchsorted(cuts, values)
