"""The file of `--origins`, and the names that its origins give to contents."""

import json

import pytest

from rollcache.agent.origin import Origin, Rule, server_at
from rollcache.agent.origins import Origins
from rollcache.agent.origins_file import read_origins
from rollcache.agent.reporting.naming import with_ids
from rollcache.documents.stations import Ack, Report
from rollcache.problems import InputError
from tests.agent.bed import START
from tests.agent.origin import self_signed

FILE = """\
origins:
  - hosts: [Video.Example, www.video.example.]
    url: https://media.example/base
    headers: {x-key: 007}
    ignore_query: ["utm_*"]
    ignore_cookies: _ga*
    follow_redirects: yes
  - hosts: apt
    url: http://mirror
    ignore_cookies: true
    rules:
      - {path: "/dists/*", lifetime: 0}
      - {path: "/api/*", cache: false}
"""
VIDEO = Origin(
    server_at("", "https://media.example/base"),
    ("video.example", "www.video.example"),
    headers=(("X-Key", "007"),),
    ignore_query=("utm_*",),
    ignore_cookie=("_ga*",),
    follow_redirects=True,
)
RULES = (Rule("/dists/*", 0), Rule("/api/*", None))
APT = Origin(server_at("", "http://mirror"), ("apt",), ignore_cookies=True, rules=RULES)


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "origins.yaml").write_bytes(text.encode(encoding))
        return read_origins(tmp_path / "origins.yaml")

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_the_file_is_read_however_it_was_saved(read, encoding, newline):
    assert read(FILE.replace("\n", newline), encoding) == (VIDEO, APT)


def test_json_may_be_indented_by_tabs_and_escape_its_slashes(read):
    rules = [{"path": "/dists/*", "lifetime": 0}, {"path": "/api/*", "cache": False}]
    apt = {"hosts": ["apt"], "url": "http://mirror", "ignore_cookies": True, "rules": rules}
    assert read(json.dumps({"origins": [apt]}, indent="\t").replace("/", "\\/")) == (APT,)


def test_origins_may_share_settings_by_an_anchor(read):
    text = (
        "origins:\n- &a {hosts: a, url: 'http://a', follow_redirects: true}\n- {<<: *a, hosts: b}"
    )
    assert [(one.name, one.follow_redirects) for one in read(text)] == [("a", True), ("b", True)]


def test_a_ca_file_is_looked_for_beside_the_file(read, tmp_path):
    certificate, _ = self_signed(tmp_path / "private")
    (origin,) = read(f"origins: [{{hosts: a, url: 'https://a', ca_file: {certificate.name}}}]")
    assert origin.ca_file == certificate


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("hosts: apt", "hosts: VIDEO.example", "line 8: hosts: .* is listed on line 2 already"),
        ("hosts: apt", "hosts: apt:80", "line 8: hosts: .* no scheme, port"),
        ("hosts: apt", "hosts: []", "line 8: hosts: the list is empty"),
        ("    url: http://mirror\n", "", "line 8: an origin: `url` is missing"),
        ("url: http://mirror", "url: mirror", "line 9: url: 'mirror' is not a URL"),
        ("url: http://mirror", "url: [a]", "line 9: url: it must be a single value"),
        ("ignore_query", "ignore_querys", "line 5: .* Is it `ignore_query`"),
        ("ignore_cookies: true", "url: http://b", "line 10: .* 'url' is given twice"),
        ("ignore_cookies: true", "ca_file: none.pem", "line 10: ca_file: .* No such file"),
        ('"utm_*"', '"a=1"', "line 5: ignore_query: 'a=1' is not a pattern"),
        ("x-key: 007", "range: 007", "line 4: headers: Range belongs to each request"),
        ("x-key: 007", 'x-key: "007\\r\\nA: b"', "line 4: headers: .* printable ASCII"),
        ("redirects: yes", "redirects: often", "line 7: .* true or false"),
        ("lifetime: 0", "lifetime: -1", "line 12: lifetime: '-1' is not a whole number"),
        ("lifetime: 0", "lifetime: 0, cache: false", "line 12: a rule: it needs either"),
        ("cache: false", "cache: true", "line 13: a rule: it needs either"),
        ('"/api/*"', '"api/*"', "line 13: path: 'api/\\*' is not a pattern"),
        ('"/api/*"', '"/api//*"', "line 13: path: .* matches nothing"),
        ("    rules:", "\trules:", "line 11: not YAML or JSON"),
        (FILE, "# nothing\n", "the file is empty"),
        (FILE, "origins: []", "line 1: origins: the list is empty"),
        (FILE, "origins: &a {<<: *a}", "nested too deeply"),
    ],
)
def test_a_mistake_gives_its_line_and_its_cause_and_no_secret(read, old, new, message):
    with pytest.raises(InputError, match=message) as error:
        read(FILE.replace(old, new))
    assert "007" not in str(error.value).partition("origins.yaml")[2]


@pytest.mark.parametrize(
    ("target", "rule"),
    [
        ("/dists/a/b/InRelease?x=1", RULES[0]),
        ("//pool/../%64ists/./a", RULES[0]),
        ("/dists%2Fa", RULES[0]),
        ("/dists/a/../../api/a", RULES[1]),
        ("/dists/..", None),
        ("/pool/a?/../../dists/a", None),
        ("/Dists/a", None),
    ],
)
def test_the_first_rule_that_matches_the_normalised_path_holds(target, rule):
    assert APT.rule_for(target) == rule


@pytest.mark.parametrize(
    ("former", "id", "content", "reported"),
    [
        (None, "//apt/a?b", "apt/a?b", "//apt/a?b"),
        (None, "//WWW.video.example:443/a", "video.example/a", "//video.example/a"),
        (None, "/a", "video.example/a", "//video.example/a"),
        (None, "//gone/a", "gone/a", "//gone/a"),
        ("video.example", "//video.example/a", "/a", "//video.example/a"),
        ("video.example", "//video.example//apt/a", "//apt/a", "//video.example//apt/a"),
        ("apt", "/a", "/a", "//apt/a"),
        ("gone", "//gone/a", "/a", "//gone/a"),
    ],
)
def test_an_id_has_one_name_at_the_station(former, id, content, reported):
    origins = Origins([VIDEO, APT], former)
    assert (origins.content_for(id), origins.id_of(content)) == (content, reported)


def test_a_path_that_looks_like_an_id_stays_with_its_own_origin():
    assert Origins([VIDEO, APT], "video.example").split("//apt/a") == (VIDEO, "//apt/a")


def test_a_purge_without_a_host_takes_the_path_at_every_origin():
    origins = Origins([VIDEO, APT], "video.example")
    assert list(origins.purged_by("/a")) == ["/a", "apt/a"]
    assert list(origins.purged_by("//www.video.example/a")) == ["/a"]


def test_reports_and_acks_have_ids_with_hosts_unless_those_would_be_too_long():
    origins, counts = Origins([VIDEO, APT], "apt"), {"/a": 1, "video.example/a": 2, "/" * 2048: 3}
    report = with_ids(Report(period_start=START, counts=counts, inventory=["/a"]), origins)
    assert (report.counts, report.inventory) == (
        {"//apt/a": 1, "//video.example/a": 2},
        ["//apt/a"],
    )
    assert (report.origins, report.former_host) == ([list(VIDEO.hosts), ["apt"]], "apt")
    assert with_ids(Ack(version=1, failed={"/a": "why"}), origins).failed == {"//apt/a": "why"}
