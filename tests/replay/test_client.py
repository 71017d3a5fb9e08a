"""The client, against a real controller."""

import json
from datetime import UTC, datetime

import pytest

from rollcache.client import Client
from rollcache.documents.network import Network, Station
from rollcache.documents.stations import Ack, Report
from rollcache.problems import ControllerError, InputError
from tests.agent.origin import self_signed, serving_origin

START = datetime(2020, 3, 1, 9, tzinfo=UTC)


@pytest.mark.parametrize("name", ["plain", ".", "..", "a b?c#d%2Fé"])
def test_every_call_works_whatever_the_ids(controller, name):
    network = Network(stations=[Station(id=name, capacity=1), Station(id="silent", capacity=0)])
    controller.put_network(name, network)
    assert controller.network(name) == network

    receipt = controller.report(name, name, Report(period_start=START, counts={"/x": 9}))
    assert (receipt.waiting_for, receipt.actions) == (["silent"], None)
    assert controller.close_period(name, START, wait=60).placement[name] == ["/x"]
    assert controller.assignment(name, name).contents == ["/x"]
    assert [add.content for add in controller.actions(name, name, since=0).add] == ["/x"]
    assert controller.actions(name, name, since=1) is None

    controller.ack(name, name, Ack(version=1, failed={"/x": "disk full"}))
    assert controller.actions(name, name, since=1, wait=60).version == 2
    assert controller.plan(name).placement[name] == []
    assert controller.plan(name, 1).placement[name] == ["/x"]

    controller.delete_network(name)
    with pytest.raises(ControllerError) as refusal:
        controller.network(name)
    assert (refusal.value.status, refusal.value.code) == (404, "network_not_found")


@pytest.mark.slow
def test_a_large_station_gets_short_answers_and_its_actions_in_parts(controller):
    stations = [{"id": one, "capacity": 1, "url": f"http://{one}.invalid"} for one in "ab"]
    network = {"stations": stations, "links": [{"between": ["a", "b"], "cost": 3}]}
    controller.put_network("large", Network.model_validate(network))
    report = Report(period_start=START, counts={"/x": 99})
    assert controller.report("large", "a", report).planned is None
    assert controller.report("large", "a", report, actions=False).planned is False
    receipt = controller.report("large", "b", report, wait=60, actions=False)
    assert (receipt.planned, receipt.actions) == (True, None)
    assert controller.assignment("large", "a", contents=False).contents == []

    actions = json.loads(b"".join(controller.action_parts("large", "a", since=0, wait=0)))
    assert actions["add"][0]["also_adding"] == ["b"]
    controller.ack("large", "b", Ack(version=1, failed={"/x": "disk full"}))
    actions = json.loads(b"".join(controller.action_parts("large", "b", since=1, wait=60)))
    assert actions["routes"] == {"/x": "a"}
    controller.purge("large", ["/x"])
    actions = json.loads(b"".join(controller.action_parts("large", "b", since=2, wait=60)))
    assert actions["routes"] == {"/x": None}
    assert list(controller.action_parts("large", "a", since=3, wait=0)) == []
    with pytest.raises(ControllerError) as refusal:
        list(controller.action_parts("large", "a", since=9, wait=0))
    assert refusal.value.status == 410


@pytest.mark.parametrize("url", ["", "localhost:8000", "ftp://localhost", "http://localhost:port"])
def test_what_is_no_http_url_is_refused(url):
    with pytest.raises(InputError, match="not a controller's URL"):
        Client(url)


def test_a_token_that_no_header_can_carry_is_refused_without_showing_it(controller_url):
    with pytest.raises(InputError, match="token") as refusal:
        Client(controller_url, "secret\n")
    assert "secret" not in str(refusal.value)


def test_on_loopback_it_trusts_the_given_certificates_and_uses_no_proxy(tmp_path, monkeypatch):
    (own, tls), (other, _) = (self_signed(tmp_path / name) for name in ("own", "other"))
    with serving_origin(tls) as server, serving_origin() as proxy:
        monkeypatch.setenv("https_proxy", proxy.url)
        monkeypatch.setenv("no_proxy", "")
        server.add("/readyz")
        url = f"https://localhost:{server.server_port}"
        for trusted in (own, other):
            monkeypatch.setenv("SSL_CERT_FILE", str(trusted))
            with Client(url) as client:
                assert client.ready() == (trusted == own)
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "missing"))
        with pytest.raises(InputError, match="SSL_CERT_FILE"):
            Client(url)
