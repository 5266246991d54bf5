"""Prefect's settings, which it reads from the environment when it is first imported."""

import logging
import os
import tempfile
from pathlib import Path

_ALWAYS = {"DO_NOT_TRACK": "1", "PREFECT_SERVER_ANALYTICS_ENABLED": "false"}
_UNLESS_SET = {
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_LOGGING_LEVEL": "CRITICAL",
    "PREFECT_INTERNAL_LOGGING_LEVEL": "CRITICAL",
    "PREFECT_SERVER_LOGGING_LEVEL": "CRITICAL",
}


def prepare() -> None:
    """Analytics off, log noise off, loopback past any proxy, and a home that can be written to."""
    os.environ.update(_ALWAYS)
    for name, value in _UNLESS_SET.items():
        os.environ.setdefault(name, value)
    for name in ("NO_PROXY", "no_proxy"):
        hosts = [
            *os.environ.get(name, os.environ.get(name.swapcase(), "")).split(","),
            "127.0.0.1",
            "localhost",
        ]
        os.environ[name] = ",".join(host for host in dict.fromkeys(hosts) if host)
    usual = Path("~/.prefect").expanduser()
    if "PREFECT_HOME" not in os.environ and not os.access(
        usual if usual.exists() else usual.parent, os.W_OK
    ):
        os.environ["PREFECT_HOME"] = tempfile.mkdtemp(prefix="heavyfit-prefect-")
    logging.getLogger("EventsWorker").setLevel(logging.CRITICAL)
