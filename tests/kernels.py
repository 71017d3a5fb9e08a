"""Compiles the planner's kernels into numba's cache once, for all the processes of a test run."""

import fcntl
import os
import subprocess
import sys
import zlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

_OPTIMIZER = Path(__file__).parent.parent / "optimizer/rollcache_optimizer"
# Collecting garbage would only slow this short-lived process.
_WARM_UP = "import gc; gc.disable(); from rollcache.planning.warm_up import warm_up; warm_up()"
_COMPILE_SECONDS = 600


@cache
def ensure_compiled():
    """Compile, or wait for the process that does. A failure is left for the tests to report."""
    # The stamp lies in the cache, so that both are deleted together.
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or _OPTIMIZER / "__pycache__")
    folder.mkdir(parents=True, exist_ok=True)
    sources = b"".join(path.read_bytes() for path in sorted(_OPTIMIZER.rglob("*.py")))
    wanted = f"{zlib.crc32(sources):08x} {version('numba')} {sys.implementation.cache_tag}"
    with (folder / "kernels.stamp").open("a+") as stamp:
        fcntl.flock(stamp, fcntl.LOCK_EX)
        stamp.seek(0)
        if stamp.read() != wanted and _warm_up_succeeds():
            stamp.truncate(0)
            stamp.write(wanted)


def _warm_up_succeeds():
    command = [sys.executable, "-c", _WARM_UP]
    return subprocess.run(command, capture_output=True, timeout=_COMPILE_SECONDS).returncode == 0
