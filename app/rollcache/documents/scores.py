"""What placements cost under the demand that really came."""

from rollcache.documents.fields import Answer, Time


class Outcome(Answer):
    cost: float
    """Delivery plus penalties."""
    penalties: float
    local: float
    """Requests that the placement serves at their own station."""
    peer: float
    origin: float
    adds: int
    """Free ones included."""
    evictions: int


class Delivered(Answer):
    requests: float
    bytes: int


class Measured(Answer):
    """The sums of the reports' `served` and `fetched`."""

    stations: int
    """How many reports had `served`."""
    local: Delivered
    reactive: Delivered
    peer: Delivered
    origin: Delivered
    fetched_from_peers: int
    """Bytes, for the plan's adds."""
    fetched_from_origin: int
    origin_bytes_saved: int
    """The bytes served, less all that came from the origin, adds included."""


class PeriodScore(Outcome):
    """The placement in force, under the reports that were in when the period closed."""

    period_start: Time
    stations: int
    """How many had reported."""
    requests: float
    no_cache_cost: float
    static_cost: float
    """Had the day's first placement been kept all day. A day runs from refresh to refresh."""
    forecast_requests: float | None
    """What the reports before this period foretold. Null for the first."""
    forecast_error: float | None
    """The absolute errors by content, added up, in requests."""
    measured: Measured | None
    """Null if no station measured what it served."""


class ScorePage(Answer):
    scores: list[PeriodScore]
    """Newest first."""
    next_before: Time | None
    """Pass this as `before` for the next page. Null on the last."""
