"""The image's and the compose file's definitions. tests/compose builds and runs them."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from tests.server import ROOT

DOCKERFILE = ROOT / "docker/Dockerfile"
COMPOSE = ROOT / "docker/compose.yaml"
SECRETS = {"POSTGRES_PASSWORD": "p@ss/word:%20 #?", "ROLLCACHE_ADMIN_TOKEN": "for-the-tests-only"}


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


def test_any_version_of_postgresql_keeps_its_data_in_the_volume():
    database = yaml.safe_load(COMPOSE.read_text())["services"]["database"]
    assert database["volumes"] == [f"data:{database['environment']['PGDATA']}"]


def test_compose_has_no_default_for_a_secret():
    uses = re.findall(r"(?:PASSWORD|TOKEN): (.*)", COMPOSE.read_text())
    assert len(uses) > 3
    for use in uses:
        assert re.fullmatch(r"\$\{\w+(:\?.*|:-)\}", use)
