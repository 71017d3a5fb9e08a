"""What routes take from a request, apart from its body."""

from typing import Annotated, Literal

from fastapi import Path
from pydantic import BaseModel, ConfigDict, Field

from rollcache.documents.fields import MAX_WAIT_SECONDS, ContentId, Name, Time
from rollcache.documents.stations import Version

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


class Ids(Parameters):
    ids: Literal["plain", "hosted"] = "plain"
    """With `hosted`, the station has many origins, so ids and purges keep their `//host`."""

    @property
    def hosted(self) -> bool:
        return self.ids == "hosted"


class Poll(Wait, Ids):
    since: Version | None = None
    """The plan that the station holds: by default the one before the newest, and 0 for none."""
    routes: Literal["complete", "changes"] = "complete"
    """With `changes`, only the routes that differ from those of plan `base_version`."""


class ActionsPoll(Poll):
    fetches: Literal["separate", "shared"] = "separate"
    """With `shared`, an add that only the origin can supply names the peers that add it too."""


class ReportPoll(Poll):
    actions: Literal["include", "omit"] = "include"
    """With `omit`, the answer's `actions` is null, and `planned` says whether there are any."""


class AssignmentParts(Ids):
    contents: Literal["include", "omit"] = "include"
    """With `omit`, the answer's `contents` is empty."""
