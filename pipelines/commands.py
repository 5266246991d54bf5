"""The public functions that run studies. They check the study before Prefect loads."""

from pathlib import Path

from heavyfit.api.arguments import Destination, log
from heavyfit.errors import InputError
from heavyfit.pipelines.outcomes import LinksFailedError, StudyRun
from heavyfit.pipelines.study import load_study
from heavyfit.pipelines.synthetic import write_demo


def run(study: Destination) -> StudyRun:
    """Run the study's flow once: on the server at PREFECT_API_URL, or else on a temporary one.

    A link that fails does not raise. It has the status "failed" in the result.
    """
    path = Path(study).absolute()
    load_study(path)
    from heavyfit.pipelines.flows import study_flow
    from heavyfit.pipelines.server import connected

    with connected():
        try:
            return study_flow(str(path))
        except LinksFailedError as error:
            return error.run


def serve(study: Destination, *, port: int | None = None) -> None:
    """Run the study on its schedule until interrupted.

    Without PREFECT_API_URL this starts a Prefect server on loopback: on `port`, or else on 4200 or
    any free port.
    """
    path = Path(study).absolute()
    loaded = load_study(path)
    if loaded.schedule is None:
        raise InputError(
            f'{study} has no schedule. Add one, like schedule = "0 6 * * *" or "15min".'
        )
    from heavyfit.pipelines.flows import study_flow
    from heavyfit.pipelines.schedules import parse_schedule, serve_flow
    from heavyfit.pipelines.server import connected

    schedule = parse_schedule(loaded.schedule, loaded.schedule_timezone)
    with connected(lasting=True, port=port) as url:
        log.info(
            "Serving %s on the schedule %r. Prefect is at %s. Ctrl-C stops it.",
            study,
            loaded.schedule,
            url.removesuffix("/api"),
        )
        serve_flow(study_flow, path, schedule)


def demo(folder: Destination) -> StudyRun:
    """Write the demo study and its synthetic traces into the folder, and run it."""
    return run(write_demo(Path(folder)))
