"""The Hurst exponent of a rate, from Haar wavelets (Abry and Veitch, IEEE Trans. IT 44, 1998)."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from heavyfit.arrays import Floats

_LEAST_COEFFICIENTS = 8
_OCTAVES = 7


@dataclass(frozen=True)
class Hurst:
    """0.5 means no long memory. Above 1, the rate has a trend or a cycle at these scales."""

    value: float
    low: float
    high: float
    shortest_scale: float
    longest_scale: float


def estimate_hurst(volumes: Floats, slot: float) -> Hurst | None:
    """From the volumes of equal slots, over the coarsest octaves that have enough coefficients."""
    energies, counts = [], []
    while volumes.size >= 2 * _LEAST_COEFFICIENTS:
        pairs = volumes[: volumes.size // 2 * 2].reshape(-1, 2)
        energies.append(np.mean((pairs[:, 0] - pairs[:, 1]) ** 2) / 2)
        counts.append(len(pairs))
        volumes = pairs.sum(axis=1) / np.sqrt(2)
    octave = np.arange(1, len(counts) + 1)[-_OCTAVES:]
    energy, half = np.array(energies[-_OCTAVES:]), np.array(counts[-_OCTAVES:]) / 2
    if octave.size < 4 or not np.all(energy > 0):
        return None
    unbiased = np.log2(energy) - (special.digamma(half) - np.log(half)) / np.log(2)
    weight = np.log(2) ** 2 / special.polygamma(1, half)
    centred = octave - np.average(octave, weights=weight)
    information = np.sum(weight * centred**2)
    slope = np.sum(weight * centred * unbiased) / information
    residuals = unbiased - np.average(unbiased, weights=weight) - slope * centred
    # Traffic is seldom Gaussian or exactly self-similar, so the scatter may widen the interval.
    scatter = max(np.sum(weight * residuals**2) / (octave.size - 2), 1.0)
    value, margin = (slope + 1) / 2, 1.645 * np.sqrt(scatter / information) / 2
    return Hurst(
        value, value - margin, value + margin, slot * 2.0 ** octave[0], slot * 2.0 ** octave[-1]
    )
