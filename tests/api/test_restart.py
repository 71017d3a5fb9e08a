"""A server that is killed loses nothing that it acknowledged, and makes the plans that it owed."""

from random import Random

from tests.api.calls import USUAL, WAIT, Network, body_of, hour, policy, stations
from tests.server import serving

SETTINGS = {
    "stations": stations(north=3, south=2),
    "policy": policy(name="rolling_horizon", timing="ahead"),
}
BACKLOG = range(2, 30)


def counts(station, period):
    random = Random(f"{station} {period}")
    return {f"/{number}": random.randint(1, 50) for number in random.sample(range(10), 6)}


def send(network, reports):
    for station, period in reports:
        network.report(station, period, counts(station, period))


def plans(network):
    """All of them, without the fields that tell the time."""
    versions = range(1, network.plan()["version"] + 1)
    return [{**network.plan(version), "created_at": 0, "solve_seconds": 0} for version in versions]


def test_killed_between_two_reports_it_carries_on_as_if_undisturbed(new_network, new_database):
    lives = [
        # Killed with period 1 half reported.
        [("north", 0), ("south", 0), ("north", 1)],
        # Killed just after one report closed a backlog of periods, so their plans are owed.
        [("south", 1), *(("north", period) for period in BACKLOG), ("south", BACKLOG[-1])],
    ]
    undisturbed, database = new_network(**SETTINGS), new_database()
    for life, reports in enumerate(lives):
        send(undisturbed, reports)
        with serving("--database", database) as server:
            network = Network(server.http, "killed")
            if life == 0:
                network.put(**SETTINGS)
            send(network, reports)
            server.process.kill()

    with serving("--database", database) as server:
        network, version = Network(server.http, "killed"), 0
        while version < BACKLOG.stop:
            version = network.actions("north", since=version, wait=WAIT)["version"]
        for station, period in lives[0] + lives[1]:
            stored = body_of(network.stored_report(station, period))
            assert stored["counts"] == counts(station, period)
        undisturbed.close(BACKLOG[-1])
        assert plans(network) == plans(undisturbed)
        assert network.actions("south", since=1) == undisturbed.actions("south", since=1)


def test_a_deadline_and_a_failed_add_outlive_the_server(new_database):
    database = new_database()
    with serving("--database", database) as server:
        failing = Network(server.http, "failing").put()
        failing.play(0, **USUAL)
        waiting = Network(server.http, "waiting").put(report_grace_seconds=1)
        waiting.report("north", 0, {"/a": 10})
        failing.ack("north", 1, failed={"/a": "disk full"})
        server.process.kill()

    with serving("--database", database) as server:
        waiting, failing = Network(server.http, "waiting"), Network(server.http, "failing")
        assert waiting.actions("north", since=0, wait=WAIT)["period_start"] == hour(0)
        assert failing.actions("south", since=1, wait=WAIT)["routes"] == {}
