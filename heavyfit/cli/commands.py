"""The commands. Each calls the Python function of its name, and prints the result."""

from contextlib import suppress
from typing import Unpack

from cyclopts import App, Parameter

import heavyfit
from heavyfit.cli import flags, show
from heavyfit.options import Reading

app = App(
    name="heavyfit",
    help="Size link rates and buffers from measured, heavy-tailed traffic.",
    version=heavyfit.__version__,
    default_parameter=Parameter(negative=()),
    result_action="return_value",
    suppress_keyboard_interrupt=False,
)


@app.command(sort_key=0)
def analyze(
    trace: flags.Traces,
    /,
    *,
    out: str,
    capacity: str | None = None,
    utilization: float | None = None,
    buffer: str | None = None,
    target_loss: float | None = None,
    window: flags.Window = None,
    model: flags.Model = "auto",
    growth: flags.Growth = 1.0,
    growth_by: flags.By = "users",
    port: flags.Ports = None,
    weight: flags.Weights = None,
    priority: flags.Priority = False,
    first_class: flags.FirstClass = None,
    split_size: flags.SplitSize = None,
    first_hop: str | None = None,
    offload: str | None = None,
    seed: flags.Seed = 0,
    json: flags.Json = False,
    **reading: Unpack[Reading],
) -> None:
    """Fit, predict and replay one link, and write its report.

    Example: `heavyfit analyze uplink.parquet --capacity 1Gbit/s --buffer 10ms --out report`

    Parameters
    ----------
    out
        The folder for report.html, result.json, model.json and curves.parquet.
    capacity
        The link rate, such as 1Gbit/s.
    utilization
        In place of a rate: the mean rate over the link rate. The default is 0.7.
    buffer
        Such as 5MB or 10ms. The default is 50ms, or the least that the trace resolves.
    target_loss
        The share of the traffic that may be lost. The default is 1e-3.
    first_hop
        Add a section on a hop of this rate before the link.
    offload
        Add a section on sending each flow elsewhere once it has carried this size.
    """
    result = heavyfit.analyze(
        trace,
        out=out,
        capacity=capacity,
        utilization=utilization,
        buffer=buffer,
        target_loss=target_loss,
        window=window,
        model=model,
        growth=growth,
        growth_by=growth_by,
        port=port,
        weight=weight,
        priority=priority,
        first_class=first_class,
        split_size=split_size,
        first_hop=first_hop,
        offload=offload,
        seed=seed,
        **reading,
    )
    show.result(result, show.analysis, json=json)


@app.command(sort_key=1)
def inspect(
    trace: flags.Traces, /, *, json: flags.Json = False, **reading: Unpack[Reading]
) -> None:
    """Show what was understood of a trace, and what could mislead a fit.

    Example: `heavyfit inspect "traces/*.parquet"`
    """
    show.result(heavyfit.inspect(trace, **reading), show.inspection, json=json)


@app.command(sort_key=2)
def convert(
    file: flags.Traces, /, *, out: str, json: flags.Json = False, **reading: Unpack[Reading]
) -> None:
    """Write a capture, a flow log or any other trace as Parquet.

    Example: `heavyfit convert uplink.pcapng --out uplink.parquet`

    Parameters
    ----------
    out
        The Parquet file to write.
    """
    show.result(heavyfit.convert(file, out=out, **reading), show.inspection, json=json)


@app.command(sort_key=3)
def tail(
    file: flags.Traces,
    /,
    *,
    column: list[str] | None = None,
    seed: flags.Seed = 0,
    json: flags.Json = False,
    **reading: Unpack[Reading],
) -> None:
    """Estimate tail indexes, and say whether each tail is heavy.

    Example: `heavyfit tail flows.parquet --column bytes`

    Parameters
    ----------
    column
        A column to fit. May be repeated. By default a trace's sizes and periods, or all numbers.
    """
    show.result(heavyfit.tail(file, column=column, seed=seed, **reading), show.tails, json=json)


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
    show.result(fitted, show.model, json=json)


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
    show.result(rows, show.predictions, json=json)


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
    show.result(rows, show.sizings, json=json)


