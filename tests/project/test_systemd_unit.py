"""The unit that runs an agent under systemd."""

import re
import subprocess
from pathlib import Path

import pytest

from tests.programs import need

UNIT = Path(__file__).parents[2] / "docker/rollcache-agent.service"
# The settings of systemd.exec(5) that hide ordinary files, or make them read-only.
CONFINING = (
    *("ProtectHome", "ProtectSystem", "PrivateTmp", "DynamicUser"),
    *("ReadOnlyPaths", "InaccessiblePaths", "TemporaryFileSystem", "RootDirectory"),
)


def test_the_agent_can_open_every_file_that_nginx_can():
    assert not set(re.findall(r"(?m)^(\w+)=", UNIT.read_text())).intersection(CONFINING)


@pytest.mark.slow
def test_systemd_accepts_it(tmp_path):
    need("systemd-analyze")
    unit = tmp_path / UNIT.name
    unit.write_text(UNIT.read_text().replace("/opt/rollcache/bin/rollcache", "/bin/true"))
    result = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert (result.returncode, UNIT.name in result.stderr) == (0, False), result.stderr
