"""rollcache: request counts in, add and evict lists out.

`Client` talks to a controller, and `compare` scores schemes on a `Workload`. Each name is imported
when it is first used, so a station's code starts without numba, NumPy or SQLAlchemy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

# Not from the metadata, as two distributions of different names hold this package.
__version__ = "0.3.0"

__all__ = [
    "SCENARIOS",
    "SCHEMES",
    "Ack",
    "Actions",
    "Announcement",
    "Assignment",
    "Ban",
    "Client",
    "Comparison",
    "Condition",
    "ControllerError",
    "InputError",
    "Link",
    "Network",
    "NetworkList",
    "NewToken",
    "Pin",
    "Plan",
    "PurgePage",
    "PurgeProgress",
    "Receipt",
    "Report",
    "Run",
    "Score",
    "ShotNoise",
    "Station",
    "Status",
    "TokenList",
    "Trace",
    "Workload",
    "compare",
    "own_scheme",
    "read_network",
    "read_trace",
]

if TYPE_CHECKING:
    from rollcache.client import Client
    from rollcache.documents.announcements import Announcement
    from rollcache.documents.conditions import Condition
    from rollcache.documents.network import Link, Network, NetworkList, Station
    from rollcache.documents.plans import Plan
    from rollcache.documents.rules import Ban, Pin, PurgePage, PurgeProgress
    from rollcache.documents.stations import Ack, Actions, Assignment, Receipt, Report
    from rollcache.documents.status import Status
    from rollcache.documents.tokens import NewToken, TokenList
    from rollcache.files.network import read_network
    from rollcache.problems import ControllerError, InputError
    from rollcache.replay.comparison import Comparison, compare
    from rollcache.replay.scenarios import SCENARIOS
    from rollcache.replay.schemes import SCHEMES, Run, own_scheme
    from rollcache.replay.scoring import Score
    from rollcache.replay.shot_noise import ShotNoise
    from rollcache.replay.trace import Trace
    from rollcache.replay.trace_file import read_trace
    from rollcache.replay.workload import Workload
else:
    _MODULES = {
        "client": ["Client"],
        "documents.announcements": ["Announcement"],
        "documents.conditions": ["Condition"],
        "documents.network": ["Link", "Network", "NetworkList", "Station"],
        "documents.plans": ["Plan"],
        "documents.rules": ["Ban", "Pin", "PurgePage", "PurgeProgress"],
        "documents.stations": ["Ack", "Actions", "Assignment", "Receipt", "Report"],
        "documents.status": ["Status"],
        "documents.tokens": ["NewToken", "TokenList"],
        "files.network": ["read_network"],
        "problems": ["ControllerError", "InputError"],
        "replay.comparison": ["Comparison", "compare"],
        "replay.scenarios": ["SCENARIOS"],
        "replay.schemes": ["SCHEMES", "Run", "own_scheme"],
        "replay.scoring": ["Score"],
        "replay.shot_noise": ["ShotNoise"],
        "replay.trace": ["Trace"],
        "replay.trace_file": ["read_trace"],
        "replay.workload": ["Workload"],
    }

    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*globals(), *__all__]
