"""Which contents some purges take, and how stations are told of them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from rollcache.hosts import Hosts, split_id, split_url
from rollcache.spelling import Purged, canonical, readings


@dataclass(frozen=True)
class PurgedByHost:
    """Purges as operators wrote them. One without a host takes its path at every origin."""

    contents: Sequence[str]
    prefixes: Sequence[str]
    hosts: Hosts

    def __bool__(self) -> bool:
        return bool(self.contents or self.prefixes)

    def __contains__(self, content: str) -> bool:
        host, path = split_id(content)
        if not host:
            return content in self.plain
        if path in self._hostless or host + path in self._named:
            return True
        return not (self.hosts or self.hosts.is_host(host)) and content in self._doubled

    def among(self, contents: Iterable[str]) -> set[str]:
        return set(filter(self.__contains__, contents)) if self else set()

    @cached_property
    def plain(self) -> Purged:
        """For a station with one origin. Any host may be its own."""

        def forms(text: str) -> set[str]:
            host, path = split_id(self.hosts.named(text))
            return readings(text) | (
                readings(path) if host and host == self.hosts.former else set()
            )

        return self._purged(forms)

    def hosted(self) -> tuple[list[str], list[str]]:
        """The ids and the prefixes for a station with many origins."""
        named, hostless = self._named, self._hostless
        contents = [*hostless.contents, *(f"//{one}" for one in named.contents)]
        # In canonical form, the brackets and colons of an IPv6 host would be escaped.
        prefixes = (f"//{one}" for text in self.prefixes for one in self._with_host(text))
        return sorted(contents), sorted({*hostless.prefixes, *prefixes})

    @cached_property
    def _hostless(self) -> Purged:
        return self._purged(lambda text: () if split_url(text)[0] else readings(text))

    @cached_property
    def _named(self) -> Purged:
        return self._purged(self._with_host)

    @cached_property
    def _doubled(self) -> Purged:
        """For `//a/b` where `a` seems to be a folder, unless a URL shows that hosts look so too."""
        return self._purged(
            lambda text: () if "://" in text and "." not in split_url(text)[0] else readings(text)
        )

    def _with_host(self, text: str) -> list[str]:
        """The text as `host/path`, if it names a host."""
        host, path = split_url(text)
        first = self.hosts.first_names.get(host, host)
        return [first + canonical(path.partition("#")[0])] if host else []

    def _purged(self, forms: Callable[[str], Iterable[str]]) -> Purged:
        contents = (form for text in self.contents for form in forms(text))
        return Purged(contents, (form for text in self.prefixes for form in forms(text)))
