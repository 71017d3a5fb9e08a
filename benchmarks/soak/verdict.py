"""What the soak measured, and whether that is what the project promises."""

import logging
import time
from collections import Counter
from statistics import quantiles

from benchmarks.soak.faults import MENDING_SECONDS
from benchmarks.soak.fleet import PERIOD_SECONDS, STATIONS
from benchmarks.table import row
from rollcache import ControllerError

_SETTLING_SECONDS = 180
_log = logging.getLogger(__name__)


def judge(fleet, answers, damages):
    """Print the figures, and return whether all is well."""
    began, last_period = time.monotonic(), time.time() // PERIOD_SECONDS * PERIOD_SECONDS
    while (astray := _astray(fleet, last_period)) and time.monotonic() - began < _SETTLING_SECONDS:
        time.sleep(1)
    settled = time.monotonic() - began
    reports = fleet.acknowledged_reports()
    lost = [key for key in reports if _is_lost(fleet, key, reports[key])]
    for problem in (*astray.items(), *lost):
        _log.warning("Astray or lost: %s", problem)

    outcomes = Counter(_outcome(answer, damages) for answer in answers)
    took = [answer.ended - answer.began for answer in answers if answer.outcome == "right"]
    cuts, mending = quantiles(took, n=100), max((one.seconds for one in damages), default=0)
    tiers = Counter()
    for report in reports.values():
        tiers.update({tier: traffic.requests for tier, traffic in report.served or ()})
    shares = ", ".join(f"{tier} {count / tiers.total():.0%}" for tier, count in tiers.items())

    row("Requests", f"{len(answers):,}")
    row("Wrong answers", outcomes["wrong"])
    row("Answers from a damaged copy, before it was found", outcomes["zeroed"])
    for kind in ("popular", "random"):
        stays = [one.seconds for one in damages if one.kind == kind]
        longest = f"{len(stays)}, {max(stays, default=0):.0f} s"
        row(f"Damaged {kind} copies, and the longest that one stayed", longest)
    row("Failed requests at a station that was up", outcomes["failed"])
    row("Requests under way at a station as it was stopped", outcomes["stopped"])
    row("Median, 99th percentile, slowest", f"{cuts[49]:.3f}, {cuts[98]:.2f}, {max(took):.1f} s")
    row("Downloads broken off", fleet.run_in("origin", "sh", "-c", "wc -l < broken.log"))
    row("Acknowledged reports lost", f"{len(lost)} of {len(reports):,}")
    row("Requests in those reports", f"{tiers.total():,.0f}: {shares}")
    row("Plans", fleet.insist(fleet.client.plan).version)
    row("Stations on the newest plan", f"{len(STATIONS) - len(astray)}, after {settled:.0f} s")
    faulty = outcomes["wrong"] or outcomes["failed"] or lost or astray
    return bool(reports) and not faulty and mending <= MENDING_SECONDS


def _outcome(answer, damages):
    """Zeros are expected only from a copy that has been damaged, and is still on its disk."""
    if answer.outcome == "zeroed" and not any(
        one.content == answer.content and one.began < answer.ended and answer.began < one.ended
        for one in damages
    ):
        _log.warning("Zeros outlasted the damage: %s", answer)
        return "wrong"
    return answer.outcome


def _astray(fleet, last_period):
    """The stations whose status is not clean, or whose disk differs from the newest plan."""
    status = fleet.insist(fleet.client.status)
    plan, astray = fleet.insist(fleet.client.plan, status.plan.version), {}
    for one in status.stations:
        reported = one.state == "reported" and one.reported_period_start.timestamp() >= last_period
        if not reported or one.troubles or one.version_in_force != plan.version:
            astray[one.id] = one
        elif difference := fleet.held(one.id) ^ set(plan.placement[one.id]):
            astray[one.id] = difference
    return astray


def _is_lost(fleet, key, acknowledged):
    """Whether the database has neither this report nor one that has replaced it since."""
    try:
        stored = fleet.insist(fleet.client.stored_report, *key)
    except ControllerError:
        return True
    return stored != acknowledged and stored != fleet.acknowledged_reports()[key]
