"""What routes take from a request, apart from its body."""

import threading
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Path, Request
from pydantic import BaseModel, ConfigDict, Field

from rollcache.api.access import Access
from rollcache.api.bodies import Bodies
from rollcache.api.metrics import Metrics
from rollcache.api.polls import Polls
from rollcache.control.store import Store
from rollcache.documents.fields import MAX_WAIT_SECONDS, ContentId, Name, Time
from rollcache.documents.stations import Version


@dataclass(frozen=True)
class Service:
    store: Store
    polls: Polls
    ready: threading.Event  # set while the planner has its kernels compiled
    access: Access
    bodies: Bodies
    metrics: Metrics
    max_requests: int
    max_contents: int


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


Wired = Annotated[Service, Depends(_service)]
NetworkName = Annotated[Name, Path(description="The network's id.", examples=["demo"])]
StationName = Annotated[Name, Path(description="The station's id.", examples=["north"])]
PeriodStart = Annotated[Time, Path(examples=["2026-03-01T09:00:00Z"])]


class Parameters(BaseModel):
    """A query string."""

    model_config = ConfigDict(allow_inf_nan=False, use_attribute_docstrings=True)


class OneContent(Parameters):
    content: ContentId


class ContentPage(Parameters):
    after: ContentId | None = None
    """Only contents whose id comes after this one."""
    limit: Annotated[int, Field(ge=1, le=1000)] = 100


class Wait(Parameters):
    wait: Annotated[float, Field(ge=0, le=MAX_WAIT_SECONDS)] = 0
    """How many seconds to wait for the plan."""


class Poll(Wait):
    since: Version | None = None
    """The plan that the station holds: by default the one before the newest, and 0 for none."""
