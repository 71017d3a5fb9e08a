"""What the operator has in nginx.conf works on a station's answers as on a plain proxy's."""

from itertools import count

import pytest

from tests.agent.bed import get
from tests.agent.origin import File
from tests.agent.test_adoption import AUTO, homed_at
from tests.agent.test_set_up import edit

pytestmark = pytest.mark.slow
REACTIVE = {"capacity": 20_000_000, "reactive": {"share": 0.5}}


def with_server_lines(bed, lines, **placement):
    (north,) = bed.network("north", **REACTIVE)
    bed.serve(north)
    edit(north, "include rollcache/clients", f"{lines} include rollcache/clients")
    bed.plan(**placement)
    bed.once(north)
    return north


@pytest.mark.parametrize(
    ("http", "headers"),
    [
        ("expires 1h;", {"Cache-Control": "private"}),
        ("proxy_hide_header Set-Cookie;", {"Set-Cookie": "user=1"}),
    ],
)
def test_a_rule_for_clients_does_not_make_a_front_share_a_private_answer(
    bed, origin, http, headers
):
    north, _ = bed.managed({"north": [], "south": []}, http=http, **AUTO)
    far, clients = next(homed_at(bed, "south")), count()
    origin.files[far] = lambda _: File(b"%d" % next(clients), headers)
    assert [get(north.port, far).body for _ in range(4)] == [b"0", b"1", b"2", b"3"]


def test_an_added_header_comes_once_by_way_of_a_peer_and_on_several_ranges(bed, origin):
    origin.add("/theirs")
    origin.add("/large", size=3_000_000)
    placement = {"north": [], "south": ["/theirs"]}
    north, _ = bed.managed(placement, http="add_header X-Site all;", **REACTIVE)
    answers = get(north.port, "/theirs"), get(north.port, "/large", Range="bytes=0-9,2000000-")
    assert [answer.headers.get_all("X-Site") for answer in answers] == [["all"], ["all"]]


def test_an_auth_request_with_no_location_of_its_own_lets_nobody_in(bed, origin):
    origin.add("/app/a")
    origin.add("/auth", status=401)
    north = with_server_lines(bed, "location /app/ { auth_request /auth; }")
    assert get(north.port, "/app/a").status == 500
    assert "needs a location of its own" in (north.folder / "error.log").read_text()


def test_an_error_page_or_an_inner_redirect_with_no_location_comes_from_the_origin(bed, origin):
    origin.files |= {"/sorry": File(b"sorry"), "/broken": lambda _: 1 / 0, "/real": File(b"real")}
    origin.add("/alias", headers={"X-Accel-Redirect": "/real"})
    north = with_server_lines(bed, "error_page 502 /sorry;")
    answers = [get(north.port, content) for content in ("/broken", "/alias", "/alias")]
    assert [(a.status, a.body) for a in answers] == [(502, b"sorry"), *2 * [(200, b"real")]]


def test_an_error_page_for_access_rules_works_from_the_file_of_headers(bed, origin):
    origin.add("/planned", "/cold")
    lines = "deny all; location @login { return 302 /login; }"
    north = with_server_lines(bed, lines, north=["/planned"])
    (north.folder / "rollcache/headers.conf").write_text("error_page 403 = @login;")
    bed.once(north)
    assert {get(north.port, content).status for content in origin.files} == {302}
    assert get(north.port, "/cold", "POST").status == 302
