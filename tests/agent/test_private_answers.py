"""No client gets an answer that was meant for another, on any version of nginx."""

import re
import time

import pytest

from rollcache.agent.caches.nginx.layout import Layout
from tests.agent.bed import get, served
from tests.agent.origin import File

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("every_nginx", "either_nginx")]
REACTIVE = {"capacity": 2_000_000, "reactive": {"share": 0.5}}
MARKS = ("private", "no-store", "no-cache")
LONGER_THAN_A_BYPASS = 3.1  # seconds


def test_an_answer_for_one_client_is_not_given_to_the_next(bed, origin):
    forms = {"": {}, ".m3u8": {}, "-aged": {"Age": "5"}}
    marks = {
        f"/{mark}{end}": {"Cache-Control": mark} | forms[end] for mark in MARKS for end in forms
    }
    marks["/aged"] = {"Cache-Control": "private, max-age=600", "Age": "5"}
    origin.add("/copy", headers={"Cache-Control": "max-age=1"})
    (north,) = bed.managed({"north": ["/copy"]}, **REACTIVE)
    marks["/copy"] = {"Cache-Control": "private"}
    time.sleep(2)
    for client, pause in ((b"ann", 0), (b"bob", LONGER_THAN_A_BYPASS), (b"cy", 0)):
        origin.files = {content: File(client, headers) for content, headers in marks.items()}
        time.sleep(pause)
        assert {c: get(north.port, c).body for c in marks} == dict.fromkeys(marks, client)


def test_an_upgrade_drops_the_private_answers_that_were_stored_and_no_other(bed, origin):
    origin.add("/copy", "/cached", headers={"Cache-Control": "publick"})
    origin.add("/kept-copy", "/kept")
    (north,) = bed.managed({"north": ["/copy", "/kept-copy"]}, **REACTIVE)
    for content in origin.files:
        served(north, content)
    for entry in north.store.glob("*/??/*"):
        as_before = re.sub(rb"(X-Pad: .{21})\+", rb"\1 ", entry.read_bytes())
        as_before = as_before.replace(b"Date:", b"Gone:") if bed.lua else as_before
        entry.write_bytes(as_before.replace(b"publick", b"private"))
    Layout(bed.settings(north)).upgrade_mark.unlink()
    origin.files = dict.fromkeys(origin.files, File(b"new"))
    bed.once(north)
    renewed = [content for content in origin.files if get(north.port, content).body == b"new"]
    assert renewed == ["/copy", "/cached"]
    assert get(north.port, "/kept").headers["Date"]
