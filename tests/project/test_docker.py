"""The image's and the compose file's definitions. Nothing here needs a Docker engine."""

import json
import re
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml

from tests.postgresql import cluster
from tests.programs import need
from tests.server import PATIENCE, ROLLCACHE, ROOT, environment, running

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


def test_compose_has_no_default_for_a_secret():
    uses = re.findall(r"(?:PASSWORD|TOKEN): (.*)", COMPOSE.read_text())
    assert len(uses) > 3
    for use in uses:
        assert re.fullmatch(r"\$\{\w+(:\?.*|:-)\}", use)


def test_the_images_warm_up_command_runs():
    code = re.search(r'^RUN python -c "(.*)"$', DOCKERFILE.read_text(), re.MULTILINE)[1]
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_composes_own_commands_work_together_as_processes():
    """Only the addresses differ: each service has a free port on loopback, not a host name."""
    services = yaml.safe_load(COMPOSE.read_text())["services"]
    check = json.loads(re.search(r"HEALTHCHECK .*\n +CMD (.*)", DOCKERFILE.read_text())[1])
    addresses = {"--health-port=8000": "--health-port=0"}

    def here(text):
        for theirs, ours in addresses.items():
            text = text.replace(theirs, ours)
        return re.sub(r"\$\{(\w+):.*\}", lambda use: SECRETS.get(use[1], ""), text)

    def service(name):
        variables = {key: here(value) for key, value in services[name]["environment"].items()}
        return [*ROLLCACHE, *map(here, services[name]["command"])], variables

    def start(name):
        command, variables = service(name)
        return stack.enter_context(running(command, ROLLCACHE_PORT="0", **variables))

    def healthy(server):
        variables = environment(ROLLCACHE_PORT=server.url.rpartition(":")[2])
        return not subprocess.run([sys.executable, *check[1:]], env=variables).returncode

    settings = services["database"]["environment"]
    password, user = here(settings["POSTGRES_PASSWORD"]), settings["POSTGRES_USER"]
    with cluster() as database, ExitStack() as stack, ThreadPoolExecutor() as pool:
        database.execute(f"CREATE DATABASE {user}")
        database.require_password(password)
        addresses |= {"database:5432": f"127.0.0.1:{database.port}", "5432": str(database.port)}
        _, program, *flags = services["database"]["healthcheck"]["test"]
        assert subprocess.run([need(program), *map(here, flags)]).returncode == 0

        api, worker = pool.map(start, ("api", "worker"))
        assert healthy(api)
        assert healthy(worker)
        addresses["http://api:8000"] = api.url
        command, variables = service("replay")
        replay = subprocess.run(command, env=environment(**variables), capture_output=True)
        assert replay.returncode == 0, replay.stderr
        assert b"default" in replay.stdout

        for server in (api, worker):
            server.process.send_signal(signal.SIGTERM)
            assert server.process.wait(PATIENCE) == 0
            assert not healthy(server)
