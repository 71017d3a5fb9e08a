"""Run the `rollcache` command in this process, which saves starting Python for each test."""

import signal
import sys

import pytest

from rollcache.cli import main


@pytest.fixture
def rollcache(monkeypatch, capsys):
    """Gives the command's exit code, output and errors."""
    handlers = {number: signal.getsignal(number) for number in (signal.SIGTERM, signal.SIGHUP)}

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["rollcache", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    yield run
    for number, handler in handlers.items():
        signal.signal(number, handler)
