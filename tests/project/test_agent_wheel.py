"""The agent's wheel, installed alone."""

import subprocess

import pytest

from rollcache import __version__
from rollcache.cli import app
from rollcache.cli.installation import STATION_COMMANDS
from tests.project.installed import UV, assert_a_station_works, install, run
from tests.server import ROOT, serving

pytestmark = [pytest.mark.slow, pytest.mark.timeout(300)]


@pytest.fixture(scope="module")
def venv(tmp_path_factory):
    folder = tmp_path_factory.mktemp("agent-wheel")
    run("make", "agent-wheel", f"DIST={folder}", cwd=ROOT)
    (wheel,) = folder.glob(f"rollcache_agent-{__version__}-*.whl")
    locked = folder / "locked.txt"
    locked.write_text(run(UV, "export", "--frozen", "--no-emit-project", "--no-hashes", cwd=ROOT))
    install(folder / "venv", "--compile-bytecode", "--constraints", locked, wheel)
    return folder / "venv"


def test_it_takes_under_100_mb(venv):
    files = (path for path in venv.rglob("*") if not path.is_symlink())
    assert sum(path.stat().st_blocks * 512 for path in files) < 100e6


def test_it_runs_a_station_and_the_commands_that_call_a_controller(venv, tmp_path):
    assert run(venv / "bin/rollcache", "--version", cwd=tmp_path) == f"{__version__}\n"
    with serving(cwd=tmp_path) as server:
        assert_a_station_works(venv / "bin/rollcache", server)


def test_every_other_command_says_in_one_line_what_to_install(venv, tmp_path):
    commands = {one.name or one.callback.__name__ for one in app.registered_commands}
    assert {"serve", "import"} < commands
    for command in commands - set(STATION_COMMANDS):
        done = subprocess.run(
            [venv / "bin/rollcache", command], capture_output=True, text=True, cwd=tmp_path
        )
        (line,) = done.stderr.splitlines()
        assert (done.returncode, done.stdout) == (2, "")
        assert f"`rollcache {command}`" in line
        assert "pip install ." in line
