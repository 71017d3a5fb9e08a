"""Which content a request asks for, and which parts of it the operator has us ignore."""

import posixpath
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from urllib.parse import unquote

# A `..` in a path, however it is spelled. Servers differ on where it leads, as they do on whether
# `%2F` is a slash, so none is sent to an origin whose URL has a path that it could lead out of.
STEP_UP = r"(?i)^[^?]*(/|\\|%2f|%5c)(\.|%2e){2}($|[/\\?#;]|%2f|%5c)"
_GLOB_PART = re.compile(r"\[!?[\w-]+\]|.", re.ASCII)


@dataclass(frozen=True)
class ContentIds:
    """The one way from a request to a content's path and query, and on to its origin."""

    prefix: str  # the path of the origin's URL
    ignored: tuple[str, ...]  # globs for the names of parameters

    def of(self, target: str) -> str:
        """The id for a request's path and query."""
        path, _, query = target.partition("?")
        if not (self.ignored and query):
            return target
        names, parameters = re.compile(names_pattern(self.ignored)), query.split("&")
        kept = [one for one in parameters if not names.fullmatch(one.partition("=")[0])]
        if len(kept) == len(parameters):
            return target
        query = "&".join(kept).rstrip("&")
        return f"{path}?{query}" if query else path

    def is_path(self, content: str) -> bool:
        """Whether the id is a path that stays within the origin's URL."""
        path = unquote(content.partition("?")[0]).replace("\\", "/")
        climbs = posixpath.normpath("./" + path).partition("/")[0] == ".."
        leaves = bool(self.prefix and re.search(STEP_UP, content))
        return content.startswith("/") and not climbs and not leaves

    def target(self, content: str) -> str:
        """The path and query to ask the origin for."""
        return self.prefix + content


def other_cookie_pattern(ignored: tuple[str, ...]) -> str:
    """Finds a cookie whose name matches none of the globs."""
    return rf"(?:^|;)\s*+(?!(?:{names_pattern(ignored)})\s*(?:=|;|$))[^;]" if ignored else ""


@cache
def names_pattern(globs: Sequence[str]) -> str:
    """A regular expression, for Python and PCRE, that matches the names that some glob does."""

    def part(match: re.Match[str]) -> str:
        if len(text := match[0]) > 1:
            return text.replace("!", "^&;=")
        return {"*": "[^&;=]*", "?": "[^&;=]"}.get(text) or re.escape(text)

    return "|".join(_GLOB_PART.sub(part, glob) for glob in globs)
