import json
import logging
import os
from types import SimpleNamespace

# Before numpy or Prefect is imported anywhere.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.update(DO_NOT_TRACK="1", PREFECT_SERVER_ANALYTICS_ENABLED="false")
os.environ.pop("PREFECT_API_URL", None)

import numpy as np
import pytest

from heavyfit.cli import main


@pytest.fixture
def rng():
    return np.random.default_rng(7)


@pytest.fixture
def cli(capsys):
    """Run the command line in this process. `.json` is what it printed, if it was asked for."""

    def run(*words):
        with pytest.raises(SystemExit) as stopped:
            main([str(word) for word in words])
        logging.getLogger("heavyfit").handlers.clear()
        out, err = capsys.readouterr()
        parsed = json.loads(out, parse_constant=pytest.fail) if "--json" in words and out else None
        return SimpleNamespace(status=stopped.value.code, out=out, err=err, json=parsed)

    return run
