"""The host in a content's id, `//host/path`, and what a network's stations have said of hosts."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

_ID = re.compile(r"//([^/?#]+)(?=/)")
_URL = re.compile(
    r"""(?: (?:[A-Za-z][A-Za-z0-9+.-]*:)? // (?:[^/?#@]*@)? | (?=(localhost|\[|[\w-]+\.)[^/]*/) )
    (?P<host> [\w.-]+ | \[[0-9A-Fa-f:.]+\] ) (?::\d*)? (?=[/?#]|$)
    """,
    re.VERBOSE,
)

Origins = tuple[tuple[str, ...], ...]  # each origin's hosts. Ids have the first.


def split_id(content: str) -> tuple[str, str]:
    """An id's host, which is empty if it has none, and the rest."""
    found = _ID.match(content)
    return (found[1], content[found.end() :]) if found else ("", content)


def split_url(text: str) -> tuple[str, str]:
    """The same for what a person wrote, which may have a scheme, a port and capitals."""
    if not (found := _URL.match(url := text.strip())):
        return "", text
    return found["host"].lower().removesuffix("."), "/" + url[found.end() :].removeprefix("/")


def with_every_host(paths: set[str], contents: Iterable[str]) -> set[str]:
    """The ids, and those of the contents that are one of them with a host before it."""
    hosted = (one for one in contents if one.startswith("//")) if paths else ()
    return paths.union(one for one in hosted if split_id(one)[1] in paths)


@dataclass(frozen=True)
class Hosts:
    """A network's origins, by its stations' reports. Its fields are part of the stored format."""

    origins: Mapping[str, Origins] = field(default_factory=dict)  # by station, if it has many
    former: str = ""  # the host that ids without one mean, once that is known
    since: int = 0  # the first plan that was made with all this

    def __bool__(self) -> bool:
        return bool(self.origins or self.former)

    def after(
        self,
        stations: Iterable[str],
        told: Mapping[str, Origins],
        formers: Collection[str],
        version: int,
    ) -> Self:
        """The hosts for plan `version`, from what each station said of its origins and its past."""
        newest = {**self.origins, **told}
        origins = {station: newest[station] for station in stations if newest.get(station)}
        former = self.former or next(iter(formers), "")
        if not former and told and all(told.values()):
            former = next(iter(told.values()))[0][0]
        hosts = replace(self, origins=origins)
        hosts = replace(hosts, former=hosts.first_names.get(former, former))
        return self if hosts == self else replace(hosts, since=version)

    @cached_property
    def first_names(self) -> dict[str, str]:
        """For each known host, the one in its origin's ids."""
        every = sorted({origin for own in self.origins.values() for origin in own})
        names = {host: origin[0] for origin in every for host in origin}
        if self.former:
            names.setdefault(self.former, self.former)
        return names | {origin[0]: origin[0] for origin in every}

    @cached_property
    def listed(self) -> frozenset[str]:
        """The host in the ids of each origin that some station has."""
        return frozenset(origin[0] for own in self.origins.values() for origin in own)

    def is_host(self, name: str) -> bool:
        """Whether `//name/` starts with a host, and is not just a path with a doubled slash."""
        return name in self.first_names or "." in name

    def served_at(self, station: str) -> frozenset[str]:
        """The hosts in the ids that the station can hold. The empty one stands for none."""
        own = [origin[0] for origin in self.origins.get(station, ())]
        return frozenset(own or ("", self.former))

    def full_id(self, content: str) -> str:
        """The id in plans for a station's id."""
        if self.former and content.startswith("/") and not _ID.match(content):
            return f"//{self.former}{content}"
        return content

    def named(self, text: str) -> str:
        """The id for an operator's text, if that names a host."""
        host, path = split_url(text) if self else ("", text)
        return f"//{self.first_names.get(host, host)}{path}" if host else text

    def meant(self, text: str) -> str:
        """The one content that an operator's text means."""
        return self.full_id(self.named(text))
