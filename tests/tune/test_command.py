"""`rollcache tune`, run as a user runs it."""

import csv
import json
import subprocess
import sys

import pytest

from rollcache.documents.network import Network


@pytest.mark.slow
def test_a_trace_alone_gives_a_whole_network_a_page_and_csv_files(tmp_path):
    rows = [
        f"2020-03-01T{hour:02}:00:00Z,{station},{content},{requests}"
        for hour in range(9)
        for station in ("[bold]x", "y")
        for content, requests in (("a", 90), ("b", 80), ("c", 10))
    ]
    (tmp_path / "trace.csv").write_text("\n".join(["time,station,content,requests", *rows]))
    flags = "--trace", tmp_path / "trace.csv", "--capacity", "1", "--json", "--jobs", "2"
    outputs = "--html", tmp_path / "page.html", "--csv", tmp_path, "--capacity-factors", "3"
    done = subprocess.run(
        [sys.executable, "-m", "rollcache", "tune", *flags, *outputs],
        capture_output=True,
        text=True,
        check=True,
    )
    document = json.loads(done.stdout)
    assert document == Network.model_validate(document).model_dump(mode="json")
    assert [(one["id"], one["capacity"]) for one in document["stations"]] == [
        ("[bold]x", 1),
        ("y", 1),
    ]
    assert (document["update_penalty"], document["refresh"]) == ({"add": "fetch", "evict": 0}, None)
    assert document["reactive"] == {"share": "auto", "mode": "auto"}
    for words in ("this assumes", "only totals", "reactive_cooperative, S3-FIFO", "Planning pays"):
        assert words in done.stderr

    assert "Planning pays" in (tmp_path / "page.html").read_text("utf-8")

    def costs(name, scheme, key):
        rows = csv.DictReader((tmp_path / name).read_text("utf-8-sig").splitlines())
        return {row[key]: float(row["cost"]) for row in rows if row["scheme"] == scheme}

    # The last third, in which each hour has 360 requests at 20 each.
    hours = {f"2020-03-01T0{hour}:00:00Z": 7200 for hour in (6, 7, 8)}
    assert costs("periods.csv", "no cache", "period_start") == hours
    by_capacity = costs("capacities.csv", "reactive_local, LRU", "total_capacity")
    assert by_capacity["2"] > by_capacity["6"] == 0
