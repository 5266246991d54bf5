"""Functions that fit a model, or ask one."""

from pathlib import Path
from typing import TYPE_CHECKING, Unpack

import numpy as np

from heavyfit.api.arguments import Destination, Several, every_pair, listed, warn
from heavyfit.errors import InputError
from heavyfit.models.base import Model
from heavyfit.models.files import ModelInput, load_model, save_model
from heavyfit.models.sampling import draw_trace
from heavyfit.options import GrowthBy, ModelChoice, Reading
from heavyfit.planning.fitting import fit_model
from heavyfit.planning.prediction import Prediction, predict_rows
from heavyfit.planning.predictor import Predictor
from heavyfit.planning.sizing import Sizing, size_buffers, size_rates
from heavyfit.planning.stationarity import select
from heavyfit.simulation.replay import Figure
from heavyfit.storage import replacing
from heavyfit.traces.quality import warnings_about
from heavyfit.traces.reading import open_trace
from heavyfit.traces.sources import TraceInput
from heavyfit.units import BufferSize, Quantity, check_fraction, parse_rate, parse_size, parse_time

if TYPE_CHECKING:
    import pyarrow as pa


def fit(
    trace: TraceInput,
    *,
    out: Destination | None = None,
    model: ModelChoice = "auto",
    window: str | None = None,
    seed: int = 0,
    **reading: Unpack[Reading],
) -> Model:
    """Fit a traffic model, and save it if `out` is given. It is enough on its own from then on."""
    opened = open_trace(trace, **reading)
    warn(warnings_about(opened))
    fitted = fit_model(select(opened, window), model, seed=seed).model
    if out is not None:
        save_model(fitted, Path(out))
    return _with_notes(fitted)


def predict(
    model: ModelInput,
    *,
    capacity: Several[Quantity],
    buffer: Several[Quantity],
    growth: float = 1.0,
    growth_by: GrowthBy = "users",
    seed: int = 0,
) -> list[Prediction]:
    """Loss, overflow and mean backlog for each link rate with each buffer."""
    loaded = load_model(model)
    pairs = every_pair(capacity, buffer, loaded.unit)
    return predict_rows(
        Predictor(_with_notes(loaded), growth=growth, growth_by=growth_by, seed=seed), *pairs
    )


def size(
    model: ModelInput,
    *,
    target_loss: Several[float] | None = None,
    target_overflow: Several[float] | None = None,
    target_delay: Several[Quantity] | None = None,
    capacity: Several[Quantity] | None = None,
    buffer: Several[Quantity] | None = None,
    port: Several[Quantity] | None = None,
    growth: float = 1.0,
    growth_by: GrowthBy = "users",
    seed: int = 0,
) -> list[Sizing]:
    """The least buffer for each `capacity`, or the least rate for each `buffer` or `target_delay`.

    A delay target asks that the delay exceed it for at most the share `target_overflow` of the
    time.
    """
    loaded = load_model(model)
    losses, overflows, delays = listed(target_loss), listed(target_overflow), listed(target_delay)
    if bool(losses) == bool(overflows) or (delays and losses):
        raise InputError(
            "give --target-loss, or else --target-overflow, which --target-delay needs"
        )
    rates = [parse_rate(rate, loaded.unit) for rate in listed(capacity)]
    sizes = [parse_size(amount, loaded.unit) for amount in listed(buffer)]
    sizes += [BufferSize(seconds=parse_time(delay)) for delay in delays]
    if bool(rates) == bool(sizes):
        raise InputError(
            "give --capacity to solve for the buffer, or else --buffer or --target-delay to solve "
            "for the rate"
        )
    figure: Figure = "loss" if losses else "overflow"
    targets = [
        check_fraction(float(target), f"--target-{figure}") for target in losses or overflows
    ]
    ports = [parse_rate(rate, loaded.unit) for rate in listed(port)]
    if ports and rates:
        raise InputError(
            "--port rounds up a rate that is solved for, so it goes with --buffer, not --capacity"
        )
    predictor = Predictor(_with_notes(loaded), growth=growth, growth_by=growth_by, seed=seed)
    if rates:
        return size_buffers(
            predictor, figure, [(target, rate) for target in targets for rate in rates]
        )
    return size_rates(
        predictor, figure, [(target, amount) for target in targets for amount in sizes], ports=ports
    )


def sample(
    model: ModelInput, *, duration: Quantity, out: Destination | None = None, seed: int = 0
) -> "pa.Table":
    """Draw a synthetic trace from the model, and save it as Parquet if `out` is given."""
    import pyarrow.parquet as pq

    table = draw_trace(load_model(model), parse_time(duration), np.random.default_rng(seed))
    if out is not None:
        with replacing(Path(out)) as scratch:
            pq.write_table(table, scratch, compression="zstd")
    return table


def _with_notes(model: Model) -> Model:
    warn(model.evidence.notes if model.evidence else ())
    return model
