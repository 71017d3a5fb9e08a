"""A station keeps its copies when it is renamed, or taken out and put back."""

import shutil
from dataclasses import replace

import pytest

from rollcache.documents.stations import Report
from tests.agent.bed import HOUR, START, append, get, line
from tests.agent.origin import body_of
from tests.server import PATIENCE

pytestmark = pytest.mark.slow
CONTENTS = [f"/{number}" for number in range(10)]
SETTINGS = {"capacity": 100_000, "update_penalty": {"add": 1, "evict": 0}, "links": []}


def name_stations(bed, *names):
    stations = [bed.document.stations[0].model_copy(update={"id": name}) for name in names]
    bed.client.put_network(bed.name, bed.document.model_copy(update={"stations": stations}))


def close_without_north(bed):
    start = START + bed.hours * HOUR
    bed.hours += 1
    bed.client.report(bed.name, "south", Report(period_start=start, counts={}))
    bed.client.close_period(bed.name, start, wait=PATIENCE)


def report_an_hour(bed, site):
    start = START + bed.hours * HOUR
    bed.hours += 1
    bed.client.report(bed.name, "south", Report(period_start=start, counts={}))
    append(site.access_log, line("/0", at=f"{start:%d/%b/%Y:%H}:10:00 +0000"))
    bed.once(site)


@pytest.mark.parametrize("way", ["renamed", "renamed with a new state", "out", "out and watching"])
def test_a_station_that_comes_back_keeps_its_copies_and_downloads_nothing(bed, origin, way):
    origin.add(*CONTENTS)
    north, _ = bed.managed({"north": CONTENTS, "south": []}, **SETTINGS)
    bed.pin()
    if way.startswith("renamed"):
        north = replace(north, name="nord")
        bed.masters["nord"] = bed.masters["north"]
        if way.endswith("state"):
            shutil.rmtree(north.store / "state")
    else:
        name_stations(bed, "south")
        close_without_north(bed)
    name_stations(bed, north.name, "south")
    if way != "out":
        bed.once(north)
    close_without_north(bed)
    bed.once(north)
    assert sorted(bed.held(north)) == CONTENTS

    report_an_hour(bed, north)
    assert bed.client.assignment(bed.name, north.name).contents == CONTENTS
    assert all(get(north.port, content).body == body_of(content) for content in CONTENTS)
    assert sum(origin.sent) == 0

    plan = bed.client.plan(bed.name)
    bed.ban("/9")
    assert "/9" not in bed.placed(north, plan)
    bed.once(north)
    assert sorted(bed.held(north)) == CONTENTS[:9]


def test_a_renamed_station_carries_out_only_the_purges_that_it_has_missed(bed, origin):
    origin.add(*CONTENTS)
    north, _ = bed.managed({"north": CONTENTS, "south": []}, **SETTINGS)

    def purge(site, **what):
        plan = bed.client.plan(bed.name)
        bed.client.purge(bed.name, **what)
        bed.placed(site, plan)

    purge(north, contents=["/0"], prefixes=["/"])
    bed.plan(north=CONTENTS)
    bed.once(north)
    bed.pin()
    north = replace(north, name="nord")
    bed.masters["nord"] = bed.masters["north"]
    name_stations(bed, "nord", "south")
    close_without_north(bed)
    purge(north, contents=["/9"])
    bed.once(north)
    assert sorted(bed.held(north)) == CONTENTS[:9]
