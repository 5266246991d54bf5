"""Exact GPS, priority and tandem queues, each reduced to the single queue's replay.

A class that has a backlog gets all that the other class does not send on. So it behaves as a
single queue on the whole link, fed by its own arrivals and the other's departures. A second hop
is a single queue fed by the first one's departures.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from heavyfit.arrays import Floats, compiled
from heavyfit.simulation.replay import Replayed, kernel_inputs, replay
from heavyfit.traces.arrivals import Arrivals


@dataclass(frozen=True)
class Queue:
    """One queue of a network, as the single queue that behaves like it."""

    arrivals: Arrivals
    capacity: float
    offered: float
    """The volume that its loss is a share of."""

    def replay(self, buffer: ArrayLike) -> Replayed:
        result = replay(self.arrivals, self.capacity, buffer)
        return replace(result, loss=result.loss * self.arrivals.volume / self.offered)


def shared_link(
    first: Arrivals, second: Arrivals, capacity: float, weight: float, *, buffer: float = math.inf
) -> tuple[Queue, Queue]:
    """Two classes on the same breakpoints, each with a buffer of its own. Weight 1 is priority."""
    gap, jump_1, flow_1 = kernel_inputs(first)
    _, jump_2, flow_2 = kernel_inputs(second)
    steps = _share(
        gap, jump_1, flow_1, jump_2, flow_2, float(capacity), float(weight), float(buffer)
    )
    gap, jump_1, flow_1, sent_1, jump_2, flow_2, sent_2 = steps
    return (
        Queue(Arrivals(gap, jump_1, flow_1 + sent_2), capacity, first.volume),
        Queue(Arrivals(gap, jump_2, flow_2 + sent_1), capacity, second.volume),
    )


def two_hops(
    arrivals: Arrivals, first: float, second: float, *, buffer: float = math.inf
) -> tuple[Queue, Queue]:
    """`buffer` is that of the first hop. Both losses are shares of what was offered to it."""
    gap, jump, flow = kernel_inputs(arrivals)
    _, nothing, _ = kernel_inputs(arrivals.scaled(0.0))
    steps = _share(gap, jump, flow, nothing, nothing, float(first), 1.0, float(buffer))
    departures = Arrivals(steps[0], np.zeros(steps.shape[1]), steps[3])
    return Queue(arrivals, first, arrivals.volume), Queue(departures, second, arrivals.volume)


@compiled
def _share(
    gap: Floats,
    jump_1: Floats,
    flow_1: Floats,
    jump_2: Floats,
    flow_2: Floats,
    rate: float,
    weight: float,
    buffer: float,
) -> Floats:
    """The steps, cut where a class runs empty. Rows: gap; each class's jump, flow, departures."""
    out = np.empty((7, 3 * gap.size))
    count, backlog_1, backlog_2 = 0, 0.0, 0.0
    for i in range(gap.size):
        backlog_1, backlog_2 = (
            min(backlog_1 + jump_1[i], buffer),
            min(backlog_2 + jump_2[i], buffer),
        )
        left = gap[i]
        in_1, in_2 = (flow_1[i] / left, flow_2[i] / left) if left > 0 else (0.0, 0.0)
        # Each class can run empty once in a step, which makes at most three pieces.
        for piece in range(3):
            wants_1 = rate if backlog_1 > 0 else in_1
            wants_2 = rate if backlog_2 > 0 else in_2
            out_1 = min(wants_1, max(weight * rate, rate - wants_2))
            out_2 = min(wants_2, max((1 - weight) * rate, rate - wants_1))
            empty_1 = backlog_1 / (out_1 - in_1) if out_1 > in_1 else np.inf
            empty_2 = backlog_2 / (out_2 - in_2) if out_2 > in_2 else np.inf
            seconds = left if piece == 2 else min(left, empty_1, empty_2)
            backlog_1 = (
                0.0 if seconds >= empty_1 else min(backlog_1 + (in_1 - out_1) * seconds, buffer)
            )
            backlog_2 = (
                0.0 if seconds >= empty_2 else min(backlog_2 + (in_2 - out_2) * seconds, buffer)
            )
            out[0, count] = seconds
            out[1, count], out[4, count] = (jump_1[i], jump_2[i]) if piece == 0 else (0.0, 0.0)
            out[2, count], out[3, count] = in_1 * seconds, out_1 * seconds
            out[5, count], out[6, count] = in_2 * seconds, out_2 * seconds
            count, left = count + 1, left - seconds
            if left <= 0:
                break
    return out[:, :count].copy()
