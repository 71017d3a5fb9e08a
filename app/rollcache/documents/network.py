"""The network document: stations, links, prices and the policy."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import datetime
from fractions import Fraction
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    GetPydanticSchema,
    field_validator,
    model_validator,
)

from rollcache.documents.fields import (
    MAX_STATIONS,
    Answer,
    Document,
    Name,
    StationId,
    check_each_once,
    either,
    quoted,
    time_at,
    time_zones,
    with_examples,
)
from rollcache_optimizer.forecasters import FORECASTERS, PAPER_WEIGHTS
from rollcache_optimizer.policies import POLICIES
from rollcache_optimizer.solvers import SOLVERS

DAY_SECONDS = 86400
MAX_CAPACITY = 10**18
MAX_HORIZON = 4096  # the longest that `auto` can choose
Price = Annotated[float, Field(ge=0, le=1e12)]
Capacity = Annotated[int, Field(ge=0, le=MAX_CAPACITY)]
Requests = Annotated[float, Field(ge=0, le=1e18)]
_Horizon = Annotated[int, Field(ge=0, le=MAX_HORIZON)]
SHARE_STEPS = 64  # an automatic share is a whole number of these parts
ReactiveMode = Literal["local", "hashed"]


def _time_of_day(at: str) -> str:
    hours, _, minutes = at.partition(":")
    digits = len(hours) == len(minutes) == 2 and at.isascii() and (hours + minutes).isdigit()
    if not (digits and int(hours) < 24 and int(minutes) < 60):
        raise ValueError("must be a time of day as HH:MM")
    return at


def _zone(name: str) -> str:
    if name not in time_zones():
        raise ValueError(f"{quoted(name)} is not an IANA time zone, such as Europe/London")
    return name


def _absent_if_null() -> Any:
    return Field(default=None, exclude_if=lambda value: value is None)


TimeOfDay = Annotated[str, AfterValidator(_time_of_day)]
Zone = Annotated[str, AfterValidator(_zone)]


class QuietHours(Document):
    """The hours in which bytes are cheap. They may cross midnight, and follow the zone's clocks."""

    model_config = ConfigDict(serialize_by_alias=True)

    start: TimeOfDay = Field(alias="from")
    """Their start, as HH:MM."""
    until: TimeOfDay
    """Their end, as HH:MM."""
    timezone: Zone = "UTC"
    """An IANA time zone, such as Europe/London."""
    price: Annotated[float, Field(ge=0, le=1)] = 0
    """In a period that starts within them, what enters a station costs this times the usual."""

    @model_validator(mode="after")
    def _has_a_length(self) -> Self:
        if self.start == self.until:
            raise ValueError("from and until must differ")
        return self

    def include(self, moment: datetime) -> bool:
        now = f"{moment.astimezone(ZoneInfo(self.timezone)):%H:%M}"
        if self.start < self.until:
            return self.start <= now < self.until
        return now >= self.start or now < self.until


class Station(Document):
    """A cache at one place: the paper's SCBS."""

    id: StationId
    """It is unique in the network, and not `origin`."""
    capacity: Capacity
    """For planned copies and the reactive cache together, in the unit of content sizes. With the
    agent, that is bytes. A content of unknown size counts as 1."""
    url: Annotated[str, Field(max_length=2048)] | None = None
    """Where peers fetch from this station. Agents cannot use a peer that has none."""
    fetch_limit: Capacity | None = None
    """The total size that one plan may add here, at a refresh too. Only pins go beyond it."""
    demand_limit: Requests | None = None
    """In place of the network's. The station is then believed up to this limit."""
    draining: bool = Field(default=False, exclude_if=lambda draining: not draining)
    """It keeps its copies, but gets no adds, and no peer is sent to it. Absent if false."""
    origin_cost: Annotated[Price, Field(gt=0)] | None = _absent_if_null()
    """In place of the network's. With a parent, it is paid only while that is draining."""
    parent: Name | None = _absent_if_null()
    """A linked station. What no copy serves is asked of it, and goes through its reactive cache."""
    quiet_hours: QuietHours | None = _absent_if_null()
    """In place of the network's."""
    uplink: Annotated[int, Field(ge=1, le=MAX_CAPACITY)] | None = _absent_if_null()
    """The bytes a second that can enter it. Plans add what the forecast misses leave of that."""

    @field_validator("url")
    @classmethod
    def _is_http(cls, url: str | None) -> str | None:
        if url is None:
            return None
        if not (url.startswith(("http://", "https://")) and url.isprintable() and " " not in url):
            raise ValueError("must be an http:// or https:// URL without spaces")
        try:
            parts = urlsplit(url)
            reachable = parts.hostname and parts.port != 0
        except ValueError:
            reachable = False
        if not reachable:
            raise ValueError("must have a host, and any port must be from 1 to 65535")
        return url


