"""What nginx must be told of this machine: its authorities, its resolvers and its hosts file."""

import ssl
from contextlib import suppress
from ipaddress import ip_address
from pathlib import Path

from rollcache.problems import InputError

_HOSTS_KEPT = 256


def authorities(ca_file: Path | None) -> Path:
    if not (found := ca_file or ssl.get_default_verify_paths().cafile):
        raise InputError("nginx needs certificates to verify servers with: give a CA file")
    return Path(found).absolute()


def _words_of(path: str) -> list[list[str]]:
    with suppress(OSError):
        lines = Path(path).read_text(errors="replace").splitlines()
        return [words for line in lines if (words := line.partition("#")[0].split())]
    return []


def _address(text: str) -> str | None:
    try:
        return f"[{text}]" if ip_address(text).version == 6 and "%" not in text else text
    except ValueError:
        return None


def resolvers() -> list[str]:
    named = (words[-1] for words in _words_of("/etc/resolv.conf") if words[0] == "nameserver")
    return [at for at in map(_address, named) if at and "%" not in at] or ["127.0.0.1"]


def hosts() -> dict[str, str]:
    """The hosts file's addresses, by name."""
    found: dict[str, str] = {}
    for first, *names in _words_of("/etc/hosts")[:_HOSTS_KEPT]:
        if (address := _address(first)) and "%" not in address:
            found = dict.fromkeys(map(str.lower, names), address) | found
    return found
