"""Time limits, the order of the tests, and empty databases of both kinds."""

import gc
import subprocess
import threading
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from tests import kernels
from tests.postgresql import cluster
from tests.programs import cannot_run

# A test's limit covers its fixtures, but not the compilation of the planner's kernels.
_SECONDS, _SLOW_SECONDS = 60, 600
_SECONDS_BY_FOLDER = {"faults": 600, "compose": 3600}
_SLOW_FIXTURES = {"browser", "postgresql"}
_FOLDERS_WITHOUT_KERNELS = {"compose", "db", "files", "logs"}


def pytest_configure(config):
    gc.set_threshold(50_000)  # At Python's 700, collecting takes a third of the imports' time.
    if config.getoption("numprocesses", None):  # Only xdist's controller has a number here.
        threading.Thread(target=kernels.ensure_compiled, daemon=True).start()


def pytest_itemcollected(item):
    """Mark a test that has a slow fixture, and limit the time of one that sets no limit itself."""
    if _SLOW_FIXTURES & set(item.fixturenames):
        item.add_marker("slow")
    if not item.get_closest_marker("timeout") and item.config.getoption("timeout") is None:
        usual = _SLOW_SECONDS if item.get_closest_marker("slow") else _SECONDS
        item.add_marker(pytest.mark.timeout(_SECONDS_BY_FOLDER.get(item.path.parent.name, usual)))


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """Put first the tests that can run while the kernels compile."""
    items.sort(key=_needs_kernels)


def pytest_collection_finish():
    gc.freeze()  # Spares every later collection of garbage a walk through all that is imported.


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_protocol(item):
    """Wait for the kernels before the test's time starts to run."""
    if _needs_kernels(item):
        kernels.ensure_compiled()
    return (yield)


def _needs_kernels(item):
    return item.path.parent.name not in _FOLDERS_WITHOUT_KERNELS


@pytest.fixture(scope="session")
def postgresql():
    with cluster() as server:
        yield server


@pytest.fixture(
    scope="session", params=["sqlite", pytest.param("postgresql", marks=pytest.mark.slow)]
)
def new_database(request, tmp_path_factory):
    """Makes an empty database and gives its URL."""
    if request.param == "postgresql":
        return request.getfixturevalue("postgresql").new_database
    return lambda: f"sqlite:///{tmp_path_factory.mktemp('database') / 'rollcache.db'}"


@pytest.fixture
def disk():
    """A small file system of its own."""
    with TemporaryDirectory(prefix="rollcache-disk-") as folder:
        mount = ["mount", "-t", "tmpfs", "-o", "size=100m,nr_inodes=3000,mode=755", "tmpfs", folder]
        if subprocess.run(mount, capture_output=True).returncode:
            cannot_run("only root can mount a disk to fill")
        yield Path(folder)
        subprocess.run(["umount", "--lazy", folder], check=True)