class Link(Document):
    """A direct connection between two stations."""

    between: Annotated[list[Name], Field(min_length=2, max_length=2)]
    """The ids of two different stations. Of several links between them, the cheapest counts."""
    cost: Price
    """The cost of one request over this link, in either direction."""


class UpdatePenalty(Document):
    add: Annotated[Price | Literal["fetch"], either()] = 100.0
    """The price of adding one copy. With `fetch`, it is that of the path from the add's source,
    and nothing if the station has the bytes."""
    evict: Price = 100
    """The price of evicting one copy."""

    def dearest_add(self, origin_cost: float) -> float:
        return origin_cost if self.add == "fetch" else self.add


NO_PENALTY = UpdatePenalty(add=0, evict=0)
FETCH_PRICES = UpdatePenalty(add="fetch", evict=0)


def one_number_sets_both(penalty: Any) -> Any:
    if isinstance(penalty, str | list):
        raise ValueError("must be a number, or an object with add and evict")
    return {"add": penalty, "evict": penalty} if isinstance(penalty, int | float) else penalty


class Refresh(Document):
    """The time of day whose plan pays no penalties."""

    at: TimeOfDay = "00:00"
    """As HH:MM."""
    timezone: Zone = "UTC"
    """An IANA time zone, such as Europe/London."""


class Reactive(Document):
    share: Annotated[Annotated[float, Field(ge=0, le=1)] | Literal["auto"], either()] = 0.0
    """Plans leave floor(capacity x share) to the station's own LRU. With `auto`, each chooses."""
    mode: Literal["local", "hashed", "auto"] = "local"
    """With `local`, each station caches for its own clients. With `hashed`, the stations pool that
    space, and each content has one home. With `auto`, each plan chooses."""

    @property
    def is_auto(self) -> bool:
        return "auto" in (self.share, self.mode)

    def space(self, capacity: int) -> int:
        """The space that plans leave at least."""
        if self.share == "auto":
            return capacity // SHARE_STEPS
        # In decimal, as it was written: 100 x 0.29 is 29, not 28.999.
        return math.floor(capacity * Fraction(str(self.share))) if self.share else 0


AUTOMATIC = Reactive(share="auto", mode="auto")
RECOMMENDED: Mapping[str, Any] = {
    "cost_unit": "byte",
    "refresh": None,
    "update_penalty": FETCH_PRICES,
    "reactive": AUTOMATIC,
}


class ArSettings(Document):
    weights: Annotated[list[Annotated[float, Field(ge=0)]], Field(min_length=1, max_length=24)] = (
        list(PAPER_WEIGHTS)
    )
    """The weight of each earlier period, newest first. They add up to 1."""
    daily_level: Annotated[
        list[Annotated[float, Field(ge=1e-6, le=1e12)]], Field(min_length=1, max_length=1440)
    ] = [1.0]
    """The relative traffic in equal parts of the day, from midnight UTC."""

    @field_validator("weights")
    @classmethod
    def _add_up(cls, weights: list[float]) -> list[float]:
        if abs(sum(weights) - 1) > 1e-9:
            raise ValueError(f"must add up to 1, not {sum(weights):.10g}")
        return weights


