"""A running controller, and small workloads written out as files."""

import json

import pytest

from rollcache.client import Client
from rollcache.files.network import read_network
from rollcache.replay.trace_file import read_trace
from rollcache.replay.workload import Workload
from tests.commands import rollcache
from tests.server import serving

__all__ = ["rollcache"]


@pytest.fixture(scope="session")
def controller_url(tmp_path_factory):
    with serving(cwd=tmp_path_factory.mktemp("controller")) as server:
        yield server.url


@pytest.fixture
def controller(controller_url):
    with Client(controller_url) as client:
        yield client


@pytest.fixture
def files(tmp_path):
    """Write a network, and rows of (hour, station, content, requests, size) on 1 March 2020."""

    def write(network, rows):
        lines = ["time,station,content,requests,size"]
        lines += [f"2020-03-01T{hour:02}:10:00Z,{','.join(map(str, rest))}" for hour, *rest in rows]
        (tmp_path / "trace.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
        (tmp_path / "network.json").write_text(json.dumps(network))
        return tmp_path / "network.json", tmp_path / "trace.csv"

    return write


@pytest.fixture
def workload_of(files):
    def read(network, rows):
        network_path, trace_path = files(network, rows)
        return Workload(read_network(network_path), read_trace(trace_path))

    return read
