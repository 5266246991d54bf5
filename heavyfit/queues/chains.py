"""Stationary laws of finite Markov chains, accurate in their smallest entries."""

import numpy as np

from heavyfit.arrays import Floats, compiled


def stationary(moves: Floats) -> Floats:
    """The stationary row of a transition matrix or a generator. The diagonal is not read."""
    return _eliminate(np.array(moves, dtype=np.float64, order="C"))


@compiled
def _eliminate(moves: Floats) -> Floats:
    """Grassmann, Taksar and Heyman's elimination, which never subtracts."""
    size = len(moves)
    leaving = np.ones(size)
    for last in range(size - 1, 0, -1):
        leaving[last] = max(moves[last, :last].sum(), 1e-300)
        onward = moves[last, :last] / leaving[last]
        for row in range(last):
            into, target = moves[row, last], moves[row]
            if into > 0:
                for column in range(last):
                    target[column] += into * onward[column]
    law = np.zeros(size)
    law[0] = 1.0
    for state in range(1, size):
        entering = 0.0
        for row in range(state):
            entering += law[row] * moves[row, state]
        total = entering + leaving[state]  # rescaled as it grows, so that nothing overflows
        for row in range(state):
            law[row] *= leaving[state] / total
        law[state] = entering / total
    return law
