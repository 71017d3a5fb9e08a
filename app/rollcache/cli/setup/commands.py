"""The commands that set a station up, and check its file of origins."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Context, Option

from rollcache.cli.agent import command_words, origins_in
from rollcache.cli.controller import NetworkFlag, client_of, warn
from rollcache.cli.setup import systemd
from rollcache.cli.setup.own_files import OwnFile, undone_on_failure
from rollcache.problems import Code, InputError

if TYPE_CHECKING:
    from rollcache.agent.settings import Settings
    from rollcache.documents.stations import Assignment

_SECRET_MODE = 0o600


def _file(help: str) -> Any:
    return Option(metavar="FILE", dir_okay=False, callback=_plain, help=help)


def _folder(help: str) -> Any:
    return Option(metavar="DIR", file_okay=False, callback=_plain, help=help)


def _plain(path: Path | None) -> Path | None:
    """The absolute path, unless nginx or systemd would take a part of it for a pattern."""
    if path is None:
        return None
    text = str(path.absolute())
    if re.search(r"[$*?[\\]|\s$", text) or not text.isprintable():
        raise InputError(f"nginx and systemd cannot be given the path {text!r}")
    return Path(text)


def check(
    file: Annotated[Path, Argument(metavar="FILE", help="The file of --origins.")],
    hosts_file: Annotated[
        Path | None, _file("If it is sound, list its hosts anew in this file of setup's.")
    ] = None,
) -> None:
    """Say what is wrong with a file of origins, and exit with 2 if anything is."""
    from rollcache.agent.origins_file import read_origins
    from rollcache.cli.setup.nginx import server_names

    origins = read_origins(file)
    hosts = [host for origin in origins for host in origin.hosts]
    if hosts_file:
        names = OwnFile(hosts_file, server_names(hosts))
        try:
            names.check()
            names.write()
        except OSError as error:
            raise InputError(f"{hosts_file}: {error.strerror}") from error
    print(f"{file} is sound. Origins: {len(origins):,}. Hosts: {len(hosts):,}.")


def setup(
    context: Context,
    *,
    controller: Annotated[str, Option(metavar="URL", help="The controller.")],
    network: NetworkFlag,
    station: Annotated[str, Option(metavar="ID", help="This station.")],
    origins: Annotated[Path | None, _file("Each origin and its hosts, in YAML or JSON.")] = None,
    origin: Annotated[
        str | None, Option(metavar="URL", help="In place of --origins: one origin, for --host.")
    ] = None,
    host: Annotated[
        list[str] | None, Option(metavar="NAME", help="A host of --origin. It may be repeated.")
    ] = None,
    listen: Annotated[
        list[str] | None,
        Option(metavar="[ADDRESS:]PORT", help="For clients. It may be repeated. Default: 80."),
    ] = None,
    peer_listen: Annotated[
        list[str] | None,
        Option(metavar="[ADDRESS:]PORT", help="The same for peers. Default: as the station's url."),
    ] = None,
    allow: Annotated[
        list[str] | None,
        Option(metavar="CIDR", help="Who may ask there. Default: peers and private networks."),
    ] = None,
    flags: Annotated[
        str, Option(metavar="'FLAG...'", help="More of the agent's flags, as one argument.")
    ] = "",
    dry_run: Annotated[bool, Option("--dry-run", help="Only show what it would write.")] = False,
    nginx: Annotated[str, Option(metavar="COMMAND", help="Runs nginx.")] = "nginx",
    unit_file: Annotated[Path, _file("The systemd unit.")] = systemd.UNIT_FILE,
    env_file: Annotated[Path, _file("The unit's environment.")] = systemd.ENV_FILE,
    server_file: Annotated[Path, _file("Included in nginx's http block.")] = Path(
        "/etc/nginx/conf.d/rollcache.conf"
    ),
    main_file: Annotated[Path, _file("Included at the top of nginx.conf.")] = Path(
        "/etc/nginx/modules-enabled/99-rollcache.conf"
    ),
    nginx_dir: Annotated[Path, _folder("For the agent's nginx files.")] = Path(
        "/etc/nginx/rollcache"
    ),
    store: Annotated[Path, _folder("Where copies go.")] = Path("/var/cache/rollcache-agent"),
    state: Annotated[Path, _folder("The agent's own files.")] = Path("/var/lib/rollcache-agent"),
    access_log: Annotated[Path, _file("The log of clients' requests.")] = Path(
        "/var/log/nginx/rollcache.log"
    ),
) -> None:
    """Make this machine a station: write a unit, its environment and nginx's servers.

    The station's token comes from ROLLCACHE_TOKEN. If `nginx -t` fails, all is put back. It can be
    run again, and overwrites only files that it wrote and nobody has edited.
    """
    from rollcache.agent.origins import Origins
    from rollcache.agent.settings import Settings
    from rollcache.cli.setup import nginx as lines

    if not network or not station:
        raise InputError("--network and --station must not be empty")
    if bool(origins) == bool(origin) or bool(origin) != bool(host):
        raise InputError("give either --origins FILE, or --origin URL and --host NAME")
    nginx_dir = nginx_dir.resolve()
    variables: dict[str, object] = {
        "CONTROLLER": controller,
        "NETWORK": network,
        "STATION": station,
        "STORE": store,
        "STATE": state,
        "ACCESS_LOG": access_log,
        "NGINX_DIR": nginx_dir,
        "NGINX": nginx,
    }
    variables |= {"ORIGINS": origins} if origins else {"ORIGIN": origin}
    more = command_words("--flags", flags) if flags.strip() else ()
    parsed = _agents_flags(context, variables, more)
    listed = origins_in(parsed)
    hosts = [*map(_host_name, host or ()), *(name for one in listed for name in one.hosts)]
    settings = Settings(
        network=network,
        station=station,
        origins=Origins(listed),
        store=store.resolve(),
        state=state.resolve(),
        access_log=access_log,
        nginx_dir=nginx_dir,
        nginx_command=command_words("--nginx", nginx),
        gateway_port=parsed["gateway_port"],
    )
    own = _assignment(controller, network, station)
    if origins:
        variables["HOSTS_FILE"] = nginx_dir / lines.HOSTS_FILE
    if authorities := os.environ.get("SSL_CERT_FILE"):
        variables["SSL_CERT_FILE"] = Path(authorities).absolute()
    token = os.environ.get("ROLLCACHE_TOKEN", "").strip()
    variables["ROLLCACHE_TOKEN"] = "(not shown)" if token and dry_run else token

    if not (peers := peer_listen or lines.peer_listeners(own.url)) and own.peers:
        warn(f"{station} has no url in the network, so no peer can fetch from it.")
    clients, allowed = (
        listen or lines.on_every_address(80),
        lines.allowed_networks(allow or (), own),
    )
    servers = lines.servers(nginx_dir, clients, peers, allowed, agent_checks_hosts=bool(origins))
    files = [
        OwnFile(unit_file, systemd.unit(env_file, has_origins_file=bool(origins))),
        OwnFile(env_file, systemd.environment(variables, more), _SECRET_MODE),
        OwnFile(nginx_dir / lines.HOSTS_FILE, lines.server_names(hosts)),
        OwnFile(main_file, lines.include(nginx_dir / "main*.conf")),
        server := OwnFile(server_file, servers),
    ]
    if len({file.path.resolve() for file in files}) < len(files):
        raise InputError("each of setup's files needs a path of its own")
    try:
        for file in files:
            file.check()
        if dry_run:
            print(*(f"==> {file.path} <==\n{file.text}" for file in files), sep="\n")
            print(f"The agent's own files for nginx would go into {nginx_dir}.")
            return
        _install(files, server, settings, hosts)
        print(*(f"Wrote {file.path}" for file in files), sep="\n")
        is_started = systemd.start(unit_file)
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}") from error
    if is_started:
        print("The agent is running. Now reload nginx: systemctl reload nginx")
    else:
        print(f"systemd has not started the agent. Run it as {unit_file} says, and reload nginx.")


def _host_name(text: str) -> str:
    from rollcache.documents.fields import quoted

    if not re.fullmatch(r"[\w.-]{1,253}", text, re.ASCII):
        raise InputError(f"--host: {quoted(text)} is not a name in ASCII, with no port or *")
    return text.lower().removesuffix(".")


def _agents_flags(context: Context, variables: dict[str, object], more: Sequence[str]) -> Any:
    """Parse the unit's command line as the agent will, so that a mistake in --flags shows now."""
    own = [f"--{name.lower().replace('_', '-')}={value}" for name, value in variables.items()]
    if taken := {word.partition("=")[0] for word in own} & {w.partition("=")[0] for w in more}:
        raise InputError(f"--flags: give {taken.pop()} to setup itself")
    root: Any = context.find_root()
    return root.command.commands["agent"].make_context("agent", [*own, *more], root).params


