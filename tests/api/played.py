"""A small workload, for comparing the API's figures with a replay's."""

from dataclasses import replace

import numpy as np

from rollcache.replay.shot_noise import ShotNoise
from rollcache.replay.stations import reports_of
from rollcache.replay.workload import Workload
from tests.api.calls import WAIT, body_of, policy


def small_workload(**changes):
    """Three stations for two days of four periods, with contents of several sizes."""
    news = ShotNoise(1, 3, 6, 48, 200, stories_per_hour=1, lifetime_minutes=900, contents=20)
    drawn = news.workload()
    trace = replace(drawn.trace, sizes=1 + np.arange(len(drawn.trace.sizes)) % 3)
    settings = {"period_seconds": 6 * 3600, "policy": policy(timing="ahead"), **changes}
    return Workload(drawn.network, trace).with_network(**settings)


def play_workload(network, workload):
    network.put(**workload.network.model_dump(mode="json"))
    for _, reports in reports_of(workload):
        for number, (station, report) in enumerate(reports.items(), 1):
            wait = WAIT if number == len(reports) else 0
            sent = network.post(
                f"/stations/{station}/reports", report.model_dump(mode="json"), wait=wait
            )
            body_of(sent, 200 if wait else 202)
