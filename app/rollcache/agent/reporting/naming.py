"""Put the controller's ids in place of the station's names for contents."""

from typing import TypeVar

from rollcache.agent.origins import Origins
from rollcache.documents.fields import MAX_CONTENT_ID_BYTES
from rollcache.documents.stations import Ack, Report

_Message = TypeVar("_Message", Ack, Report)
_BY_CONTENT = ("cached", "counts", "failed", "inventory", "sizes", "uncacheable")


def with_ids(message: _Message, origins: Origins) -> _Message:
    """A content is left out if its host makes its id too long. A report gains the origins."""
    if not origins.have_hosts:
        return message
    changes: dict[str, object] = {}
    for field in _BY_CONTENT:
        if given := getattr(message, field, None):
            named = ((origins.id_of(content), content) for content in given)
            ids = {id: content for id, content in named if len(id.encode()) <= MAX_CONTENT_ID_BYTES}
            is_list = isinstance(given, list)
            changes[field] = list(ids) if is_list else {id: given[c] for id, c in ids.items()}
    if isinstance(message, Report):
        changes["origins"] = [list(origin.hosts) for origin in origins.listed]
        changes["former_host"] = origins.former_host
    return message.model_copy(update=changes)
