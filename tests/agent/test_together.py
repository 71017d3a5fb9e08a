"""What stations do for each other: one home for a content, and one fetch for the network."""

import csv
from concurrent.futures import ThreadPoolExecutor

import pytest

from rollcache import Workload, compare, read_trace
from rollcache.agent.filling import backlog
from rollcache.documents.network import Network
from tests.agent.bed import get
from tests.agent.origin import body_of

NAMES = ("north", "south", "east")
ALL_LINKED = [{"between": [a, b], "cost": 1} for a in NAMES for b in NAMES if a < b]


@pytest.mark.slow
@pytest.mark.usefixtures("either_nginx")
def test_the_replay_finds_each_contents_home_where_real_stations_do(bed, origin, tmp_path):
    contents = [f"/{'x' * (number % 4)}?{number}" for number in range(120)]
    origin.add(*contents, size=10)
    sites = bed.network(*NAMES, links=ALL_LINKED, reactive={"share": 1, "mode": "hashed"})
    document = bed.document.model_dump()
    for station, capacity in zip(document["stations"], (1, 2, 6), strict=True):
        station["capacity"] = capacity * 10**7
    network = Network.model_validate(document)
    bed.client.put_network(bed.name, network)
    bed.serve(*sites)
    bed.once(*sites)
    for site in sites:
        assert [get(site.port, c).body for c in contents] == [body_of(c, 10) for c in contents]
    assert origin.asked() == contents

    def stored_at(site):
        keys = (path.read_bytes().split(b"KEY: ")[1] for path in site.store.glob("reactive/*/*"))
        return [key.split(b"\n")[0].split()[-1].decode() for key in keys]

    homes = {site.name: stored_at(site) for site in sites}
    assert len(homes["north"]) < len(homes["south"]) < len(homes["east"])
    # Each station asks twice for just its own contents. Only at their home is that a local hit.
    with (tmp_path / "trace.csv").open("w", newline="") as file:
        rows = [("2020-03-01T09:00:00Z", at, c, 2) for at, own in homes.items() for c in own]
        csv.writer(file).writerows([("time", "station", "content", "requests"), *rows])
    result = compare(Workload(network, read_trace(tmp_path / "trace.csv")), ["default"])
    assert result.document()["schemes"]["default"]["local_hit_ratio"] == 0.5


@pytest.mark.usefixtures("either_nginx")
def test_the_origin_sends_a_file_once_that_three_stations_add(bed, origin):
    contents = [f"/{number}" for number in range(6)]
    origin.add(*contents, size=200_000, rate=2_000_000)
    sites = bed.network(*NAMES, links=ALL_LINKED, capacity=10**7)
    bed.serve(*sites)
    bed.once(*sites)
    bed.plan(200_000, **dict.fromkeys(NAMES, contents))
    with ThreadPoolExecutor(3) as agents:
        list(agents.map(bed.once, sites))
    for site in sites:
        assert bed.held(site) == {content: body_of(content, 200_000) for content in contents}
    assert sorted(origin.asked()) == contents


@pytest.mark.slow
def test_the_origin_is_the_last_resort_when_the_first_fetcher_does_nothing(
    bed, origin, monkeypatch
):
    monkeypatch.setattr(backlog, "_LEAST_PATIENCE_SECONDS", 0.3)
    contents = [f"/{number}" for number in range(12)]
    origin.add(*contents)
    north, south, _ = bed.network(*NAMES, links=ALL_LINKED, capacity=10**5)
    bed.serve(north, south)  # east is away, and south's agent comes late
    bed.once(north, south)
    bed.plan(**dict.fromkeys(NAMES, contents))
    bed.once(north, south)
    assert sorted(bed.held(north)) == sorted(bed.held(south)) == sorted(contents)
    assert sorted(origin.asked()) == sorted(contents)
