"""What the newest plan changes, and why it holds a content or not."""

from typing import Literal

from rollcache.documents.fields import Answer

Verdict = Literal[
    "pinned",
    "added",
    "kept",
    "silent",
    "draining",
    "banned",
    "amended",
    "too_large",
    "no_saving",
    "below_penalty",
    "no_room",
    "fetch_limit",
    "passed_over",
]


class Change(Answer):
    station: str
    content: str


class Changes(Answer):
    """From what the stations held to the newest plan. The plan's summary has the full counts."""

    version: int
    adds: list[Change]
    """Each station's most valuable first, and the stations in turn."""
    evictions: list[Change]


class StationReason(Answer):
    """The figures are for this one copy, with the rest of the plan as it is."""

    station: str
    held: bool
    held_before: bool
    verdict: Verdict
    reason: str
    """The verdict in words for people."""
    forecast: float
    """This station's requests that the plan weighs, over its horizon.

    Those in quiet hours count for less, and so do those for which an add can wait.
    """
    saving: float
    """What the whole network's delivery costs less with the copy than without."""
    penalty: float
    """For adding the copy, or for evicting it if the station held it before."""
    room_cost: float | None
    """For a copy that is not held: what giving up the least valuable others for it would cost."""


class Explanation(Answer):
    content: str
    version: int
    size: int | None
    """Null if the plan did not know the content: nobody had asked for it lately, or held it."""
    banned: bool
    """By an operator, or as uncacheable."""
    forecast: float
    """Over the whole network."""
    copies: int
    stations: list[StationReason]
    """Those that hold or held it first, then by forecast."""
