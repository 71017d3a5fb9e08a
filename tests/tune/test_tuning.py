"""Tuning on demand whose best settings are known from how it is made."""

import json
from dataclasses import replace

import numpy as np
import pytest

from rollcache.cli.tune_report import show
from rollcache.documents.network import Network
from rollcache.problems import InputError
from rollcache.replay.schemes import SCHEMES, Run
from rollcache.replay.scoring import Score
from rollcache.replay.trace import MICROSECONDS, Trace
from rollcache.replay.workload import Workload
from rollcache.tune.tuning import tune
from rollcache.tune.windows import search_windows

HOUR = 3600


def workload(seconds, contents, requests=1, stations=0, capacities=(1,), **network):
    """At traffic prices, with the stations in a line."""
    ids = tuple("abc"[: len(capacities)])
    seconds, contents, requests, stations = np.broadcast_arrays(
        seconds, contents, requests, stations
    )
    trace = Trace.of(
        ids,
        tuple(map(str, range(contents.max() + 1))),
        sizes=np.ones(contents.max() + 1),
        times=seconds.ravel() * MICROSECONDS,
        stations=stations.ravel(),
        contents=contents.ravel(),
        requests=requests.ravel(),
    )
    document = {
        "stations": [{"id": i, "capacity": c} for i, c in zip(ids, capacities, strict=True)],
        "links": [{"between": list(ids[at : at + 2]), "cost": 1} for at in range(len(ids) - 1)],
    }
    return Workload(Network.model_validate(document | network), trace).at_traffic_prices()


def steady(hours=12, **network):
    """Hourly totals in which one content has half of the requests, and five share the rest."""
    times = HOUR * np.arange(hours)[:, None]
    return workload(times, np.arange(6), [500, 100, 100, 100, 100, 100], **network)


def test_steady_demand_is_planned_and_judged_on_its_last_third(capsys):
    result = tune(steady(policy={"timing": "same_period"}), jobs=1)
    assert (result.network.reactive.share, result.network.period_seconds) == (0, HOUR)
    assert result.network.policy.timing == "ahead"
    assert (result.judged.scored, result.score.requests) == (8 * HOUR, 4000)
    assert result.score.cost == 4000 * 0.5 * 20
    lru = result.rivals["reactive_cooperative", "lru"]
    assert lru.cost == pytest.approx(4000 * (1 - 0.5**2 - 5 * 0.1**2) * 20, rel=0.03)
    show(result, as_json=False)
    words, document = capsys.readouterr().out.split("The network to use:")
    assert "Planning pays" in words
    assert f"{1 - result.score.cost / lru.cost:.1%}" in words
    assert Network.model_validate(json.loads(document)) == result.network


def test_at_fetch_prices_the_share_is_left_to_the_controller(capsys):
    result = tune(steady().with_network(update_penalty={"add": "fetch", "evict": 0}), jobs=1)
    assert result.network.reactive.model_dump() == {"share": "auto", "mode": "auto"}
    assert result.score.cost == 4000 * 0.5 * 20 < result.rivals["reactive_pooled", "lru"].cost
    show(result, as_json=False)
    assert "an automatic reactive share" in capsys.readouterr().out


def test_contents_that_last_seconds_are_left_to_a_shared_reactive_cache(capsys):
    # Each is asked for twice at both stations, in turn with the one before, and never again.
    requests = np.arange(1800)
    contents = requests // 4 + requests % 2
    bursts = workload(requests, contents, stations=requests // 2 % 2, capacities=(1, 1))
    result = tune(bursts, jobs=1)
    assert (result.network.reactive.share, result.network.period_seconds) == (1, HOUR)
    assert result.score.cost < result.planned.cost
    show(result, as_json=False)
    assert "Planning does not pay" in capsys.readouterr().out

    # Plans that lose only to the cooperative LRU are not said to lose to every LRU.
    cheap, dear = result.unplanned, result.planned
    rivals = {("reactive_local", "lru"): dear, ("reactive_cooperative", "lru"): cheap}
    between = Score.mean([cheap, dear])
    show(replace(result, network=bursts.network, planned=between, rivals=rivals), as_json=False)
    assert "beats an LRU at each station, but not" in capsys.readouterr().out


@pytest.mark.slow
def test_a_favourite_that_changes_often_gets_a_short_period():
    # Every other request is for the favourite of that 5 minutes, and the rest come once.
    seconds = np.arange(0, HOUR // 2, 4)
    contents = np.where(seconds % 8, seconds // 300, 10 + seconds // 8)
    played = workload(seconds, contents)
    result = tune(played, jobs=1)
    assert (result.network.period_seconds, result.network.report_grace_seconds) == (60, 5)
    replayed = SCHEMES["default"](Run(replace(played, network=result.network)))
    assert replayed.after(result.judged.scored // 60).cost == result.score.cost


@pytest.mark.slow
def test_the_search_does_not_see_the_later_part():
    # In the last third of one, each content comes twice, which only a reactive share gains from.
    seconds = np.arange(0, 1200, 4)
    lasting = np.where(seconds % 8, 0, 20 + seconds // 8)
    changing = np.where(seconds >= 800, 20 + seconds // 8, lasting)
    one, other = (
        tune(workload(seconds, asked, capacities=(2,)), jobs=1) for asked in (lasting, changing)
    )
    assert one.choice == other.choice
    assert one.planned.cost < other.planned.cost


@pytest.mark.parametrize(
    ("demand", "cause"),
    [(steady(hours=2), "too short"), (workload([0, HOUR], 0, 0), "no request")],
)
def test_demand_that_cannot_be_split_is_refused(demand, cause):
    with pytest.raises(InputError, match=cause):
        tune(demand, jobs=1)


def test_a_search_window_shorter_than_a_day_covers_the_busy_hours():
    seconds = np.arange(0, 96 * HOUR, 600)
    busy = (seconds >= 70 * HOUR) & (seconds < 72 * HOUR)
    windows = search_windows(workload(seconds, 0, np.where(busy, 1, 0.1)), [60, HOUR])
    assert (windows[HOUR].scored, windows[HOUR].stop) == (24 * HOUR, seconds[-1] + 1)
    assert 48 * HOUR < windows[60].scored <= 70 * HOUR < 71.8 * HOUR < windows[60].stop < 92 * HOUR


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_sparse_demand_with_long_gaps_gets_a_network(seed):
    random = np.random.default_rng(seed)
    seconds = np.concatenate([random.integers(0, 900, 8), random.integers(0, 14 * HOUR, 8)])
    result = tune(workload(seconds, random.integers(0, 3, 16)), jobs=1)
    assert 0 < result.score.requests == result.rivals["reactive_local", "lru"].requests < 8
