"""Plans' ids as one station knows them."""

from collections.abc import Iterable, Mapping

from rollcache.control.storage.purged import PurgedByHost
from rollcache.hosts import Hosts, split_id


class StationIds:
    def __init__(self, hosts: Hosts, station: str, *, hosted: bool) -> None:
        self._hosted, self._former = hosted, hosts.former
        # A station that has just got its origins has yet to report them.
        self._any = not hosts or (hosted and station not in hosts.origins)
        self._served = hosts.served_at(station) if hosted else {"", hosts.former}

    def own(self, content: str) -> str | None:
        """The station's id for a content, or None if it lacks the origin."""
        if self._any:
            return content
        host, path = split_id(content)
        if host not in self._served:
            return None
        return content if self._hosted else path

    def sorted(self, contents: Iterable[str]) -> list[str]:
        """The station's ids. One of an origin that it lacks stays whole, so it can be dropped."""
        return sorted(contents if self._any else {self.own(one) or one for one in contents})

    def dropped(self, purged: PurgedByHost, contents: Iterable[str]) -> set[str]:
        """Which of the contents the station drops when it hears of these purges."""
        if self._hosted or not (purged and self._former):
            return purged.among(contents)
        return {one for one in contents if split_id(one)[1] in purged.plain}

    def routes(self, routes: Mapping[str, str | None]) -> Mapping[str, str | None]:
        if self._any:
            return routes
        return {own: peer for content, peer in routes.items() if (own := self.own(content))}
