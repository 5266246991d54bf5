"""Commands that fit a model, or ask one."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Unpack

import heavyfit
from heavyfit.cli import flags, show
from heavyfit.cli.app import app
from heavyfit.options import Reading
from heavyfit.units import format_fraction, format_rate, format_size

if TYPE_CHECKING:
    from heavyfit.models.base import Model
    from heavyfit.planning.prediction import Prediction
    from heavyfit.planning.sizing import Sizing


@app.command(sort_key=4)
def fit(
    trace: flags.Traces,
    /,
    *,
    out: str,
    model: flags.Model = "auto",
    window: flags.Window = None,
    seed: flags.Seed = 0,
    json: flags.Json = False,
    **reading: Unpack[Reading],
) -> None:
    """Fit a traffic model and save it.

    Example: `heavyfit fit uplink.parquet --window busiest --out uplink.json`

    Parameters
    ----------
    out
        The model file to write.
    """
    fitted = heavyfit.fit(trace, out=out, model=model, window=window, seed=seed, **reading)
    show.result(fitted, _model_lines, json=json)


@app.command(sort_key=5)
def predict(
    model: flags.ModelFile,
    /,
    *,
    capacity: flags.Rates,
    buffer: flags.Sizes,
    growth: flags.Growth = 1.0,
    growth_by: flags.By = "users",
    seed: flags.Seed = 0,
    json: flags.Json = False,
) -> None:
    """Predict loss and overflow from a model.

    Example: `heavyfit predict uplink.json --capacity 1Gbit/s --buffer 1MB --buffer 10MB`
    """
    rows = heavyfit.predict(
        model, capacity=capacity, buffer=buffer, growth=growth, growth_by=growth_by, seed=seed
    )
    show.result(rows, _predictions_lines, json=json)


@app.command(sort_key=6)
def size(
    model: flags.ModelFile,
    /,
    *,
    target_loss: list[float] | None = None,
    target_overflow: list[float] | None = None,
    target_delay: list[str] | None = None,
    capacity: list[str] | None = None,
    buffer: list[str] | None = None,
    port: flags.Ports = None,
    growth: flags.Growth = 1.0,
    growth_by: flags.By = "users",
    seed: flags.Seed = 0,
    json: flags.Json = False,
) -> None:
    """Find the least link rate, or buffer, that meets a target.

    Example: `heavyfit size uplink.json --target-loss 1e-3 --buffer 10ms --port 1Gbit/s --port
    10Gbit/s`

    Parameters
    ----------
    target_loss
        The share of the traffic that may be lost. May be repeated, as may the next four.
    target_overflow
        In place of a loss: the share of time that the backlog may exceed the buffer or delay.
    target_delay
        Solve for the rate at which the delay exceeds this for only --target-overflow of the time.
    capacity
        Solve for the buffer at this link rate.
    buffer
        Solve for the link rate with this buffer.
    """
    rows = heavyfit.size(
        model,
        target_loss=target_loss,
        target_overflow=target_overflow,
        target_delay=target_delay,
        capacity=capacity,
        buffer=buffer,
        port=port,
        growth=growth,
        growth_by=growth_by,
        seed=seed,
    )
    show.result(rows, _sizings_lines, json=json)


@app.command(sort_key=8)
def sample(
    model: flags.ModelFile,
    /,
    *,
    duration: str,
    out: str,
    seed: flags.Seed = 0,
    json: flags.Json = False,
) -> None:
    """Draw a synthetic trace from a model.

    Example: `heavyfit sample uplink.json --duration 600s --out synthetic.parquet`

    Parameters
    ----------
    duration
        How much traffic to draw, such as 600s or 2h.
    out
        The Parquet file to write.
    """
    table = heavyfit.sample(model, duration=duration, out=out, seed=seed)
    show.result({"records": len(table), "out": out}, _written_lines, json=json)


def _model_lines(fitted: Model) -> Iterator[str]:
    evidence = fitted.evidence
    assert evidence is not None
    yield (
        show.wrapped(f"{fitted.describe()} {evidence.reason} Quality of fit: {evidence.quality}.")
        + "\n"
    )

    def miss(factor: float | None) -> str:
        return "-" if factor is None else format_fraction(factor - 1)

    yield from show.table(
        ["model", "rate error", "held out", "assumptions that hold"],
        (
            [
                c.kind,
                miss(c.error),
                miss(c.held_out_error),
                f"{sum(k.holds for k in c.checks)} of {len(c.checks)}" if c.checks else "-",
            ]
            for c in evidence.ranking
        ),
    )
    failed = (
        f"{c.kind}: not true that {k.assumption[0].lower()}{k.assumption[1:]} ({k.finding})."
        for c in evidence.ranking
        for k in c.checks
        if not k.holds
    )
    yield from show.notes([*(f"{c.kind}: {c.note}" for c in evidence.ranking if c.note), *failed])


def _predictions_lines(rows: Sequence[Prediction]) -> Iterator[str]:
    def cells(row: Prediction) -> list[str]:
        far, ratio = row.asymptotic_loss, row.asymptotic_loss_ratio
        asymptote = (
            "-" if far is None else format_fraction(far) + (f" (x{ratio:.2g})" if ratio else "")
        )
        return [
            *show.link_cells(row.capacity, row.buffer, row.unit),
            format_fraction(row.loss),
            f"{format_fraction(row.loss_low)} to {format_fraction(row.loss_high)}",
            format_fraction(row.overflow),
            format_size(row.mean_backlog, row.unit),
            asymptote,
            show.method_cell(row),
        ]

    yield from show.table(
        [
            "rate",
            "buffer",
            "loss",
            "90% interval",
            "overflow",
            "mean backlog",
            "asymptotic loss",
            "method",
        ],
        map(cells, rows),
    )
    yield from show.notes(row.note for row in rows)


def _sizings_lines(rows: Sequence[Sizing]) -> Iterator[str]:
    with_ports = any(row.port for row in rows)

    def cells(row: Sizing) -> list[str]:
        write = format_rate if row.solved_for == "capacity" else format_size
        low, high = ("any" if end is None else write(end, row.unit) for end in (row.low, row.high))
        port = [format_rate(row.port, row.unit) if row.port else "-"] if with_ports else []
        target = format_fraction(row.target_loss or row.target_overflow or 0)
        return [
            target,
            *show.link_cells(row.capacity, row.buffer, row.unit),
            "-" if row.low is None else f"{low} to {high}",
            *port,
            show.method_cell(row),
        ]

    target = "loss" if rows[0].target_loss else "overflow"
    yield from show.table(
        [target, "rate", "buffer", "90% interval", *["port"] * with_ports, "method"],
        map(cells, rows),
    )
    yield from show.notes(row.note for row in rows)


def _written_lines(facts: Mapping[str, object]) -> Iterator[str]:
    yield f"Wrote {facts['records']:,} records to {facts['out']}"
