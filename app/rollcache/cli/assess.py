"""`rollcache assess`: access logs in, a verdict and a network file out."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Callable, Mapping
from contextlib import redirect_stdout
from functools import partial
from itertools import chain, count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from rollcache.cli.counts import LogFormatFlag, counts
from rollcache.cli.demand import TimezoneFlag
from rollcache.cli.outputs import HtmlFlag, check_writable, write_file
from rollcache.cli.sizes import size_option
from rollcache.problems import InputError

if TYPE_CHECKING:
    from rollcache.replay.trace import Trace

_NETWORK_FILE = Path("network.json")


def assess(
    logs: Annotated[
        list[str],
        Argument(metavar="STATION=LOG...", help="A log may be a file, a folder or a pattern."),
    ],
    disk: Annotated[int, size_option("The bytes that each station can cache.", least=1)],
    origin_price: Annotated[
        float | None, Option(min=0, metavar="PRICE", help="The price of one GB from the origin.")
    ] = None,
    peer_cost: Annotated[
        float,
        Option(
            min=0,
            max=1,
            metavar="SHARE",
            help="The cost of a byte from another station, if one from the origin costs 1.",
        ),
    ] = 0.1,
    warm_up: Annotated[
        float, Option(metavar="HOURS", help="Play the first hours, but do not score them.")
    ] = 0,
    drop_query: Annotated[
        bool, Option("--drop-query", help="Count /a?x=1 and /a?x=2 as /a.")
    ] = False,
    keep_host: Annotated[
        bool, Option("--keep-host", help="Keep the same path on two hosts apart.")
    ] = False,
    timezone: TimezoneFlag = None,
    log_format: LogFormatFlag = None,
    write_network: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help=f"Where the network goes. Default: {_NETWORK_FILE}, numbered if that is taken.",
        ),
    ] = None,
    html: HtmlFlag = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON instead of the verdict.")] = False,
) -> None:
    """Tell from access logs what rollcache would save, and write the network to use."""
    from rollcache.cli.station_logs import logs_by_station

    if not math.isfinite((origin_price or 0) + peer_cost):
        raise InputError("--origin-price and --peer-cost must be finite numbers")
    by_station = logs_by_station(logs)
    network_file = write_network or _NETWORK_FILE
    if html and html.resolve() == network_file.resolve():
        raise InputError(f"--html {html}: the network file needs that name")
    check_writable(filter(None, (html, network_file)), chain(*by_station.values()))

    from rich.console import Console

    from rollcache.cli.terminal import progress_bar, unwind_on_signals
    from rollcache.replay import assessment
    from rollcache.replay.comparison import warm_up_periods
    from rollcache.replay.output.verdict import Verdict

    unwind_on_signals()
    count_logs = partial(
        counts, drop_query=drop_query, keep_host=keep_host, timezone=timezone, log_format=log_format
    )
    workload = assessment.recommended_workload(_trace(by_station, count_logs), disk, peer_cost)
    unscored = warm_up_periods(workload, warm_up)
    with progress_bar(len(assessment.FACTORS) * len(workload.periods)) as advance:
        verdict = Verdict(assessment.assess(workload, unscored, advance), origin_price, keep_host)

    stream = sys.stderr if as_json else sys.stdout
    print(verdict.caption(), file=stream)
    Console(file=stream, width=1000).print(verdict.table())
    print(*verdict.findings(), "", *verdict.notes(), sep="\n", file=stream, flush=True)
    if as_json:
        print(json.dumps(verdict.document(), indent=2))
    network = verdict.network_file()
    write_file(write_network or _free_name(network), network)
    if html:
        write_file(html, verdict.page())


def _trace(by_station: Mapping[str, list[Path]], count_logs: Callable[..., None]) -> Trace:
    """What `counts` prints for the stations, read as one trace."""
    from rollcache.replay.trace_file import read_trace

    with TemporaryDirectory() as folder:
        path = Path(folder, "counts.csv")
        try:
            with path.open("w", encoding="utf-8") as file, redirect_stdout(file):
                for station, logs in by_station.items():
                    print(f"Reading the logs of {station} (files: {len(logs):,}).", file=sys.stderr)
                    count_logs(logs, station)
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}. Set TMPDIR.") from error
        return read_trace(path, stations=by_station)


def _free_name(network: str) -> Path:
    """The first default name that holds no other text, as the user may have edited a file."""
    numbered = (_NETWORK_FILE.with_stem(f"{_NETWORK_FILE.stem}-{number}") for number in count(2))
    return next(
        path
        for path in chain([_NETWORK_FILE], numbered)
        if not path.exists() or (path.is_file() and path.read_bytes() == network.encode())
    )
