import pytest


@pytest.fixture(scope="session")
def api():
    """One real server for all the tests that do not start their own."""
    from heavyfit.pipelines.server import connected

    with connected() as url:
        yield url