def _assignment(controller: str, network: str, station: str) -> Assignment:
    """Asking for it also shows that the names and the token are right."""
    from rollcache.client import suppressing

    with client_of(controller) as client:
        own = client.assignment(network, station, contents=False)
        if os.environ.get("ROLLCACHE_TOKEN"):
            with suppressing(Code.FORBIDDEN):
                client.networks()
                warn("this token opens more than the station. `rollcache token` makes its own.")
    return own


def _install(files: list[OwnFile], server: OwnFile, settings: Settings, hosts: list[str]) -> None:
    from rollcache.agent.running import write_first_files
    from rollcache.cli.setup.nginx import named_elsewhere, tested

    folder = settings.nginx_dir
    assert folder
    with undone_on_failure(
        folder, (file.path for file in files), made=[settings.store, settings.access_log]
    ):
        for file in files:
            if file is not server:  # which nginx refuses until the agent's files are there
                file.write()
        write_first_files(settings)
        if not (folder / "http.conf").exists():  # as nginx has refused what it had before
            tested(settings.nginx_command)
        server.write()
        configuration, warnings = tested(settings.nginx_command)
        if str(folder / "clients.conf") not in configuration:
            raise InputError(
                f"nginx's http block does not include {server.path}, so nothing is changed. "
                "Give a --server-file that it does include."
            )
    for warning in warnings:
        warn(warning)
    for host in named_elsewhere(configuration, hosts):
        warn(f"another server block names {host}, and on its own ports it keeps those requests.")
