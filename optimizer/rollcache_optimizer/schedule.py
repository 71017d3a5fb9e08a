"""Which periods hold the daily free refresh. Period p starts p lengths after the Unix epoch."""

from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class RefreshSchedule:
    """One refresh per local day.

    A time that the clocks repeat counts the first time. One that they skip comes as much later
    as they jump.
    """

    period_seconds: int
    at: time
    zone: ZoneInfo

    def next_refresh(self, period: int) -> int:
        """The first period from this one on that holds a refresh."""
        length = timedelta(seconds=self.period_seconds)
        day = (_EPOCH + period * length).astimezone(self.zone).date() - timedelta(days=1)
        while (found := (datetime.combine(day, self.at, self.zone) - _EPOCH) // length) < period:
            day += timedelta(days=1)
        return found
