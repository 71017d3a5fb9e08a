"""One controller for all of the agent's tests, and an origin and a network for each."""

from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from rollcache.replay.server import private_controller
from tests.agent.bed import Bed
from tests.agent.origin import serving_origin


@pytest.fixture(scope="session")
def controller_url():
    with private_controller() as url:
        yield url


@pytest.fixture
def origin():
    with serving_origin() as origin:
        yield origin


@pytest.fixture
def bed(controller_url, origin):
    # Not under pytest's folder, which nginx's workers cannot enter when they are another user.
    with TemporaryDirectory(prefix="rollcache-") as name:
        Path(name).chmod(0o755)
        with Bed(controller_url, origin, Path(name)) as bed:
            yield bed
