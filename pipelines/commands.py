"""The public functions that run studies. Prefect is imported only once its
settings are in place.
"""

from pathlib import Path

from heavyfit.api.arguments import Destination
from heavyfit.pipelines import environment
from heavyfit.pipelines.outcomes import StudyRun
from heavyfit.pipelines.study import load_study
from heavyfit.pipelines.synthetic import write_demo


def run(study: Destination) -> StudyRun:
    """Run the study's flow once: on the server at PREFECT_API_URL, or else on a temporary one."""
    load_study(Path(study))  # a mistake in the file should not wait for a server
    environment.prepare()
    from heavyfit.pipelines.flows import study_flow

    return study_flow(str(study))


def demo(folder: Destination) -> StudyRun:
    """Write the demo study and its synthetic traces into the folder, and run it."""
    return run(write_demo(Path(folder)))
