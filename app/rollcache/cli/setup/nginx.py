"""The lines that tie the agent's files into nginx's configuration, and nginx's test of them."""

import re
import shlex
import socket
import subprocess
from collections.abc import Iterable, Sequence
from contextlib import suppress
from ipaddress import ip_address, ip_network
from pathlib import Path
from textwrap import indent, wrap
from urllib.parse import urlsplit

from rollcache.documents.fields import quoted
from rollcache.documents.stations import Assignment
from rollcache.problems import InputError

HOSTS_FILE = "hosts.conf"
_PRIVATE = ("10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "127.0.0.0/8", "fc00::/7", "::1")
_LISTEN = re.compile(r"(?:(?:[\w.-]+|\*|\[[0-9a-fA-F:.]+\]):)?\d{1,5}", re.ASCII)
_LONGEST_PATTERN = 3000  # nginx takes no word of over 4,096 bytes


def server_names(hosts: Iterable[str]) -> str:
    """Patterns, as plain names go into a hash whose sizes are the operator's to set."""
    names = " ".join(map(re.escape, hosts))
    parts = wrap(names, _LONGEST_PATTERN, break_long_words=False, break_on_hyphens=False)
    return "".join(f'server_name "~^(?:{part.replace(" ", "|")})$";\n' for part in parts)


def include(path: Path) -> str:
    return 'include "' + str(path).replace('"', r"\"") + '";\n'


def servers(
    folder: Path,
    clients: Sequence[str],
    peers: Sequence[str],
    allowed: Sequence[str],
    *,
    agent_checks_hosts: bool,
) -> str:
    """What goes into the http block. Of a listener's servers, the first gets the unlisted hosts."""
    listening = _listening("--listen", clients)
    blocks = [] if agent_checks_hosts else [f"{listening}server_name ~^$;\nreturn 421;\n"]
    blocks.append(
        f"{listening}{include(folder / HOSTS_FILE)}"
        "# Your own lines for this server, such as those for TLS, go into server.conf.\n"
        f"{include(folder / 'server*.conf')}{include(folder / 'clients.conf')}"
    )
    if peers:
        rules = "".join(f"allow {network};\n" for network in allowed) + "deny all;\n"
        blocks.append(_listening("--peer-listen", peers) + rules + include(folder / "peers.conf"))
    if shared := {_port(one) for one in clients} & {_port(one) for one in peers}:
        raise InputError(f"clients and peers cannot both have the port {shared.pop()}")
    text = "".join(f"\nserver {{\n{indent(block, '    ')}}}\n" for block in blocks)
    return include(folder / "http.conf") + text


def _listening(flag: str, addresses: Sequence[str]) -> str:
    for address in (one for one in addresses if not _LISTEN.fullmatch(one)):
        raise InputError(f"{flag}: {quoted(address)} is not like 80, 10.0.0.1:80 or [::]:80")
    return "".join(f"listen {address};\n" for address in addresses)


def _port(address: str) -> int:
    return int(address.rpartition(":")[2])


def on_every_address(port: int) -> list[str]:
    return [str(port), f"[::]:{port}"] if socket.has_dualstack_ipv6() else [str(port)]


def peer_listeners(url: str | None) -> list[str]:
    """Where to listen for the peers that ask at the station's `url`."""
    if not url:
        return []
    parts = urlsplit(url)
    if parts.scheme != "http" or parts.path.strip("/"):
        raise InputError(
            f"the station's url {url} has TLS or a path, which setup's listener does not. "
            "Put a proxy there, and give the address that it passes requests to as --peer-listen."
        )
    port = parts.port or 80
    try:
        address = ip_address(parts.hostname or "")
    except ValueError:
        return on_every_address(port)
    return [f"{address}:{port}" if address.version == 4 else f"[{address}]:{port}"]


def allowed_networks(given: Sequence[str], own: Assignment) -> list[str]:
    """Those given, or else the private ones and the addresses of the station's peers."""
    try:
        networks = [ip_network(one.partition("%")[0]) for one in given or _PRIVATE]
    except ValueError as error:
        raise InputError(f"--allow: {error}") from error
    for url in (peer.url for peer in own.peers if peer.url and not given):
        with suppress(OSError, ValueError):  # Then `status` will warn that the peer is refused.
            for *_, (found, *_) in socket.getaddrinfo(urlsplit(url).hostname, None):
                if not any(ip_address(found) in network for network in networks):
                    networks.append(ip_network(found))
    return [str(network) for network in networks]


def tested(command: Sequence[str]) -> tuple[str, list[str]]:
    """The whole configuration and nginx's warnings, once `-t` has passed it."""
    try:
        done = subprocess.run(
            [*command, "-t", "-T"],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
        )
    except OSError as error:
        raise InputError(f"cannot run `{shlex.join(command)}`: {error.strerror}") from error
    if done.returncode:
        said = " ".join(done.stderr.split())[-1000:]
        raise InputError(f"`{shlex.join(command)} -t` failed, so nothing is changed: {said}")
    return done.stdout, [line for line in done.stderr.splitlines() if "[warn]" in line]


def named_elsewhere(configuration: str, hosts: Iterable[str]) -> list[str]:
    """The hosts that another server has by name, which nginx prefers to our patterns."""
    lists = re.findall(r"\bserver_name\s([^;]*);", re.sub(r"#.*", "", configuration))
    names = {name.strip("\"'").lower() for listed in lists for name in listed.split()}
    wildcards = tuple(name.lstrip("*") for name in names if name.startswith(("*.", ".")))
    return [one for one in hosts if {one, f".{one}"} & names or one.endswith(wildcards)]
