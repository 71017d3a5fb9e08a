"""Access logs in, demand out: parse each line, decide whether it counts, and learn sizes."""

from rollcache.logs.counting import Sizes, why_not_counted
from rollcache.logs.parser import LogParser
from rollcache.logs.request import Request, Skip

__all__ = ["LogParser", "Request", "Sizes", "Skip", "why_not_counted"]
