"""`rollcache demo`: a day of one of the paper's scenarios, through a real controller."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rollcache.documents.stations import Actions

_SCENARIO = "ins-3.1"
_LISTS_SHOWN = 4


def demo() -> None:
    """Start a controller, replay a day over HTTP, and show its actions and their cost."""
    from rich.console import Console

    from rollcache.client import Client
    from rollcache.replay.comparison import compare, unlisted_schemes
    from rollcache.replay.players import over_http
    from rollcache.replay.scenarios import SCENARIOS
    from rollcache.replay.schemes import Run, schemes_named
    from rollcache.replay.server import private_controller
    from rollcache.replay.terminal import progress_bar, unwind_on_signals

    scenario, schemes = SCENARIOS[_SCENARIO], schemes_named("rh1,myopic")
    workload = scenario.workload()
    print(
        f"The paper's scenario {_SCENARIO}: {len(workload.network.stations)} stations in a grid, "
        f"each with room for {scenario.capacity} of {scenario.contents} contents.\n"
        f"A request costs {scenario.hop_cost:g} per hop to a peer, or {scenario.origin_cost:g} to "
        f"the origin. An add or an eviction\ncosts {scenario.penalty:g}, except at midnight.\n\n"
        "Starting a controller on SQLite. The first start compiles its solvers.",
        flush=True,
    )
    lists: list[tuple[str, Actions]] = []
    unwind_on_signals()
    with private_controller() as url, Client(url) as client:
        print(f"The stations report every hour to {url}.", flush=True)
        player = partial(over_http, client, watch=lambda *answer: lists.append(answer))
        played = len(schemes) + len(unlisted_schemes(workload, schemes))
        with progress_bar(played * len(workload.periods)) as advance:
            comparison = compare([Run(workload, player, advance=advance)], schemes)

    of_rh1 = lists[: len(lists) // len(schemes)]
    replacements = [(station, actions) for station, actions in of_rh1 if actions.evict]
    print("\nSome of the actions that they got:")
    for station, actions in [of_rh1[0], *replacements][:_LISTS_SHOWN]:
        _print_actions(station, actions)
    print(f"\nThe cost of the day's {comparison.requests:,.0f} requests, penalties included:")
    Console().print(comparison.table())
    print("rh1 weighs this hour and the next, and myopic this hour alone.")
    print("Proportional cost is 0 at the clairvoyant bound, and 1 for a fixed placement.")
    print("For your own demand: rollcache tune --trace FILE --capacity N")


def _print_actions(station: str, actions: Actions) -> None:
    print(f"\n  {actions.period_start:%H:%M}  station {station}, plan {actions.version}")
    for add in actions.add:
        print(f"    add    {add.content}  from {', else '.join(add.sources)}")
    for content in actions.evict:
        print(f"    evict  {content}")
    print(f"    and ask peers for {len(actions.routes)} other contents")
