"""The spellings of one URL, which a purge must all reach."""

import posixpath
import re
from bisect import bisect_right
from collections.abc import Iterable
from string import punctuation
from urllib.parse import quote, unquote_to_bytes

_PLAIN = re.compile(r"[A-Za-z0-9._~/?=&-]*")
# A host without a scheme needs a path after it, or the prefix `v1.2/` would take every content.
_SITE = re.compile(
    r"""[A-Za-z][A-Za-z0-9+.-]*://[^/?#]+
    | (//)? ([\w-]+(\.[\w-]+)+ | localhost | \[[0-9A-Fa-f:.]+\]) (:\d+)? (?=/[^#])
    """,
    re.VERBOSE,
)


def canonical(id: str) -> str:
    """The form that all spellings of a URL share: escapes undone once, and made again one way.

    It also joins some URLs that differ, such as `/a%2Fb` and `/a/b`, so it only suits dropping.
    """
    if _PLAIN.fullmatch(id):
        return id
    return quote(unquote_to_bytes(id.encode(errors="surrogatepass")), safe="/?=&")


def normal(id: str) -> str:
    """The canonical form, with no doubled slash, `./` or `../` in its path.

    What comes before the first slash, such as the host of `host/path`, is no part of the path.
    """
    form = canonical(id)
    folders = form[: form.partition("?")[0].rfind("/") + 1]
    if "//" not in folders and "/." not in folders:
        return form
    host, _, path = folders.partition("/")
    return host + posixpath.normpath("/" + path.lstrip("/")).rstrip("/") + form[len(folders) - 1 :]


def readings(text: str) -> set[str]:
    """The ids that a person may mean: the text itself, and what a browser asks for if given it."""
    target = text.strip()
    if site := _SITE.match(target):
        target = "/" + target[site.end() :].removeprefix("/")
    if not target.startswith("/"):
        return {text}
    return {text, quote(target.partition("#")[0], safe=punctuation)}


class Purged:
    """Purged ids and prefixes. A content is `in` them in any spelling."""

    def __init__(self, contents: Iterable[str] = (), prefixes: Iterable[str] = ()) -> None:
        self.contents = frozenset(contents)
        self.prefixes: list[str] = []  # canonical and sorted, with none that lies under another
        for prefix in sorted(map(canonical, prefixes)):
            if not (self.prefixes and prefix.startswith(self.prefixes[-1])):
                self.prefixes.append(prefix)
        self._forms = frozenset(map(normal, self.contents))

    def __bool__(self) -> bool:
        return bool(self.contents or self.prefixes)

    def __contains__(self, content: str) -> bool:
        form = normal(content)
        return form in self._forms or self._has_prefix(form) or self._has_prefix(canonical(content))

    def among(self, contents: Iterable[str]) -> set[str]:
        return set(filter(self.__contains__, contents)) if self else set()

    def _has_prefix(self, form: str) -> bool:
        after = bisect_right(self.prefixes, form)
        return after > 0 and form.startswith(self.prefixes[after - 1])
