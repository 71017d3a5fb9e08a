"""The what-if's child process: a job on standard input, and its result on standard output."""

import faulthandler
import os
import pickle
import sys
from dataclasses import replace

from rollcache.control.storage import blobs
from rollcache.documents.scores import Outcome
from rollcache.documents.stations import Report
from rollcache.documents.what_if import WhatIfResult
from rollcache.planning.ledger import Ledger
from rollcache.planning.numbering import numbered
from rollcache.problems import InputError
from rollcache.replay.comparison import compare
from rollcache.replay.schemes import SCHEMES, Run
from rollcache.replay.scoring import Score
from rollcache.replay.trace import MICROSECONDS, Trace
from rollcache.replay.workload import Workload
from rollcache.what_if.job import Job

REFUSED = 2  # the exit code when the output is a message for the user


def replay(job: Job) -> WhatIfResult:
    present = Workload(job.present, _trace(job))
    comparison = compare([Run(present)], {"present": SCHEMES["default"]})
    before = after = comparison.scores["present"]
    if job.trial != job.present:
        after = SCHEMES["default"](Run(replace(present, network=job.trial)))
    return WhatIfResult(
        first_period_start=job.present.period_start(present.periods.start),
        periods=len(present.periods),
        requests=comparison.requests,
        no_cache_cost=comparison.no_cache.cost,
        present=_outcome(before),
        trial=_outcome(after),
    )


def _trace(job: Job) -> Trace:
    length, stations = job.present.period_seconds, numbered(job.present.station_ids)
    rows = [
        (
            period * length * MICROSECONDS,
            stations[message.station],
            job.hosts.full_id(content),
            count,
        )
        for period, messages in job.reports.items()
        for message in sorted(messages, key=lambda message: message.station)
        if message.station in stations
        for content, count in sorted(blobs.unpack(Report, message.body).counts.items())
    ]
    if not rows:
        raise InputError("these periods' reports have no request to replay")
    times, asking, contents, requests = zip(*rows, strict=True)
    ids = tuple(sorted(set(contents)))
    sizes = (blobs.unpack(Ledger, job.ledger) if job.ledger else Ledger()).sizes
    trace = Trace.of(
        job.present.station_ids,
        ids,
        sizes=sizes.of_each(ids),
        times=times,
        stations=asking,
        contents=list(map(numbered(ids).__getitem__, contents)),
        requests=requests,
    )
    return replace(trace, grain_seconds=length)


def _outcome(score: Score) -> Outcome:
    sums = {name: getattr(score, name).sum() for name in Outcome.model_fields if name != "cost"}
    return Outcome(cost=score.cost, **sums)


def _main() -> None:
    job: Job = pickle.load(sys.stdin.buffer)
    # The controller kills a late job. This ends one whose controller has died.
    faulthandler.dump_traceback_later(job.seconds + 1, exit=True)
    if hasattr(os, "nice"):
        os.nice(5)  # Real plans come first.
    try:
        sys.stdout.buffer.write(replay(job).model_dump_json().encode())
    except InputError as error:
        sys.stdout.buffer.write(str(error).encode())
        sys.exit(REFUSED)


if __name__ == "__main__":
    _main()
