"""A Markov fluid queue as a stack of layers, each known by what it does to the flux that enters.

A thin layer is doubled, and doubled again, up to any thickness. Every matrix holds
probabilities, so this needs no eigenvalues and stays stable at any load and with tiny drifts.
Rows are the rising states, which enter at the bottom, and then the falling ones, from the top.
"""

from dataclasses import dataclass

import numpy as np

from heavyfit.arrays import Floats


@dataclass(frozen=True)
class Layer:
    thickness: float
    exits: Floats
    """The state in which the content leaves: at the top if a rising one, else at the bottom."""
    spent: Floats
    """Two columns: the time until then, and that time weighted by the height in the layer."""
    rising: int

    def under(self, upper: "Layer") -> "Layer":
        """This layer with another on top of it."""
        n = self.rising
        up, down = self.crossings(upper)
        exits = np.hstack([up @ upper.exits[:n, :n], down @ self.exits[n:, n:]])
        exits[:n, n:] += self.exits[:n, n:]
        exits[n:, :n] += upper.exits[n:, :n]
        raised = upper.spent @ np.array([[1, self.thickness], [0, 1]])
        spent = np.vstack([self.spent[:n], raised[n:]]) + up @ raised[:n] + down @ self.spent[n:]
        # Each doubling would double any drift of the row sums from 1.
        exits /= exits.sum(axis=1, keepdims=True)
        exits[exits < 1e-150] = 0  # products of such numbers are subnormal, and very slow
        return Layer(self.thickness + upper.thickness, exits, spent, n)

    def crossings(self, upper: "Layer") -> tuple[Floats, Floats]:
        """How often the level between the two layers is crossed in each state, up and down."""
        n = self.rising
        back_down, back_up = upper.exits[:n, n:], self.exits[n:, :n]
        loop = back_down @ back_up
        escape = upper.exits[:n, :n].sum(axis=1) + back_down @ self.exits[n:, n:].sum(axis=1)
        np.fill_diagonal(loop, 0)
        first = np.vstack([self.exits[:n, :n], upper.exits[n:, n:] @ back_up])
        up = (first @ np.linalg.inv(np.diag(escape + loop.sum(axis=1)) - loop)).clip(0)
        down = up @ back_down
        down[n:] += upper.exits[n:, n:]
        return up, down


class Stack:
    """Layers of any thickness, for one generator per unit of content."""

    def __init__(self, generator: Floats, slowness: Floats, rising: int) -> None:
        self._generator, self._slowness, self._rising = generator, slowness, rising
        self._doubled = [self._thin(2.0**-14 / np.abs(generator).max())]

    def layer(self, thickness: float) -> Layer:
        count, rest = divmod(thickness, self._doubled[0].thickness)
        layer, whole = self._thin(rest), int(count)
        # Digits beyond the leading 40 change nothing that can be seen.
        for power in range(max(whole.bit_length() - 40, 0), whole.bit_length()):
            if whole >> power & 1:
                layer = layer.under(self._power(power))
        return layer

    def endless(self) -> Layer:
        """A layer so thick that nothing rises through it. The load must be below 1."""
        for power in range(200):
            layer = self._power(power)
            if layer.exits[: self._rising, : self._rising].max() < 1e-20:
                break
        return layer

    def _power(self, power: int) -> Layer:
        while len(self._doubled) <= power:
            self._doubled.append(self._doubled[-1].under(self._doubled[-1]))
        return self._doubled[power]

    def _thin(self, thickness: float) -> Layer:
        """By the midpoint rule, whose error is the square of the changes of state in the layer."""
        identity = np.eye(len(self._generator))
        middle = np.linalg.inv(identity - thickness / 2 * self._generator)
        time = thickness * middle @ self._slowness
        spent = np.column_stack([time, time * thickness / 2])
        return Layer(thickness, (2 * middle - identity).clip(0), spent, self._rising)
