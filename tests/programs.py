"""Finds the system programs that some tests run."""

import os
import shutil
from pathlib import Path

import pytest

# Debian keeps PostgreSQL's server programs, and for most users nginx, off the PATH.
_FOLDERS = [*sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True), "/usr/sbin"]


def need(program):
    """The program's path."""
    path = os.pathsep.join([os.environ.get("PATH", ""), *map(str, _FOLDERS)])
    return shutil.which(program, path=path) or cannot_run(f"{program} is not installed")


def cannot_run(reason):
    """Skip the test, except in CI, which allows no skip."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
