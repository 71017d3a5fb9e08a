"""What holds through any run: seeded stations that fall silent, lose answers and lose files."""

from random import Random

import pytest

from tests.api.calls import added, link, policy, stations
from tests.sweeps import sampled

NAMES = ["east", "north", "south", "west"]
CONTENTS = [f"/{number}" for number in range(12)]


def random_settings(random):
    return {
        "stations": stations(**{name: random.randint(0, 8) for name in NAMES}),
        "links": [link(*random.sample(NAMES, 2), random.randint(0, 15)) for _ in range(3)],
        "update_penalty": random.choice([0, 20, 200]),
        "cost_unit": random.choice(["request", "byte"]),
        "refresh": {"at": "06:00"},
        "policy": policy(name="rolling_horizon", timing=random.choice(["ahead", "same_period"])),
    }


def random_counts(random):
    return {content: random.randint(0, 40) for content in random.sample(CONTENTS, 5)}


@pytest.mark.parametrize("seed", sampled(range(5)))
def test_actions_turn_what_a_station_holds_into_a_plan_that_fits(new_network, seed):
    random = Random(seed)
    network = new_network(**random_settings(random))
    held, versions = {name: set() for name in NAMES}, dict.fromkeys(NAMES, 0)
    sizes, moves = dict.fromkeys(CONTENTS, 1), 0
    for period in range(14):
        if random.random() < 0.2:
            network.put(**random_settings(random))
        resized = {random.choice(CONTENTS): random.randint(1, 4)}
        sizes |= resized
        # Those that were silent report first, as a period does not wait for one that is down.
        quiet = network.plan()["down"] if period else []
        reporting = sorted(random.sample(NAMES, random.randint(2, 4)), key=lambda n: n not in quiet)
        drifted = [name for name in reporting if random.random() < 0.2]
        for name in drifted:
            held[name] = set(random.sample(CONTENTS, random.randint(0, 6)))
        plan = network.play(
            period,
            sizes=resized,
            inventories={name: sorted(held[name]) for name in drifted},
            **{name: random_counts(random) for name in reporting},
        )

        for station in network.document["stations"]:
            name, planned = station["id"], set(plan["placement"][station["id"]])
            assert sum(sizes[content] for content in planned) <= station["capacity"]
            if name not in drifted and random.random() < 0.3:
                continue
            actions = network.actions(name, since=versions[name])
            assert actions["base_version"] == (None if name in drifted else versions[name])
            assert set(actions["evict"]) == held[name] - planned
            assert sorted(added(actions)) == sorted(planned - held[name])
            assert_peers_have_what_they_are_named_for(actions, plan, name)
            moves += len(actions["add"]) + len(actions["evict"])
            held[name], versions[name] = planned, actions["version"]
    assert moves > 10


def assert_peers_have_what_they_are_named_for(actions, plan, station):
    named = list(actions["routes"].items())
    for add in actions["add"]:
        assert add["sources"][-1] == "origin"
        named += [(add["content"], peer) for peer in add["sources"][:-1]]
    for content, peer in named:
        assert content in plan["placement"][peer]
        assert peer not in [station, *plan["down"]]
    assert not actions["routes"].keys() & plan["placement"][station]


def test_plans_depend_neither_on_who_reports_first_nor_on_the_order_of_the_document(new_network):
    random = Random(0)
    settings = random_settings(random)
    one = new_network(**settings)
    other = new_network(**{**settings, "stations": settings["stations"][::-1]})
    for period in range(6):
        # Equal counts, so that nearly every choice is a tie.
        demand = {name: random.sample(CONTENTS, 6) for name in NAMES}
        forwards = {name: dict.fromkeys(demand[name], 30) for name in NAMES}
        backwards = {name: dict.fromkeys(demand[name][::-1], 30) for name in NAMES[::-1]}
        first, second = one.play(period, **forwards), other.play(period, **backwards)
        assert first["placement"] == second["placement"]
        assert first["objective"] == second["objective"]
