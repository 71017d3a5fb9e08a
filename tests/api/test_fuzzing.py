"""Schemathesis makes requests from the OpenAPI document, and checks the answers against it."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.api.calls import USUAL, Network, hour
from tests.server import ROOT, environment

pytestmark = pytest.mark.slow

CHECKS = (
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
)
# Most requests name what exists, or they would get no further than a 404.
CONFIGURATION = f"""
[dictionaries]
networks = {{ values = ["fuzzed"] }}
stations = {{ values = ["north", "south"] }}
periods = {{ values = ["{hour(0)}", "{hour(1)}"] }}

[parameters]
"path.network" = {{ dictionary = "networks", probability = 0.9 }}
"path.station" = {{ dictionary = "stations", probability = 0.9 }}
"path.period_start" = {{ dictionary = "periods", probability = 0.7 }}
"query.wait" = 0

[[operations]]
include-operation-id = ["put_network", "delete_network", "post_what_if"]
parameters = {{ "path.network" = "spare" }}
"""


def test_no_request_gets_a_500_or_an_answer_outside_the_schema(server, tmp_path):
    network = Network(server.http, "fuzzed").put(policy={})
    network.play(0, **USUAL)
    network.play(1, **USUAL)
    (tmp_path / "schemathesis.toml").write_text(CONFIGURATION)
    command = [Path(sys.executable).with_name("schemathesis"), "run", ROOT / "openapi/openapi.json"]
    command += ["--url", server.url, "--checks", ",".join(CHECKS), "--seed", "1", "--no-color"]
    command += ["--phases", "examples,fuzzing", "--max-examples", "12", "--request-timeout", "60"]
    command += ["--suppress-health-check", "all", "--generation-database", "none"]
    # Hypothesis keeps its Unicode tables there, which take seconds to build.
    variables = environment(HYPOTHESIS_STORAGE_DIRECTORY=str(ROOT / ".hypothesis"))
    run = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)
    print(run.stdout)
    assert run.returncode == 0, run.stdout + run.stderr
