"""`rollcache tune`, run as a user runs it."""

import json
import subprocess
import sys

from rollcache.documents.network import Network


def test_json_is_a_whole_network_made_from_the_trace_alone(tmp_path):
    rows = [
        f"2020-03-01T{hour:02}:00:00Z,{station},{content},{requests}"
        for hour in range(9)
        for station in ("[bold]x", "y")
        for content, requests in (("a", 90), ("b", 80), ("c", 10))
    ]
    (tmp_path / "trace.csv").write_text("\n".join(["time,station,content,requests", *rows]))
    flags = "--trace", tmp_path / "trace.csv", "--capacity", "1", "--json", "--jobs", "2"
    done = subprocess.run(
        [sys.executable, "-m", "rollcache", "tune", *flags],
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
    assert (document["update_penalty"], document["refresh"]) == ({"add": 20, "evict": 0}, None)
    for words in ("this assumes", "only totals", "reactive_cooperative, S3-FIFO", "Planning pays"):
        assert words in done.stderr
