"""Gives the network's former host to the ids that have none, as they are read from storage.

So a station with one origin, and all that was saved before any had many, need no rewriting.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from rollcache.documents.stations import Ack, Report
from rollcache.hosts import Hosts
from rollcache.planning.decision import Decision
from rollcache.planning.history import History
from rollcache.planning.ledger import Ledger
from rollcache.planning.numbering import Holdings, numbered, renumbering
from rollcache.planning.sizes import Sizes
from rollcache_optimizer.arrays import Renumbering

_Value = TypeVar("_Value")


def in_report(hosts: Hosts, report: Report) -> Report:
    if not hosts.former or report.origins:
        return report
    changes = {
        "counts": _keys(hosts, report.counts),
        "sizes": _keys(hosts, report.sizes),
        "inventory": report.inventory and list(map(hosts.full_id, report.inventory)),
        "cached": list(map(hosts.full_id, report.cached)),
    }
    return report.model_copy(update=changes)


def in_ack(hosts: Hosts, ack: Ack) -> Ack:
    changes = {
        "failed": _keys(hosts, ack.failed),
        "sizes": _keys(hosts, ack.sizes),
        "uncacheable": list(map(hosts.full_id, ack.uncacheable)),
    }
    return ack.model_copy(update=changes)


def in_holdings(hosts: Hosts, holdings: Holdings) -> Holdings:
    if not hosts.former:
        return holdings
    return {one: tuple(dict.fromkeys(map(hosts.full_id, held))) for one, held in holdings.items()}


def in_decision(hosts: Hosts, decision: Decision) -> Decision:
    return replace(
        decision,
        placement=in_holdings(hosts, decision.placement),
        start=in_holdings(hosts, decision.start),
        adopted=in_holdings(hosts, decision.adopted),
        urgent=in_holdings(hosts, decision.urgent),
        nightly=in_holdings(hosts, decision.nightly),
        sizes=_keys(hosts, decision.sizes),
    )


def in_ledger(hosts: Hosts, ledger: Ledger) -> Ledger:
    sizes, trials = ledger.sizes, ledger.trials
    if not hosts.former:
        return ledger
    contents, moves = _moved(hosts, sizes.contents)
    return replace(
        ledger,
        held=in_holdings(hosts, ledger.held),
        sizes=Sizes(contents, moves.vector(sizes.ranks), moves.vector(sizes.sizes)),
        uncacheable=_keys(hosts, ledger.uncacheable),
        under_way={one: _keys(hosts, left) for one, left in ledger.under_way.items()},
        trials=replace(trials, contents=tuple(map(hosts.full_id, trials.contents))),
    )


def in_history(hosts: Hosts, history: History) -> History:
    if not hosts.former or all(one == hosts.full_id(one) for one in history.contents):
        return history
    contents, moves = _moved(hosts, history.contents)
    stations = Renumbering.keeping(np.ones(len(history.stations), bool))
    return replace(
        history,
        contents=contents,
        forecaster=history.forecaster.renumber(stations, moves),
        long_run=history.long_run and history.long_run.renumber(stations, moves),
    )


def _keys(hosts: Hosts, by_content: Mapping[str, _Value]) -> Mapping[str, _Value]:
    if not hosts.former:
        return by_content
    return {hosts.full_id(content): value for content, value in by_content.items()}


def _moved(hosts: Hosts, old: Sequence[str]) -> tuple[tuple[str, ...], Renumbering]:
    """The full ids in order, and the way there. Of two forms of one id, the older has the past."""
    sources = {one: one for one in old}
    for one in old:
        if (full := hosts.full_id(one)) != one:
            sources[full] = sources.pop(one)
    new = tuple(sorted(sources))
    return new, renumbering(old, numbered([sources[one] for one in new]))
