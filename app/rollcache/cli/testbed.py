"""`rollcache testbed`."""

import sys
from pathlib import Path
from typing import Annotated, Literal

from typer import Option


def run_testbed(
    periods: Annotated[
        int,
        Option(
            min=1, max=1000, metavar="N", help="Each has 300 requests, and lasts 2 s by default."
        ),
    ] = 30,
    seed: Annotated[int, Option(metavar="N", help="It draws the catalogue and the requests.")] = 0,
    traffic: Annotated[
        Literal["files", "hls", "mp4"],
        Option(help="Whole files, or viewers who seek and leave early."),
    ] = "files",
    disk_share: Annotated[
        float,
        Option(
            min=0.01,
            max=10,
            metavar="SHARE",
            show_default="a third",
            help="The share of the catalogue that the stations can hold together.",
        ),
    ] = 1 / 3,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="NAME=JSON", help="Replace a field of the network, as `reactive`."),
    ] = None,
    parent: Annotated[
        bool, Option("--parent", help="Make one station, and one plain cache, the others' parent.")
    ] = False,
    night: Annotated[
        bool, Option("--night", help="Make the first third quiet, after up to a minute's wait.")
    ] = False,
    json: Annotated[bool, Option("--json", help="Print the figures as JSON.")] = False,
) -> None:
    """Run three nginx stations on loopback, and compare them with plain nginx caches."""
    from rollcache.cli.terminal import progress_bar, unwind_on_signals
    from rollcache.replay.server import private_controller
    from rollcache.testbed.comparison import compare
    from rollcache.testbed.processes import nginx_command
    from rollcache.testbed.trial import Trial, parsed_setting

    fields = dict(map(parsed_setting, settings or ()))
    trial = Trial(periods, seed, traffic, disk_share, fields, parent, night)
    nginx_command(Path())  # without nginx, say so before anything starts
    unwind_on_signals()
    print("Starting a controller. The first start compiles its solvers.", file=sys.stderr)
    with private_controller() as url, progress_bar(periods, "Sending requests") as advance:
        comparison = compare(url, trial, advance)
    print(comparison.model_dump_json() if json else "\n".join(comparison.lines()))