def _one_of(names: Iterable[str]) -> GetPydanticSchema:
    return GetPydanticSchema(lambda _, schema_of: schema_of(Literal[*names]))


class Policy(Document):
    name: Annotated[str, _one_of(POLICIES)] = "rolling_horizon"
    """Which demand a plan weighs."""
    horizon: Annotated[_Horizon | Literal["auto"], either()] = "auto"
    """The plan weighs its own period and this many more, but none past the next refresh.

    `auto` takes the horizon that has lately done best.
    """
    forecaster: Annotated[str, _one_of(FORECASTERS)] = "fitted"
    """`ar` is the paper's, with the settings in `ar`. `fitted` learns from the history."""
    solver: Annotated[str, _one_of(SOLVERS)] = "refined"
    """How the plan is searched for."""
    timing: Literal["ahead", "same_period"] = "ahead"
    """`ahead`: the reports of period t plan period t + 1. `same_period`: they plan t itself, as
    in the paper, which no real station can follow."""
    time_limit_seconds: Annotated[float, Field(gt=0, le=DAY_SECONDS)] = 300
    """The solver's time. When it runs out, the best plan so far is used, marked `timed_out`."""
    replacements: Annotated[int, Field(ge=0, le=10**9)] | None = None
    """The paper's limit r. By default as many as the stations can hold.

    With an LRU policy, the contents that one station may take in a period. Otherwise, the contents
    that Algorithm 1 examines.
    """
    ar: ArSettings = ArSettings()
    """The settings of the forecaster `ar`."""

    # These three import the policy's code, which the agent must do without.
    @property
    def has_horizon(self) -> bool:
        return POLICIES.load(self.name).has_horizon

    @property
    def needs_trials(self) -> bool:
        return self.has_horizon and self.horizon == "auto"

    @property
    def needs_popularity(self) -> bool:
        return POLICIES.load(self.name).needs_popularity


def default_grace(period_seconds: int) -> float:
    return period_seconds / 12


