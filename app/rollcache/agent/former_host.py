"""Remember which origin a station's contents without a host belong to."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from pydantic import BaseModel, ValidationError

from rollcache.agent.disk import replace_file
from rollcache.agent.origin import Origin
from rollcache.agent.origins import Origins
from rollcache.agent.settings import Settings

_FILE = "origin.json"


class _Record(BaseModel):
    address: str | None = None  # of the origin, under `--origin`
    former_host: str | None = None  # under `--origins`, if the store ever had `--origin`


def recall(settings: Settings, *, is_used: bool) -> Settings:
    """The settings with the former host. Releases up to 0.2 wrote no record in a used store."""
    if not settings.origins.have_hosts:
        return settings
    listed, record = settings.origins.listed, _read(settings.store) or _read(settings.state)
    if not record:
        former = listed[0].name if is_used else None
    elif record.address:
        former = next((one.name for one in listed if _address(one) == record.address), None)
    else:
        former = record.former_host
    return replace(settings, origins=Origins(listed, former))


def remember(settings: Settings) -> None:
    """In the store and in the state, since both name contents and either may be lost alone."""
    origins = settings.origins
    address = None if origins.have_hosts else _address(origins.listed[0])
    record = _Record(address=address, former_host=origins.former_host)
    for folder in (settings.store, settings.state):
        if _read(folder) != record:
            replace_file(folder / _FILE, record.model_dump_json(exclude_none=True).encode())


def _read(folder: Path) -> _Record | None:
    with suppress(FileNotFoundError, ValidationError):
        return _Record.model_validate_json((folder / _FILE).read_bytes())
    return None


def _address(origin: Origin) -> str:
    return f"{origin.server.url} {origin.own_headers['Host']}".lower()
