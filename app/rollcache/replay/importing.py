"""Gives a network a history, by sending a trace as the reports that its stations would have."""

import time
from collections.abc import Callable

from rollcache.client import Client
from rollcache.documents.fields import spelled
from rollcache.documents.network import DAY_SECONDS
from rollcache.problems import Code, ControllerError, InputError
from rollcache.replay.stations import reports_of
from rollcache.replay.workload import Workload


def send_reports(
    client: Client, name: str, workload: Workload, advance: Callable[[], None]
) -> tuple[int, int]:
    """How many were sent, and how many were stored already. So a second run finishes a first."""
    _check_times(workload)
    sent = kept = 0
    for _, reports in reports_of(workload):
        # A period without a row was most likely not reported, which is not the same as idle.
        for station, report in reports.items() if any(r.counts for r in reports.values()) else ():
            try:
                client.stored_report(name, station, report.period_start)
                kept += 1
            except ControllerError as error:
                if error.code != Code.REPORT_NOT_FOUND:
                    raise
                client.report(name, station, report)
                sent += 1
        advance()
    return sent, kept


def _check_times(workload: Workload) -> None:
    network, periods = workload.network, workload.periods
    last = network.period_start(periods[-1])
    if last.timestamp() > time.time():
        raise InputError(f"the trace runs into the future, to the period from {spelled(last)}")
    days = len(periods) * network.period_seconds / DAY_SECONDS
    if days > network.retention_days + 1:
        raise InputError(
            f"the trace covers {days:,.0f} days, and the network would keep only "
            f"{network.retention_days:g}: raise its retention_days, or use a shorter trace"
        )
