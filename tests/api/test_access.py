"""The admin token."""

import re

import pytest

from tests.api.calls import PAIR, assert_problem, body_of
from tests.server import serving

TOKEN = "a-token-for-the-tests-only"
ADMIN = {"Authorization": f"Bearer {TOKEN}"}


@pytest.fixture(scope="module")
def guarded(new_database):
    """Set up through the environment alone, as in the image."""
    variables = {"ROLLCACHE_ADMIN_TOKEN": TOKEN, "ROLLCACHE_DATABASE": new_database()}
    with serving(**variables) as server:
        yield server.http


def test_every_route_under_v1_needs_the_token(guarded):
    paths = body_of(guarded.get("/openapi.json"))["paths"]
    routes = [(method, path) for path in paths if path.startswith("/v1") for method in paths[path]]
    assert len(routes) > 10
    for method, path in routes:
        response = guarded.request(method, re.sub(r"{\w+}", "1", path))
        assert_problem(response, 401, "unauthorized")
        assert response.headers["www-authenticate"].startswith("Bearer")


@pytest.mark.parametrize(
    "header",
    [f"Bearer {TOKEN[:-1]}", f"Bearer {TOKEN}x", f"Basic {TOKEN}", TOKEN, "Bearer", "Bearer é"],
)
def test_a_wrong_token_stores_nothing(guarded, header):
    path = "/v1/networks/refused"
    response = guarded.put(path, json=PAIR, headers={"Authorization": header.encode()})
    assert_problem(response, 401, "unauthorized")
    assert guarded.get(path, headers=ADMIN).status_code == 404


def test_the_token_opens_the_api(guarded):
    assert guarded.put("/v1/networks/allowed", json=PAIR, headers=ADMIN).status_code == 201


@pytest.mark.parametrize("path", ["/healthz", "/readyz", "/openapi.json", "/docs"])
def test_probes_and_documentation_need_no_token(guarded, path):
    assert guarded.get(path).status_code == 200
