"""The daily refresh. In 2026, New York's clocks jump on 8 March and go back on 1 November."""

from datetime import UTC, datetime, time
from zoneinfo import ZoneInfo

import pytest

from rollcache_optimizer.schedule import RefreshSchedule


def refreshes(zone, at, start, count, period_seconds=3600):
    """The starts, in UTC, of the first periods from `start` on that hold a refresh."""
    schedule = RefreshSchedule(period_seconds, time.fromisoformat(at), ZoneInfo(zone))
    period = int(datetime.fromisoformat(f"{start}Z").timestamp()) // period_seconds
    found = []
    for _ in range(count):
        period = schedule.next_refresh(period)
        found.append(f"{datetime.fromtimestamp(period * period_seconds, UTC):%m-%d %H:%M}")
        period += 1
    return found


def test_the_period_that_holds_the_time_of_day_is_the_refresh():
    assert refreshes("UTC", "04:30", "2026-03-01T04:00", 2) == ["03-01 04:00", "03-02 04:00"]
    assert refreshes("UTC", "04:30", "2026-03-01T05:00", 1) == ["03-02 04:00"]


def test_a_local_midnight_may_fall_inside_a_period_of_the_day_before():
    assert refreshes("Asia/Kolkata", "00:00", "2026-03-01T00:00", 1) == ["03-01 18:00"]


def test_the_refresh_follows_the_clocks_forward_and_back():
    zone = "America/New_York"
    assert refreshes(zone, "00:00", "2026-03-08T00:00", 2) == ["03-08 05:00", "03-09 04:00"]
    assert refreshes(zone, "00:00", "2026-11-01T00:00", 2) == ["11-01 04:00", "11-02 05:00"]


def test_a_time_that_the_clocks_skip_still_gets_its_refresh():
    found = refreshes("America/New_York", "02:30", "2026-03-07T00:00", 3)
    assert found == ["03-07 07:00", "03-08 07:00", "03-09 06:00"]


def test_a_time_that_the_clocks_repeat_gets_one_refresh():
    found = refreshes("America/New_York", "01:30", "2026-10-31T00:00", 3)
    assert found == ["10-31 05:00", "11-01 05:00", "11-02 06:00"]


def test_a_change_of_half_an_hour_moves_a_short_period():
    found = refreshes("Australia/Lord_Howe", "12:00", "2026-10-03T00:00", 2, period_seconds=900)
    assert found == ["10-03 01:30", "10-04 01:00"]


@pytest.mark.parametrize("zone", ["Europe/London", "America/Santiago", "Pacific/Kiritimati"])
@pytest.mark.parametrize("at", ["00:00", "01:30", "23:30"])
def test_a_year_has_365_refreshes(zone, at):
    schedule = RefreshSchedule(3600, time.fromisoformat(at), ZoneInfo(zone))
    first = int(datetime(2026, 1, 1, tzinfo=UTC).timestamp()) // 3600
    year = range(first, first + 365 * 24)
    assert sum(schedule.next_refresh(period) == period for period in year) == 365


def test_with_periods_of_a_day_every_period_is_a_refresh():
    found = refreshes("Asia/Tokyo", "03:00", "2026-03-01T00:00", 2, period_seconds=86400)
    assert found == ["03-01 00:00", "03-02 00:00"]
