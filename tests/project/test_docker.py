"""The image's and the compose file's definitions. Nothing here needs a Docker engine."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from tests.server import ROOT, environment, serving

DOCKERFILE = ROOT / "docker/Dockerfile"
COMPOSE = ROOT / "docker/compose.yaml"


@pytest.mark.parametrize(
    "command",
    [
        ["hadolint", DOCKERFILE],
        ["check-jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE],
    ],
    ids=lambda command: command[0],
)
def test_the_linter_finds_nothing(command):
    linter = Path(sys.executable).with_name(command[0])
    result = subprocess.run([linter, *command[1:]], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_compose_has_no_default_for_the_admin_token():
    controller = yaml.safe_load(COMPOSE.read_text())["services"]["controller"]
    token = controller["environment"]["ROLLCACHE_ADMIN_TOKEN"]
    assert token.startswith("${ROLLCACHE_ADMIN_TOKEN:?")


def test_the_images_warm_up_command_runs():
    code = re.search(r'^RUN python -c "(.*)"$', DOCKERFILE.read_text(), re.MULTILINE)[1]
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_images_health_check_tells_a_running_server_from_a_stopped_one(tmp_path):
    command = json.loads(re.search(r"HEALTHCHECK .*\n +CMD (.*)", DOCKERFILE.read_text())[1])

    def healthy(server):
        variables = environment(ROLLCACHE_PORT=server.url.rpartition(":")[2])
        return subprocess.run([sys.executable, *command[1:]], env=variables).returncode == 0

    with serving(cwd=tmp_path, ROLLCACHE_ADMIN_TOKEN="a-token-for-the-tests-only") as server:
        assert healthy(server)
    assert not healthy(server)
