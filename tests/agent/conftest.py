"""One controller for all of the agent's tests, and an origin and a network for each."""

from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from tests.agent.bed import MAX_CONTENTS, Bed
from tests.agent.origin import serving_origin
from tests.server import serving


@pytest.fixture(scope="session")
def controller_url(tmp_path_factory):
    folder = tmp_path_factory.mktemp("controller")
    with serving(f"--max-contents={MAX_CONTENTS}", cwd=folder) as server:
        yield server.url


@pytest.fixture(autouse=True)
def _no_certificate_file(monkeypatch):
    """Every HTTP client would load it, which takes longer than most of a test."""
    for name in ("SSL_CERT_FILE", "SSL_CERT_DIR"):
        monkeypatch.delenv(name, raising=False)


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
