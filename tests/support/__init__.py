"""What the tests share: the optional folder of measured data, and laws of the worked examples."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import special

from heavyfit.laws import Law

ROOT = Path(__file__).parents[2]
SHARED = ROOT.parent / "shared"


def shared(*parts):
    path = SHARED.joinpath(*parts)
    if not path.exists():
        pytest.skip(f"the shared folder beside the project has no {'/'.join(parts)}")
    return path


def references(name):
    return json.loads((ROOT / "tests" / "queues" / name).read_text())


class Zeta(Law):
    """P(X = i) = weight * i^-power / zeta(power) for i = 1, 2, ..., and 0 otherwise."""

    power: float
    weight: float = 1.0
    unit: float = 1.0

    @property
    def tail_index(self):
        return self.power - 1

    def survival(self, x):
        return self._beyond(self.power, x)

    def excess(self, x):
        return self.unit * self._beyond(self.power - 1, x) - np.asarray(x) * self.survival(x)

    def exceeded(self, chance):
        values = self.unit * np.arange(100_000)
        return values[
            np.searchsorted(-self.survival(values), -np.asarray(chance)).clip(0, values.size - 1)
        ]

    def scaled(self, factor):
        return self.changed(unit=self.unit * factor)

    def _beyond(self, power, x):
        first = np.floor(np.asarray(x) / self.unit) + 1
        return self.weight * special.zeta(power, first) / special.zeta(self.power)


class WholePareto(Law):
    """P(X >= t) = t^-alpha for t = 1, 2, ..."""

    alpha: float

    @property
    def tail_index(self):
        return self.alpha

    def survival(self, x):
        return (np.floor(x) + 1) ** -self.alpha

    def excess(self, x):
        return special.zeta(self.alpha, np.floor(x) + 1) - (x - np.floor(x)) * self.survival(x)

    def exceeded(self, chance):
        return np.floor(np.asarray(chance) ** (-1 / self.alpha))

    def scaled(self, factor):
        raise NotImplementedError
