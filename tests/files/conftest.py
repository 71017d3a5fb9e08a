import pytest

from tests.commands import rollcache

__all__ = ["rollcache"]


@pytest.fixture
def saved(tmp_path):
    def save(data, name="trace.csv"):
        (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        return tmp_path / name

    return save
