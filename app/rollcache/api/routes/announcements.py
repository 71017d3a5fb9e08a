"""Announcements of contents."""

from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import Field

from rollcache.api.parameters import NetworkName, Parameters, Wired
from rollcache.control import announcements
from rollcache.documents.announcements import AnnouncementPage, Announcements
from rollcache.documents.fields import ContentId

router = APIRouter(prefix="/networks/{network}/announcements", tags=["announcements"])


class AnnouncementQuery(Parameters):
    after: ContentId | None = None
    """Only contents whose id comes after this one."""
    limit: Annotated[int, Field(ge=1, le=1000)] = 100


class Withdrawal(Parameters):
    content: ContentId


@router.post("", status_code=204)
def post_announcements(service: Wired, network: NetworkName, batch: Announcements) -> None:
    """Announce contents, all or none. Each replaces the content's earlier announcement."""
    announcements.make(service.store, network, batch.announcements)


@router.get("")
def list_announcements(
    service: Wired, network: NetworkName, query: Annotated[AnnouncementQuery, Query()]
) -> AnnouncementPage:
    """The announcements that stand, each with its predicted initial demand."""
    return announcements.page(service.store, network, query.after, query.limit)


@router.delete("", status_code=204)
def delete_announcement(
    service: Wired, network: NetworkName, query: Annotated[Withdrawal, Query()]
) -> None:
    """Withdraw one. Copies that are in place stay until a plan has better use for the space."""
    announcements.withdraw(service.store, network, query.content)
