"""The distribution works where the checkout is out of sight."""

import json
import sys
from pathlib import Path
from zipfile import ZipFile

import pytest

from tests.api.calls import USUAL, Network
from tests.project.installed import UV, run
from tests.server import ROOT, serving

FOLDERS = ("app", "optimizer", "db")


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_the_installed_wheel_serves_and_replays(tmp_path, cache):
    # Kept for the dependencies' bytecode. The sync removes all else, the last wheel included.
    venv = cache.mkdir("wheel") / "venv"
    rollcache = venv / "bin/rollcache"
    run(UV, "build", "--python", sys.executable, "--out-dir", tmp_path, cwd=ROOT)
    # The locked versions come from uv's cache. Without the development tools, an import that
    # the distribution does not declare fails.
    sync = ["sync", "--frozen", "--no-dev", "--no-install-project", "--python", sys.executable]
    run(UV, *sync, cwd=ROOT, UV_PROJECT_ENVIRONMENT=str(venv))
    run(UV, "pip", "install", "--python", venv, *tmp_path.glob("*.whl"), cwd=tmp_path)

    plain = {"NUMBA_DISABLE_JIT": "1"}  # A new place would compile every kernel again.
    with serving(command=[rollcache], cwd=tmp_path, **plain) as server:
        for page in ("/", "/dashboard/main.js", "/docs"):
            assert server.http.get(page).status_code == 200
        plan = Network(server.http, "installed").put().play(0, **USUAL)
    assert plan["placement"] == {"north": ["/a"], "south": ["/b"]}
    assert (tmp_path / "rollcache.db").exists()

    sources = (path for folder in FOLDERS for path in (ROOT / folder).rglob("*.*"))
    packed = {Path(name).name for name in ZipFile(*tmp_path.glob("*.whl")).namelist()}
    assert {path.name for path in sources if "__pycache__" not in path.parts} <= packed

    replay = ["replay", "--scenario", "ins-1.1", "--schemes", "rh1", "--runs", "1", "--json"]
    scores = json.loads(run(rollcache, *replay, cwd=tmp_path, **plain))
    assert 0 < scores["schemes"]["rh1"]["cost_per_request"] < 20
