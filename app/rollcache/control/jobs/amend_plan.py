"""Takes out of the newest plan the copies that acks, bans and purges have ruled out.

An amendment also brings the plan's draining stations up to date, so that routes follow at once.
"""

from dataclasses import replace

import numpy as np

from rollcache.control.storage import saved_state
from rollcache.control.storage.failed_adds import failed_copies
from rollcache.control.storage.packed_plan import Basis, PackedPlan, PlanTotals, Previous
from rollcache.control.storage.store import Store
from rollcache.control.storage.view import View
from rollcache.documents.rules import Obstacle
from rollcache.hosts import with_every_host
from rollcache.planning.decision import Decision
from rollcache.planning.ledger import uncacheable_in, without
from rollcache.planning.pins import unmet_after_amendment
from rollcache_db.plans import PlanRow
from rollcache_optimizer.objective import objective


def amend(store: Store, before: View) -> None:
    known = before.row.sequence
    with store.read(before.row.name) as view:
        if view.has_overtaken(before):
            return
        plan, bans = view.newest_plan(), view.bans(known)
        draining = view.network.draining_ids
        packed = None
        if plan and (amended := _amended(view, plan, known, bans, draining)):
            basis = Basis(plan.reported_period, known, plan.settings, amends=plan.first_version)
            accuracy = PlanTotals.read(view).accuracy
            packed = PackedPlan(amended, Previous.read(view), plan.version + 1, basis, accuracy)
    with store.write(before.row.name) as view:
        if view.has_overtaken(before):
            return
        if packed:
            packed.save(view)
        now = view.row.sequence
        acked = any(ack.failed or ack.uncacheable for _, ack in view.acks(known, now))
        same = view.bans(now) <= bans and view.network.draining_ids == draining
        if same and not acked and not view.purges(known, now):
            view.row = view.row._replace(amend_at=None)


def _amended(
    view: View, plan: PlanRow, known: int, bans: set[str], draining: tuple[str, ...]
) -> Decision | None:
    acks, purged = view.acks(plan.sequence, known), view.purges(plan.sequence, known)
    decision, uncacheable = view.decision(plan), uncacheable_in(acks)
    causes: dict[str, Obstacle] = {}
    causes.update(dict.fromkeys(purged.among(decision.sizes), "purged"))
    causes.update(dict.fromkeys(uncacheable, "uncacheable"))
    causes.update(dict.fromkeys(with_every_host(bans, decision.sizes), "banned"))
    placement = without(decision.placement, causes, failed_copies(view, plan, acks))
    draining = tuple(station for station in draining if station in placement)
    if placement == decision.placement and draining == decision.draining:
        # Reactive caches may hold a content that no plan placed, and hear of it with a version.
        return replace(decision, solve_seconds=0.0) if purged else None
    history, stage = saved_state.history_of(view, plan), saved_state.stage_of(view, plan)
    down = np.isin(history.stations, [*decision.down, *draining])
    # A bound holds for nothing once the copies of a station that it left out serve again.
    bound = None if (stage.down & ~down).any() else decision.lower_bound
    stage = replace(stage, down=down)
    left = history.placement(placement)
    cost = objective(stage, left)
    return replace(
        decision,
        placement=placement,
        draining=draining,
        unmet_pins=unmet_after_amendment(decision.unmet_pins, causes, history, stage, left),
        objective=cost,
        # The bound counted on every pin, and losing a pinned copy can save its penalty.
        lower_bound=bound and min(bound, cost),
        solve_seconds=0.0,
    )
