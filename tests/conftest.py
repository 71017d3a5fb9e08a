"""Empty databases of both kinds."""

import pytest

from tests.postgresql import cluster


@pytest.fixture(scope="session")
def postgresql():
    with cluster() as server:
        yield server


@pytest.fixture(scope="session", params=["sqlite", "postgresql"])
def new_database(request, tmp_path_factory):
    """Makes an empty database and gives its URL."""
    if request.param == "postgresql":
        return request.getfixturevalue("postgresql").new_database
    return lambda: f"sqlite:///{tmp_path_factory.mktemp('database') / 'rollcache.db'}"
