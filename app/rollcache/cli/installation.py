"""Refuses a command that this installation cannot run, before the command reads its flags."""

import sqlite3
from importlib.metadata import distributions

from rollcache import __version__
from rollcache.problems import InputError

# The distribution rollcache-agent has the libraries for these only.
STATION_COMMANDS = ("agent", "apply", "ban", "drain", "export", "pin", "purge", "status", "token")
_AGENTS_OLDEST_SQLITE = (3, 35)  # for ON CONFLICT DO UPDATE without a list of columns


def check_installed(command: str) -> None:
    if command not in STATION_COMMANDS and _has_only_the_agent():
        raise InputError(
            f"`rollcache {command}` is not part of rollcache-agent. Install rollcache itself: "
            "run `pip install .` in a clone of its repository, in another virtual environment."
        )
    if command == "agent" and sqlite3.sqlite_version_info < _AGENTS_OLDEST_SQLITE:
        raise InputError(
            f"this Python has SQLite {sqlite3.sqlite_version}, and the agent needs 3.35 or later"
        )


def _has_only_the_agent() -> bool:
    """An older rollcache under the agent's wheel does not count: it has lost its files to it."""
    return _is_installed("rollcache-agent") and not _is_installed("rollcache")


def _is_installed(name: str) -> bool:
    return any(found.version == __version__ for found in distributions(name=name))