@app.command(sort_key=7)
def replay(
    trace: flags.Traces,
    /,
    *,
    capacity: flags.Rates,
    buffer: flags.Sizes,
    json: flags.Json = False,
    **reading: Unpack[Reading],
) -> None:
    """Run the trace itself through links, exactly.

    Example: `heavyfit replay uplink.parquet --capacity 1Gbit/s --buffer 1MB --buffer 10MB`
    """
    show.result(
        heavyfit.replay(trace, capacity=capacity, buffer=buffer, **reading), show.replays, json=json
    )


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
    show.result({"records": len(table), "out": out}, show.written, json=json)


@app.command(sort_key=9)
def share(
    first: str,
    second: str | None = None,
    /,
    *,
    capacity: str,
    buffer: flags.Sizes,
    weight: flags.Weights = None,
    priority: flags.Priority = False,
    target_overflow: float | None = None,
    first_class: flags.FirstClass = None,
    split_size: flags.SplitSize = None,
    window: flags.Part = None,
    model: flags.Model = "auto",
    out: flags.Report = None,
    seed: flags.Seed = 0,
    json: flags.Json = False,
    **reading: Unpack[Reading],
) -> None:
    """Predict two classes on one link, under GPS or priority.

    Example: `heavyfit share calls.parquet video.parquet --capacity 20Mbit/s --weight 0.3 --buffer
    50ms`

    Parameters
    ----------
    first
        Class 1, as a model or a trace. Alone, it is a trace that holds both classes.
    second
        Class 2, as a model or a trace.
    capacity
        The link rate, such as 1Gbit/s.
    target_overflow
        Find the smallest weight at which class 1 exceeds the buffer for only this share of time.
    """
    rows = heavyfit.share(
        first,
        second,
        capacity=capacity,
        buffer=buffer,
        weight=weight,
        priority=priority,
        target_overflow=target_overflow,
        first_class=first_class,
        split_size=split_size,
        window=window,
        model=model,
        out=out,
        seed=seed,
        **reading,
    )
    show.result(rows, show.queues, json=json)


@app.command(sort_key=10)
def tandem(
    traffic: str,
    /,
    *,
    first: str,
    second: str,
    buffer: flags.Sizes,
    window: flags.Part = None,
    model: flags.Model = "auto",
    out: flags.Report = None,
    seed: flags.Seed = 0,
    json: flags.Json = False,
    **reading: Unpack[Reading],
) -> None:
    """Predict two hops in a row.

    Example: `heavyfit tandem uplink.parquet --first 1Gbit/s --second 400Mbit/s --buffer 10ms`

    Parameters
    ----------
    traffic
        A model or a trace.
    first
        The rate of the first hop.
    second
        The rate of the second hop.
    """
    rows = heavyfit.tandem(
        traffic,
        first=first,
        second=second,
        buffer=buffer,
        window=window,
        model=model,
        out=out,
        seed=seed,
        **reading,
    )
    show.result(rows, show.queues, json=json)


@app.command(sort_key=11)
def run(study: str, /, *, fail_on_miss: bool = False, json: flags.Json = False) -> int:
    """Run a study's Prefect flow once, for every link.

    Example: `heavyfit run study.toml`

    Parameters
    ----------
    study
        The study file.
    fail_on_miss
        Exit with status 3 if a link misses its target. A link that fails gives status 1.
    """
    result = heavyfit.run(study)
    show.result(result, show.study, json=json)
    return result.exit_status(fail_on_miss=fail_on_miss)


@app.command(sort_key=12)
def serve(study: str, /, *, port: int | None = None) -> None:
    """Run a study on its schedule, until Ctrl-C.

    Example: `heavyfit serve study.toml`

    Parameters
    ----------
    study
        The study file.
    port
        For the Prefect server that starts on loopback unless PREFECT_API_URL is set.
        By default 4200, or any free one.
    """
    with suppress(KeyboardInterrupt):
        heavyfit.serve(study, port=port)


@app.command(sort_key=13)
def demo(folder: str, /, *, json: flags.Json = False) -> int:
    """Write a demo study with synthetic traces into a folder, and run it.

    Example: `heavyfit demo trial`

    Parameters
    ----------
    folder
        Where the study, its traces and its reports go.
    """
    result = heavyfit.demo(folder)
    show.result(result, show.study, json=json)
    return result.exit_status()
