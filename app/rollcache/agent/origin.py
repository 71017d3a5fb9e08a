"""One origin: where it is, how to ask it, and the operator's rules for its paths."""

import re
import ssl
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from rollcache.agent.ids import ContentIds, names_pattern, other_cookie_pattern
from rollcache.agent.servers import Server
from rollcache.documents.fields import quoted
from rollcache.problems import InputError
from rollcache.spelling import canonical, normal

_HEADER = re.compile(r"([\w!#%&'*+.^`|~-]+):[ \t]*([ -~]*?)[ \t]*", re.ASCII)
_SET_BY_THE_STATION = re.compile(
    "accept-encoding|connection|content-length|cookie|if-.*|keep-alive|origin|range|te"
    "|transfer-encoding|upgrade|x-rollcache-.*"
)
_LONGEST_PATTERN = 500  # which stands seven times in one word
_LONGEST_TEXT = 2000  # of a word in nginx's configuration, before its escapes


@dataclass(frozen=True)
class Rule:
    path: str  # in which `*` stands for any text
    lifetime: int | None  # in seconds. With None, nothing is cached.

    @cached_property
    def pattern(self) -> str:
        """For Python and PCRE. Atomic groups keep a match from taking more than linear time."""
        first, *rest = (re.escape(canonical(part)) for part in self.path.split("*"))
        middle = "".join(f"(?>.*?{part})" for part in rest[:-1])
        return f"^{first}{middle}{'.*' + rest[-1] if rest else ''}$"


@dataclass(frozen=True)
class Origin:
    server: Server
    hosts: tuple[str, ...] = ()  # in lower case. That of `--origin` has none, and serves any.
    headers: tuple[tuple[str, str], ...] = ()
    ignore_query: tuple[str, ...] = ()
    ignore_cookie: tuple[str, ...] = ()
    ignore_cookies: bool = False  # whatever their names
    follow_redirects: bool = False
    ca_file: Path | None = None
    rules: tuple[Rule, ...] = ()

    @property
    def name(self) -> str:
        """The host in its contents' ids."""
        return self.hosts[0] if self.hosts else ""

    @property
    def own_headers(self) -> dict[str, str]:
        """What it is sent with every request, and nobody else is."""
        headers: dict[str, str] = {}
        for name, value in self.headers:
            headers[name] = f"{headers[name]}, {value}" if name in headers else value
        return {"Host": self.server.authority} | headers

    @property
    def authorities(self) -> list[str]:
        """The names under which a redirect may lead back to it."""
        return list(dict.fromkeys((self.server.authority, self.own_headers["Host"])))

    @cached_property
    def ids(self) -> ContentIds:
        return ContentIds(self.server.prefix, self.ignore_query)

    def ignores(self, cookie: str) -> bool:
        """Whether the value of a Set-Cookie header counts as no cookie."""
        other = other_cookie_pattern(self.ignore_cookie)
        return self.ignore_cookies or not re.search(other, cookie.partition(";")[0])

    def rule_for(self, target: str) -> Rule | None:
        """The first rule that matches the normalised path. origins.lua does the same."""
        path = re.sub("(?i)%3f", "%253F", target.partition("?")[0])  # which starts no query
        form = normal(re.sub(r"(/\.\.?)$", r"\1/", canonical(path)))
        return next((rule for rule in self.rules if re.match(rule.pattern, form)), None)


# Each check takes `where` the value was given, for its message.


def server_at(where: str, url: str) -> Server:
    if server := Server.at(url):
        return server
    shown = quoted(re.sub(r"//.*@", "//…@", url))
    raise InputError(
        f"{where}: {shown} is not a URL such as https://media.example.com, "
        "with no user name and no query"
    )


def header_of(where: str, text: str) -> tuple[str, str]:
    """The name and the value in `Name: value`. No message shows the value, which may be a key."""
    if not (match := _HEADER.fullmatch(text)) or not match[2]:
        raise InputError(f'{where}: write it as "Name: value", in printable ASCII')
    name, value = match[1].title(), match[2]
    if _SET_BY_THE_STATION.fullmatch(name.lower()):
        raise InputError(f"{where}: {name} belongs to each request, and cannot be set")
    if name == "Host" and not ((host := Server.at(f"http://{value}")) and not host.prefix):
        raise InputError(f"{where}: {quoted(value)} is not a host's name")
    if len(text) + 20 * text.count("$") > _LONGEST_TEXT:
        raise InputError(f"{where}: {name} is longer than {_LONGEST_TEXT:,} characters")
    return name, value


def authorities_in(where: str, path: Path) -> Path:
    """The absolute path of a file that has been found to hold certificates."""
    try:
        ssl.create_default_context(cafile=path)
    except (OSError, ValueError) as error:
        has_cause = isinstance(error, OSError) and not isinstance(error, ssl.SSLError)
        cause = getattr(error, "strerror", "") if has_cause else "it has no certificate in PEM"
        raise InputError(f"{where}: {path}: {cause}") from error
    return path.absolute()


def name_globs(where: str, globs: Sequence[str]) -> tuple[str, ...]:
    """Patterns for the names of parameters or cookies."""
    for glob in globs:
        try:
            re.compile(names_pattern((glob,)))
        except re.error as error:
            raise InputError(f"{where}: {quoted(glob)} has a {error.msg}") from error
        if not re.fullmatch(r"[!-~]+", glob) or set(glob) & set("&;="):
            raise InputError(
                f"{where}: {quoted(glob)} is not a pattern for a name, such as 'utm_*'"
            )
    if len(repr(names_pattern(tuple(globs)))) > _LONGEST_PATTERN:
        raise InputError(f"{where}: the patterns are too long for nginx. Join some with *")
    return tuple(globs)