class Network(Document):
    """Stations behind one origin, which is the paper's MCBS."""

    model_config = with_examples(
        {
            "stations": [
                {"id": "north", "capacity": 2, "url": "http://north:8081"},
                {"id": "south", "capacity": 2},
            ],
            "links": [{"between": ["north", "south"], "cost": 3}],
        }
    )

    stations: Annotated[list[Station], Field(min_length=1, max_length=MAX_STATIONS, fail_fast=True)]
    """The caches, in any order."""
    links: Annotated[list[Link], Field(fail_fast=True)] = []
    """A request costs the cheapest path of links to a copy, or `origin_cost` if that is less."""
    origin_cost: Annotated[Price, Field(gt=0)] = 20
    """The cost of one request to the origin."""
    quiet_hours: QuietHours | None = _absent_if_null()
    """For every station that has none of its own."""
    update_penalty: Annotated[
        UpdatePenalty, BeforeValidator(one_number_sets_both, UpdatePenalty | Price)
    ] = UpdatePenalty()
    """The price of each add and each eviction. One number sets both."""
    period_seconds: Annotated[int, Field(ge=1, le=DAY_SECONDS)] = 3600
    """The time between two plans. It divides a day, and cannot change while the network has
    reports. Periods are counted from midnight UTC."""
    refresh: Refresh | None = Refresh()
    """The time of day whose plan pays no penalties. With null, no plan is free."""
    report_grace_seconds: Annotated[float, Field(ge=0, le=7 * DAY_SECONDS)] = Field(
        default_factory=lambda fields: default_grace(fields.get("period_seconds", 3600))
    )
    """How long a period waits for missing reports. By default a twelfth of the period."""
    cost_unit: Literal["request", "byte"] = "request"
    """With `byte`, delivery costs and penalties are multiplied by the content's size."""
    reactive: Reactive = Reactive()
    """How each disk is split between plans and an ordinary cache."""
    policy: Policy = Policy()
    """How plans are made."""
    demand_limit: Requests | None = None
    """The most requests that one station may claim in a period. Plans scale more down to it."""
    retention_days: Annotated[float, Field(gt=0, le=36_500)] = 30
    """How long reports and plans are kept, counted back from the newest planned period."""

    @field_validator("period_seconds")
    @classmethod
    def _divides_a_day(cls, seconds: int) -> int:
        if DAY_SECONDS % seconds:
            raise ValueError(f"{seconds} does not divide a day of {DAY_SECONDS} seconds")
        return seconds

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        check_each_once("stations[{}].id", (station.id for station in self.stations))
        ids = set(self.station_ids)
        for number, link in enumerate(self.links):
            for end in link.between:
                if end not in ids:
                    raise ValueError(f"links[{number}].between: no station is {quoted(end)}")
            if link.between[0] == link.between[1]:
                raise ValueError(f"links[{number}].between: the two ends are the same station")
        return self

    @model_validator(mode="after")
    def _parents_make_trees(self) -> Self:
        parents = {one.id: one.parent for one in self.stations if one.parent is not None}
        linked = {frozenset(link.between) for link in self.links} if parents else set()
        rooted: set[str] = set()
        for number, station in enumerate(self.stations):
            field, line = f"stations[{number}].parent", {station.id: None}
            if station.parent is not None and {station.id, station.parent} not in linked:
                raise ValueError(f"{field}: no link leads to {quoted(station.parent)}")
            above = station.parent
            while above is not None and above not in rooted:
                if above in line:
                    raise ValueError(f"{field}: the parents run in a circle at {quoted(above)}")
                line[above], above = None, parents.get(above)
            rooted.update(line)
        return self

    def link_costs(self) -> dict[tuple[str, ...], list[float]]:
        """The costs of the links between each pair of stations."""
        costs = defaultdict(list)
        for link in self.links:
            costs[tuple(sorted(link.between))].append(link.cost)
        return costs

    def link_warnings(self) -> list[str]:
        """A sentence for each pair of stations that has a link which no plan will use."""
        return [
            f"{len(costs)} links join {quoted(a)} and {quoted(b)}. A link serves both directions, "
            f"so only the cheapest counts, at {min(costs):g}."
            for (a, b), costs in self.link_costs().items()
            if min(costs) < max(costs)
        ]

    def quiet_hours_of(self, station: Station) -> QuietHours | None:
        return station.quiet_hours or self.quiet_hours

    @property
    def station_ids(self) -> tuple[str, ...]:
        """The ids in sorted order, so that plans do not depend on how the document lists them."""
        return tuple(sorted(station.id for station in self.stations))

    @property
    def draining_ids(self) -> tuple[str, ...]:
        return tuple(sorted(station.id for station in self.stations if station.draining))

    @property
    def periods_per_day(self) -> int:
        return DAY_SECONDS // self.period_seconds

    @property
    def adopts(self) -> bool:
        """Whether a station may turn what its reactive cache has into a planned copy."""
        return self.update_penalty.add == "fetch" and bool(self.reactive.share)

    @property
    def watches_caches(self) -> bool:
        """Whether plans depend on what stations report of their reactive caches."""
        return self.adopts or self.reactive.is_auto

    def planned_capacity(self, station: Station) -> int:
        return station.capacity - self.reactive.space(station.capacity)

    def period_at(self, moment: datetime) -> int:
        """The period that holds the moment, numbered from the Unix epoch."""
        return math.floor(moment.timestamp()) // self.period_seconds

    def day_of(self, period: int) -> int:
        return period * self.period_seconds // DAY_SECONDS

    def period_start(self, period: int) -> datetime:
        return time_at(period * self.period_seconds)


class NetworkSummary(Answer):
    id: str
    stations: int
    version: int
    """The newest plan, or 0."""


class NetworkList(Answer):
    """The controller's networks."""

    networks: list[NetworkSummary]
