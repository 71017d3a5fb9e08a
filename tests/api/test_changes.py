"""ETags keep two operators from overwriting each other's network."""

from uuid import uuid4

import pytest

from tests.api.calls import PAIR, USUAL, assert_problem, body_of


def put(network, cost, **headers):
    named = {name.replace("_", "-"): value for name, value in headers.items()}
    return network.http.put(network.path, json={**PAIR, "origin_cost": cost}, headers=named)


def test_a_change_from_a_stale_reading_is_refused(network):
    read = network.get().headers["etag"]
    first = put(network, 30, if_match=read)
    assert first.headers["etag"] == network.get().headers["etag"] != read
    assert_problem(put(network, 40, if_match=read), 412, "precondition_failed", "changed")
    stale_delete = network.http.delete(network.path, headers={"If-Match": read})
    assert_problem(stale_delete, 412, "precondition_failed")
    assert body_of(network.get())["origin_cost"] == 30


def test_reports_and_plans_leave_the_etag_as_it_is(network):
    read = network.get().headers["etag"]
    network.play(0, **USUAL)
    assert network.http.delete(network.path, headers={"If-Match": read}).status_code == 204


@pytest.mark.parametrize("form", ["*", "W/{}", '"other", {}'])
def test_every_form_of_if_match_is_understood(network, form):
    assert put(network, 30, if_match=form.format(network.get().headers["etag"])).status_code == 200


def test_a_condition_tells_making_from_replacing(network):
    assert_problem(put(network, 30, if_none_match="*"), 412, "precondition_failed", "exists")
    network.path += uuid4().hex
    assert_problem(put(network, 30, if_match="*"), 412, "precondition_failed", "does not exist")
    assert network.get().status_code == 404
    assert put(network, 30, if_none_match="*").status_code == 201
