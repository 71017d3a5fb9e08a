"""What Prometheus sees."""

import re

import pytest
import yaml

from tests.api.calls import USUAL, Network, metrics, policy
from tests.server import ROOT


def test_a_networks_metrics_follow_its_reports_and_plans(http):
    network = Network(http, 'odd "name" \\ é').put(policy=policy(solver="refined"))
    network.play(0, **USUAL)
    network.ack("north", 1)
    network.play(1, **USUAL)
    plan = network.play(2, north={"/a": 20})
    seen, own = metrics(http), (network.name,)
    states = {key[1][1]: n for key, n in seen.items() if key[1][:1] == own and len(key[1]) == 2}
    assert states == {"behind": 1, "silent": 1, "reported": 0, "down": 0, "new": 0}
    assert seen["rollcache_reports_total", own] == 5
    assert seen["rollcache_plan_version", own] == 3
    assert 0 < seen["rollcache_plan_age_seconds", own] < 300
    assert seen["rollcache_plan_solve_seconds", own] == plan["solve_seconds"]
    gap = 1 - plan["lower_bound"] / plan["objective"] if plan["objective"] else 0
    assert seen["rollcache_plan_gap_ratio", own] == pytest.approx(gap)
    assert seen["rollcache_forecast_error_ratio", own] > 0
    assert seen["rollcache_planning_failed", own] == 0
    assert seen["rollcache_requests_total", ("post_report", "202")] > 0

    alerts = yaml.safe_load((ROOT / "docker/alerts.yaml").read_text())["groups"][0]["rules"]
    used = {name for alert in alerts for name in re.findall(r"rollcache_\w+", alert["expr"])}
    assert len(used) > 5
    assert used <= {name for name, _ in seen}

    network.delete("")
    assert ("rollcache_plan_version", own) not in metrics(http)
