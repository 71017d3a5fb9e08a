"""Why the newest plan holds a content or not."""

from rollcache.control.queries.plans import existing, newest_for
from rollcache.control.storage import saved_state
from rollcache.control.storage.store import Store
from rollcache.documents.explanations import Explanation
from rollcache.hosts import with_every_host
from rollcache.planning.explanations import SolvedPlan, explain


def get(store: Store, name: str, content: str, station: str | None, limit: int) -> Explanation:
    with store.read(name) as view:
        plan = newest_for(view, station)
        first = view.decision(existing(view, plan.first_version))
        solved = SolvedPlan(
            plan.version,
            saved_state.history_of(view, plan),
            saved_state.stage_of(view, plan),
            placement=view.decision(plan).placement,
            unamended=first.placement,
            draining=first.draining,
        )
        content = view.hosts.meant(content)
        banned = content in with_every_host(view.bans(view.row.sequence), [content])
    return explain(solved, content, banned=banned, station=station, limit=limit)
