"""The trace itself through the link: what predictions are set beside."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from heavyfit.arrays import Floats, floats
from heavyfit.planning.stationarity import Scope
from heavyfit.roots import least_meeting
from heavyfit.simulation.replay import Figure, busy_periods, by_piece, equal_cuts, losses
from heavyfit.traces.tables import column
from heavyfit.traces.trace import Trace
from heavyfit.traces.windows import name_moment
from heavyfit.units import BufferSize

_BLOCKS, _T90 = 8, 1.895


@dataclass(frozen=True)
class Episode:
    """One of the worst busy periods of an unlimited buffer."""

    start: float
    """In seconds from the whole trace's first record."""
    when: str
    duration: float
    peak_backlog: float
    sources: dict[str, float]
    """The largest senders' shares of the records that are under way in it."""


def band_factors(trace: Trace, figure: Figure, capacity: float, buffers: Floats) -> Floats:
    """The factor either side of a replayed figure, from its spread over a few long blocks."""
    outline = trace.outline
    parts = by_piece(outline, equal_cuts(outline, _BLOCKS), figure, floats(capacity), buffers)
    mean = parts.mean(axis=0)
    variation = np.divide(
        parts.var(axis=0, ddof=1) / _BLOCKS, mean**2, out=np.ones(mean.size), where=mean > 0
    )
    return floats(np.exp(_T90 * np.sqrt(np.log1p(variation))))


def replayed_rates(trace: Trace, sizes: Sequence[BufferSize], loss: float) -> Floats:
    """The rate at which the trace meets the loss with each buffer, or NaN."""
    outline, count = trace.outline, len(sizes)
    amount, seconds = floats([[size.amount, size.seconds] for size in sizes]).T
    low = np.full(count, outline.rate * (1 - loss) / 2)

    def lost(rate: Floats) -> Floats:
        return losses(outline, rate, amount[:, None] + seconds[:, None] * rate)

    found = least_meeting(
        lost, np.full(count, loss), low, low * 1e7, probes=max(16 // count, 1), tolerance=0.01
    )
    return np.where(np.isfinite(found), found, np.nan)


def worst_episodes(scope: Scope, capacity: float, *, count: int = 3) -> Sequence[Episode]:
    trace = scope.trace
    periods = busy_periods(trace.outline, capacity)
    offset = trace.extent.first - scope.whole.extent.first
    return [
        Episode(
            offset + start,
            name_moment(scope.whole, offset + start),
            end - start,
            peak,
            _senders(trace, start, end),
        )
        for start, end, peak in periods[np.argsort(-periods[:, 2])[:count]].tolist()
    ]


def _senders(trace: Trace, start: float, end: float) -> dict[str, float]:
    head = trace.head
    time = column(head, "time") - trace.extent.first
    if "source" not in head.schema.names or (trace.grain and end > time[-1]):
        return {}
    duration = np.zeros(time.size) if trace.kind == "packets" else column(head, "duration")
    overlap = np.minimum(time + duration, end) - np.maximum(time, start)
    share = np.divide(overlap, duration, out=floats(overlap > -1e-9), where=duration > 0).clip(0)
    inside = (
        head.select(["source"])
        .append_column("sent", [column(head, "bytes") * share])
        .filter(share > 0)
    )
    sums = (
        inside.group_by("source").aggregate([("sent", "sum")]).sort_by([("sent_sum", "descending")])
    )
    total = float(column(sums, "sent_sum").sum())
    return {
        str(row["source"]): row["sent_sum"] / total
        for row in sums[:3].to_pylist()
        if row["sent_sum"] > 0.01 * total
    }
