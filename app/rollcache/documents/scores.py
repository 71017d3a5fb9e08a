"""What placements cost under the demand that really came: in the past, and in a what-if."""

from typing import Annotated, Any

from pydantic import ConfigDict, Field, field_validator

from rollcache.documents.fields import MAX_STATIONS, Answer, Document, Name, Time
from rollcache.documents.network import Capacity, Network, Policy, Price, Reactive, UpdatePenalty

MAX_WHAT_IF_PERIODS = 336
MAX_WHAT_IF_SECONDS = 120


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


class WhatIf(Document):
    """Settings to try. What is left out stays as it is, also within `policy` and the others."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [{"capacity_factor": 2, "policy": {"horizon": 3}}]}
    )

    capacity_factor: Annotated[float, Field(ge=0, le=1000)] = 1
    """Multiplies every capacity, which is then rounded."""
    capacities: Annotated[dict[Name, Capacity], Field(max_length=MAX_STATIONS)] = {}
    """By station. They win over the factor."""
    update_penalty: UpdatePenalty | None = None
    reactive: Reactive | None = None
    policy: Policy | None = None
    periods: Annotated[int, Field(ge=1, le=MAX_WHAT_IF_PERIODS)] = 48
    """How far to go back from the newest planned period. Fewer, if their reports pass the limit."""
    time_limit_seconds: Annotated[float, Field(gt=0, le=MAX_WHAT_IF_SECONDS)] = 60
    """The job is killed after this long."""

    @field_validator(
        "update_penalty", mode="before", json_schema_input_type=UpdatePenalty | Price | None
    )
    @classmethod
    def _as_in_a_network(cls, value: Any) -> Any:
        return Network._one_number_sets_both(value)


class WhatIfResult(Answer):
    """Both replays start with empty stations and no forecast."""

    first_period_start: Time
    periods: int
    requests: float
    no_cache_cost: float
    present: Outcome
    trial: Outcome
