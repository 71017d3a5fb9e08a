"""What a file may leave open about its times and numbers, for the user to settle."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from rollcache.documents.fields import quoted, time_zones
from rollcache.problems import InputError

DateOrder: TypeAlias = Literal["dmy", "mdy"]
DecimalMark: TypeAlias = Literal["point", "comma"]


@dataclass(frozen=True)
class Spelling:
    timezone: str | None = None  # of times without an offset; None is UTC, with a notice
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None

    def __post_init__(self) -> None:
        zone = self.timezone
        if zone is not None and zone not in time_zones():
            raise InputError(
                f"--timezone {quoted(zone)} is not an IANA time zone, such as Europe/London"
            )
