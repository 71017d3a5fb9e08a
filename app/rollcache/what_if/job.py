"""A what-if's input: two networks and the newest stored reports, up to a limit."""

from dataclasses import dataclass

import zstandard
from pydantic import ValidationError

from rollcache.control.queries.plans import existing
from rollcache.control.storage.store import Store
from rollcache.control.storage.view import View
from rollcache.documents.fields import describe_errors, quoted
from rollcache.documents.network import Network
from rollcache.documents.what_if import WhatIf
from rollcache.hosts import Hosts
from rollcache.problems import Code, ProblemError
from rollcache_db import plans, reports
from rollcache_db.reports import Message

MAX_REPORT_BYTES = 32 * 2**20  # as JSON: about a million counts


@dataclass(frozen=True)
class Job:
    """All that the child needs. The reports are still packed, so that it does the parsing."""

    present: Network
    trial: Network
    reports: dict[int, list[Message]]  # by period
    ledger: bytes | None  # for the sizes
    seconds: float
    hosts: Hosts


def read_job(store: Store, name: str, asked: WhatIf) -> Job:
    with store.read(name) as view:
        trial, newest = _trial(view, asked), existing(view).reported_period
        stored = _newest_reports(view, newest, asked.periods)
        ledger = plans.snapshot(view.connection, view.id, "ledger", newest)
        return Job(view.network, trial, stored, ledger, asked.time_limit_seconds, view.hosts)


def _trial(view: View, asked: WhatIf) -> Network:
    document = view.network.model_dump()
    if unknown := asked.capacities.keys() - set(view.network.station_ids):
        raise ProblemError(Code.INVALID_INPUT, f"capacities: no station is {quoted(min(unknown))}")
    for station in document["stations"]:
        scaled = round(station["capacity"] * asked.capacity_factor)
        station["capacity"] = asked.capacities.get(station["id"], scaled)
    for field in ("update_penalty", "reactive", "policy"):
        if changes := getattr(asked, field):
            document[field] |= changes.model_dump(exclude_unset=True)
    try:
        return Network.model_validate(document)
    except ValidationError as error:
        raise ProblemError(Code.INVALID_INPUT, describe_errors(error.errors())) from error


def _newest_reports(view: View, newest: int, periods: int) -> dict[int, list[Message]]:
    """Whole periods, back from the newest, for as long as they fit the limit."""
    stored: dict[int, list[Message]] = {}
    room = MAX_REPORT_BYTES
    for period in range(newest, newest - periods, -1):
        messages = []
        for message in reports.of_period(view.connection, view.id, period, view.row.sequence):
            messages.append(message)
            room -= zstandard.frame_content_size(message.body)
            if room < 0 and stored:
                return stored
            if room < 0:
                detail = (
                    f"what-if: one period's reports pass the limit of {MAX_REPORT_BYTES >> 20} MiB."
                    " Use `rollcache replay` for a network of this size"
                )
                raise ProblemError(Code.WHAT_IF_TOO_LARGE, detail)
        stored[period] = messages
    return stored
