"""`rollcache replay`: compare schemes on a scenario or a trace."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from rollcache.problems import InputError

if TYPE_CHECKING:
    from rollcache.replay.players import Player
    from rollcache.replay.workload import Workload


def replay(
    scenario: Annotated[
        str | None, Option(metavar="NAME", help="fast, or the paper's ins-1.1 to ins-7.4.")
    ] = None,
    trace: Annotated[
        Path | None,
        Option(metavar="FILE", help="CSV: time,station,content and optionally requests,size."),
    ] = None,
    network: Annotated[
        Path | None, Option(metavar="FILE", help="The trace's network, as JSON or YAML.")
    ] = None,
    schemes: Annotated[
        str,
        Option(
            metavar="A,B",
            help="From default (the network's policy), rh1, rh2, rh3, myopic, one_step, "
            "lru_single, lru_multi, offline, lb, dp.",
        ),
    ] = "default",
    solver: Annotated[
        str,
        Option(metavar="NAME", help="greedy, refined, exact or single_copy, for rh1 to one_step."),
    ] = "greedy",
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="NAME=VALUE", help="Override a parameter of the scenario."),
    ] = None,
    runs: Annotated[int, Option(min=1, help="Average over this many draws of a scenario.")] = 1,
    seed: Annotated[int, Option(min=0, help="The same seed gives the same draws.")] = 0,
    timing: Annotated[
        str | None, Option(metavar="NAME", help="ahead or same_period, instead of the network's.")
    ] = None,
    warm_up: Annotated[
        float, Option(metavar="HOURS", help="Play the first hours, but do not score them.")
    ] = 0,
    url: Annotated[
        str | None,
        Option("--url", metavar="URL", help="Use this controller, with ROLLCACHE_TOKEN if set."),
    ] = None,
    in_process: Annotated[
        bool, Option("--in-process", help="Make the same plans without a server.")
    ] = False,
    as_json: Annotated[bool, Option("--json", help="Print JSON instead of a table.")] = False,
) -> None:
    """Play demand through a controller, and compare what schemes cost."""
    if (scenario is None) == (trace is None):
        raise InputError("give either --scenario NAME or --trace FILE")
    if scenario is not None and network is not None:
        raise InputError("--network goes with --trace: a scenario has its own network")
    if trace is not None and settings:
        raise InputError("--set goes with --scenario: edit the network file of a trace")
    if url is not None and in_process:
        raise InputError("give --url or --in-process, not both")

    from rich.console import Console

    from rollcache.replay.clairvoyant import states_of
    from rollcache.replay.comparison import compare, unlisted_schemes, warm_up_periods
    from rollcache.replay.schemes import Run, schemes_named
    from rollcache.replay.terminal import progress_bar, unwind_on_signals

    chosen = schemes_named(schemes)
    if trace is not None and runs > 1:
        print("Warning: a trace is the same in every run, so it is played once.", file=sys.stderr)
        runs = 1
    if trace is None:
        workloads = _drawn(scenario or "", settings or [], seed, runs)
    else:
        workloads = _read(trace, network)
    if timing is not None:
        workloads = (workload.with_policy(timing=timing) for workload in workloads)
    first = next(workloads)
    first.with_policy(solver=solver)  # an unknown solver is refused before anything starts
    if "dp" in chosen:
        states_of(first)  # and so are too many states
    unscored = warm_up_periods(first, warm_up)

    unwind_on_signals()
    with ExitStack() as stack:
        player = _player(stack, url, in_process)
        plays = runs * (len(chosen) + len(unlisted_schemes(first, chosen)))
        advance = stack.enter_context(progress_bar(plays * len(first.periods)))
        played = (Run(one, player, solver, advance) for one in chain([first], workloads))
        comparison = compare(played, chosen, unscored)

    if as_json:
        print(json.dumps(comparison.document(), indent=2))
    else:
        print(_heading(first, comparison.requests, runs, unscored))
        Console().print(comparison.table())
    if caveat := comparison.caveat():
        print(caveat, file=sys.stderr if as_json else sys.stdout)


def _drawn(name: str, settings: list[str], seed: int, runs: int) -> Iterator[Workload]:
    from rollcache.replay.overrides import overridden
    from rollcache.replay.scenarios import scenario_named

    return map(partial(overridden(scenario_named(name), settings).workload, seed), range(runs))


def _read(trace: Path, network: Path | None) -> Iterator[Workload]:
    from rollcache.replay.network_file import read_network
    from rollcache.replay.trace_file import read_trace
    from rollcache.replay.workload import Workload

    if network is None:
        raise InputError("--trace needs --network FILE, with the stations and their capacities")
    workload = Workload(read_network(network), read_trace(trace))
    if workload.network.reactive.share:
        print("Warning: the replay leaves the stations' reactive share empty.", file=sys.stderr)
    yield workload


def _player(stack: ExitStack, url: str | None, in_process: bool) -> Player:
    from rollcache.client import Client
    from rollcache.replay import players
    from rollcache.replay.server import private_controller

    if in_process:
        return players.in_process
    if url is None:
        client = Client(stack.enter_context(private_controller()))
    else:
        client = Client(url, os.environ.get("ROLLCACHE_TOKEN"))
    return partial(players.over_http, stack.enter_context(client))


def _heading(workload: Workload, requests: float, runs: int, unscored: int) -> str:
    periods = f"{len(workload.periods):,}"
    facts = {
        "Stations": f"{len(workload.network.stations):,}",
        "Requests": f"{requests:,.0f}" + (f" (mean of {runs:,} runs)" if runs > 1 else ""),
        "Periods": periods + (f" ({unscored:,} not scored)" if unscored else ""),
        "Timing": workload.network.policy.timing,
    }
    return "   ".join(f"{name}: {value}" for name, value in facts.items())
