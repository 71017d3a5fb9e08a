"""The API's calls in a word each, on a network small enough to plan by hand."""

from datetime import UTC, datetime, timedelta
from urllib.parse import quote

import pytest
from prometheus_client.parser import text_string_to_metric_families

WAIT = 20  # seconds, for what must come
LONG_WAIT = 60  # seconds, for what must come after an outage
BRIEFLY = 0.2  # seconds, for what must not

# For a test that no query decides, such as one whose request is refused before the database.
once = pytest.mark.parametrize("new_database", ["sqlite"], indirect=True)


def stations(**capacities):
    return [{"id": station, "capacity": capacity} for station, capacity in capacities.items()]


def link(one, other, cost=3):
    return {"between": [one, other], "cost": cost}


def policy(**changes):
    """By default the weights are exactly the reported counts."""
    plain = {"name": "myopic", "timing": "same_period", "forecaster": "ar", "solver": "greedy"}
    return {**plain, **changes}


# A request costs 0 at its own station, 3 at the other and 20 at the origin.
PAIR = {
    "stations": stations(north=1, south=1),
    "links": [link("north", "south")],
    "update_penalty": 10,
    "refresh": None,
    "policy": policy(),
}
# Demand that places /a in the north and /b in the south.
USUAL = {"north": {"/a": 10}, "south": {"/b": 10}}


def hour(number):
    return f"{datetime(2025, 3, 1, tzinfo=UTC) + timedelta(hours=number):%Y-%m-%dT%H:%M:%SZ}"


def body_of(response, *statuses):
    assert response.status_code in (statuses or (200,)), response.text
    return response.json()


def assert_problem(response, status, code, *words):
    """The answer is this problem document, and its detail has all these words."""
    problem = body_of(response, status)
    assert response.headers["content-type"] == "application/problem+json"
    assert (problem["status"], problem["code"]) == (status, code)
    assert problem["title"]
    for word in words:
        assert word in problem["detail"]


def metrics(http):
    """The values, by name and the values of the labels."""
    families = text_string_to_metric_families(http.get("/metrics").raise_for_status().text)
    samples = (sample for family in families for sample in family.samples)
    return {(one.name, tuple(one.labels.values())): one.value for one in samples}


def added(actions):
    return [add["content"] for add in actions["add"]]


class Network:
    """Periods are given as hours of `hour`."""

    def __init__(self, http, name):
        self.http = http
        self.name = name
        self.path = f"/v1/networks/{quote(name, safe='')}"
        self.document = PAIR

    def put(self, **changes):
        self.document = {**self.document, **changes}
        body_of(self.http.put(self.path, json=self.document), 200, 201)
        return self

    def get(self, path="", **query):
        return self.http.get(self.path + path, params=query)

    def post(self, path, body=None, **query):
        return self.http.post(self.path + path, json=body, params=query)

    def report(self, station, period, counts, *, wait=0, since=None, **fields):
        body = {"period_start": hour(period), "counts": counts, **fields}
        query = {"wait": wait} if since is None else {"wait": wait, "since": since}
        response = self.post(f"/stations/{quote(station, safe='')}/reports", body, **query)
        body_of(response, 200, 202)
        return response

    def stored_report(self, station, period):
        return self.get(f"/stations/{station}/reports/{hour(period)}")

    def close(self, period):
        return body_of(self.post(f"/periods/{hour(period)}/close", wait=WAIT))

    def play(self, period, *, sizes=None, inventories=None, **counts):
        """Report for the named stations, close the period, and return its plan."""
        for station, demand in counts.items():
            inventory = (inventories or {}).get(station)
            self.report(station, period, demand, sizes=sizes or {}, inventory=inventory)
        return self.close(period)

    def plan(self, version="latest"):
        return body_of(self.get(f"/plans/{version}"))

    def actions(self, station, **query):
        return body_of(self.get(f"/stations/{quote(station, safe='')}/actions", **query))

    def ack(self, station, version, **fields):
        response = self.post(f"/stations/{station}/acks", {"version": version, **fields})
        assert response.is_success, response.text

    def tell(self, station, version, **fields):
        condition = {"version_in_force": version, "purged_through": version, **fields}
        path = f"{self.path}/stations/{quote(station, safe='')}/condition"
        response = self.http.put(path, json=condition)
        assert response.status_code == 204, response.text

    def pin(self, content, *at, **fields):
        return self.post(
            "/pins", {"pins": [{"content": content, "stations": at or None, **fields}]}
        )

    def ban(self, *contents):
        response = self.post("/bans", {"bans": [{"content": content} for content in contents]})
        assert response.status_code == 204, response.text

    def delete(self, path, **query):
        return self.http.delete(self.path + path, params=query)

    def amended(self, version):
        """The plan after this one, once it exists."""
        self.actions(self.document["stations"][0]["id"], since=version, wait=WAIT)
        return self.plan(version + 1)

    def stays_at(self, version):
        """No newer plan turns up."""
        station = self.document["stations"][0]["id"]
        response = self.get(f"/stations/{station}/actions", since=version, wait=BRIEFLY)
        return response.status_code == 204
