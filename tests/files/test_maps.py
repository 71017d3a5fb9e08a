"""`rollcache topology`, on maps with the faults of real ones."""

import json
import re

import pytest

NODES = {1: "Zürich", 2: "Rome", 3: "Rome", 4: "Rome-1", 5: "origin", 6: "A/B", 7: None}
EDGES = [(1, 2, 5), (2, 1, 3), (1, 2, 4), (3, 3, 1), (6, 7, 0.5)]
GML = (
    "graph [\n"
    + "".join(
        f'node [ id {node} label "{label}" ]\n' if label else f"node [ id {node} ]\n"
        for node, label in NODES.items()
    )
    + "".join(f"edge [ source {a} target {b} km {km} ]\n" for a, b, km in EDGES)
    + "]\n"
)
GRAPHML = (
    '<?xml version="1.0" encoding="utf-8"?>\n'
    '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
    '<key id="l" for="node" attr.name="label" attr.type="string"/>\n'
    '<key id="k" for="edge" attr.name="km" attr.type="double"/>\n<graph edgedefault="directed">\n'
    + "".join(
        f'<node id="{node}"><data key="l">{label or ""}</data></node>\n'
        for node, label in NODES.items()
    )
    + "".join(
        f'<edge source="{a}" target="{b}"><data key="k">{km}</data></edge>\n' for a, b, km in EDGES
    )
    + "</graph></graphml>\n"
)


@pytest.fixture
def topology(rollcache, tmp_path):
    def run(text, *flags, encoding="utf-8"):
        (tmp_path / "map").write_text(text, encoding)
        return rollcache("topology", tmp_path / "map", "--capacity", 9, *flags)

    return run


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
@pytest.mark.parametrize("text", [GML, GRAPHML], ids=["GML", "GraphML"])
def test_nodes_get_ids_of_their_own_and_the_cheapest_parallel_link_stays(topology, text, encoding):
    _, output, errors = topology(text, "--weight", "km", "--link-cost", 10, encoding=encoding)
    ids = "Zürich", "Rome-2", "Rome-3", "Rome-1", "origin-1", "A B", "7"
    assert json.loads(output) == {
        "stations": [{"id": one, "capacity": 9} for one in ids],
        "links": [
            {"between": ["Rome-2", "Zürich"], "cost": 30},
            {"between": ["7", "A B"], "cost": 5},
        ],
    }
    assert "numbered 3 of the labels" in errors
    assert "left out 3 of the links" in errors


def test_graphml_is_read_in_the_encoding_that_it_declares(topology):
    text = GRAPHML.replace("utf-8", "KOI8-R").replace("Zürich", "Рязань")
    assert json.loads(topology(text, encoding="koi8-r")[1])["stations"][0]["id"] == "Рязань"


def test_without_a_weight_every_link_costs_the_same(topology):
    assert [link["cost"] for link in json.loads(topology(GML)[1])["links"]] == [2, 2]


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        (GRAPHML[:-20], [], r"not a map in GraphML: .*line \d+"),
        ("<html/>", [], "not a map in GraphML"),
        ("", [], "not a map in GML"),
        ("graph [ node 1 ]", [], "not a map in GML"),
        (GML.replace("target 7", "target 8"), [], "undefined target 8"),
        ("graph [ ]", [], "stations: "),
        (GML, ["--weight", "ms"], "has no 'ms' .*attributes: 'km'"),
        (GML.replace("km 5", "km -5"), ["--weight", "km"], "'Rome-2' and 'Zürich' has no 'km'"),
    ],
    ids=lambda value: ascii(value[-20:]),
)
def test_a_bad_map_exits_with_2_and_says_why(topology, text, flags, cause):
    code, output, errors = topology(text, *flags)
    assert (code, output) == (2, "")
    assert re.fullmatch(f"Error: .*{cause}.*", errors.splitlines()[-1])
