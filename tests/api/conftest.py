"""One real server for each test process and database, and a fresh network for each test."""

from uuid import uuid4

import pytest

from tests.api.calls import Network
from tests.server import serving


@pytest.fixture(scope="session")
def server(new_database):
    with serving("--database", new_database()) as server:
        yield server


@pytest.fixture
def http(server):
    return server.http


@pytest.fixture
def new_network(http):
    """Makes networks, and deletes them afterwards: each would slow every later list and scrape."""
    made = []

    def make(**changes):
        made.append(Network(http, uuid4().hex))
        return made[-1].put(**changes)

    yield make
    for network in made:
        network.delete("")


@pytest.fixture
def network(new_network):
    return new_network()
