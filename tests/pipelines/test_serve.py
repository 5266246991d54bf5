"""`serve` as a user starts it, with a server of its own."""

import re
import signal
import socket
from datetime import UTC, datetime, timedelta

import httpx
import pytest

from support.processes import all_ended, descendants, started, until
from support.studies import history, write_day, write_study

UP = {"name": "up", "trace": "t.parquet"}


def serving(folder):
    found = until(
        lambda: re.search(r"Prefect is at (\S+)\. ", (folder / "log").read_text()), "a server"
    )
    return f"{found[1]}/api"


def test_a_scheduled_run_completes_and_missed_runs_do_not_pile_up(tmp_path):
    write_day(tmp_path / "t.parquet")
    study = write_study(tmp_path, UP, schedule="3s")
    with started(tmp_path, "serve", study, PREFECT_HOME=str(tmp_path / "home")) as process:
        api = serving(tmp_path)
        [deployment] = until(lambda: httpx.post(f"{api}/deployments/filter").json(), "a deployment")

        def runs(state):
            wanted = {"flow_runs": {"state": {"type": {"any_": [state]}}}}
            return httpx.post(f"{api}/flow_runs/filter", json=wanted).json()

        for hours in range(1, 11):
            due = (datetime.now(UTC) - timedelta(hours=hours)).isoformat()
            missed = {"state": {"type": "SCHEDULED", "state_details": {"scheduled_time": due}}}
            httpx.post(
                f"{api}/deployments/{deployment['id']}/create_flow_run", json=missed
            ).raise_for_status()
        until(lambda: any(run["auto_scheduled"] for run in runs("COMPLETED")), "a scheduled run")
        assert sum(not run["auto_scheduled"] for run in runs("CANCELLED")) >= 9
        assert not history(tmp_path).reused[0]
        helpers = descendants(process)
        process.send_signal(signal.SIGTERM)
        assert process.wait(120) == 0
        until(lambda: all_ended(helpers), "all that it started to end", 30)
    assert "Traceback" not in (tmp_path / "log").read_text()


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_its_server_ends_with_it(tmp_path, stop):
    study = write_study(tmp_path, UP, schedule="0 6 * * *", schedule_timezone="Europe/Berlin")
    with started(tmp_path, "serve", study) as process:
        serving(tmp_path)
        [server] = descendants(process)
        listening = {c.laddr.ip for c in server.net_connections() if c.status == "LISTEN"}
        assert listening == {"127.0.0.1"}
        process.send_signal(stop)
        assert process.wait(120) == (0 if stop == signal.SIGINT else -stop)
        until(lambda: all_ended([server]), "the server to end", 60)


def test_a_port_that_is_taken(tmp_path):
    study = write_study(tmp_path, UP, schedule="1h")
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        started(tmp_path, "serve", study, "--port", taken.getsockname()[1]) as process,
    ):
        assert process.wait(120) == 2
    assert "another --port" in (tmp_path / "log").read_text()


def test_one_program_can_run_a_study_twice(tmp_path):
    study = write_study(tmp_path, UP)
    program = ("-c", "import heavyfit, sys; [heavyfit.run(sys.argv[1]) for _ in range(2)]")
    with started(tmp_path, study, program=program) as process:
        assert process.wait(240) == 0
    assert (tmp_path / "log").read_text() == ""
