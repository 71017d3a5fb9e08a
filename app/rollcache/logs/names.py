"""Find a request's fields under the names that servers and their operators give them."""

import re
from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache
from urllib.parse import unquote

from rollcache.logs.marks import is_aborted, is_from_edge
from rollcache.logs.ranges import LONGEST_HEADERS
from rollcache.logs.request import Doubt
from rollcache.logs.values import (
    Fields,
    bare_name,
    host_and_content,
    split_request,
    whole,
    with_query,
)

# In order of preference. Case and punctuation do not count, and a nested key follows its parents.
_NAMES = {
    "time": "msec start_utc edge_start_timestamp req_time_sec time_iso8601 time_local time "
    "timestamp ts start_time datetime timestamp_ms time_micros edge_end_timestamp time_generated "
    "time_generated_utc time_start request_timestamp event_time unixtime started_at date "
    "request_time_epoch request_time realtime_timestamp",
    "date": "date",
    "method": "method request_method client_request_method http_method verb cs_method req_method "
    "http_request_method http_request_request_method request_verb cqhm",
    # As the client sent it.
    "target": "original_request_uri_with_args request_uri client_request_uri url_original "
    "http_request_request_url request_url req_uri req_url cs_uri_stem cs_uri cs_uri_path "
    "original_uri original_url path_and_query",
    "line": "request request_line req http_request",
    # These may be nginx's $uri, which is decoded, rewritten and without its query.
    "path": "url uri path request_path url_path client_request_path req_path http_url http_path "
    "http_target url_full uri_path x_envoy_origin_path http_uri full_url",
    # API Gateway's patterns, such as /films/{id}.
    "route": "resource_path route_key",
    "query": "args query_string query url_query cs_uri_query request_query query_str uri_query "
    "request_args request_query_string qs query_params query_args http_query req_query "
    "uri_args client_request_query uri_param param url_query_string http_query_string raw_query",
    "status": "status status_code downstream_status edge_response_status response_status "
    "response_code sc_status http_status http_status_code http_response_status_code "
    "http_request_status response_status_code res_status_code resp_status elb_status_code "
    "lb_status_code http_code return_code pssc response code",
    "bytes_sent": "body_bytes_sent downstream_content_size edge_response_body_bytes "
    "response_body_size http_response_body_bytes http_response_body_size resp_body_size "
    "body_bytes body_sent_bytes bytes_sent response_size response_bytes edge_response_bytes "
    "sc_bytes http_request_response_size sent_bytes bytes_out response_length resp_bytes "
    "http_response_bytes rsp_size response_size_bytes response_byte_size bytes_written "
    "network_bytes_written pscl",
    # Some logs mean the request's bytes by these, or the whole file's.
    "plain_bytes": "bytes size size_bytes http_bytes",
    "other_bytes": "bytes_read total_bytes b",
    "content_length": "sent_http_content_length resp_headers_content_length "
    "downstream_content_length response_headers_content_length sc_content_len rsp_content_len "
    "response_content_length res_headers_content_length http_response_content_length "
    "sc_content_length",
    "plain_length": "content_length",
    "content_range": "content_range sent_http_content_range resp_headers_content_range "
    "downstream_content_range response_headers_content_range response_content_range "
    "response_range sc_content_range res_headers_content_range resp_content_range "
    "http_response_content_range",
    "range_start": "sc_range_start range_start",
    "range_end": "sc_range_end range_end",
    "asked_range": "http_range request_range request_headers_range req_headers_range req_range "
    "cs_range range_header request_header_range http_request_range range",
    "file_size": "object_size obj_size file_size",
    "host": "vhost original_host host http_host request_host client_request_host x_host_header "
    "cs_host req_host request_headers_host req_headers_host headers_host authority server_name "
    "url_domain domain domain_name server_address",
    "tier": "tier",
    "private": "private",
}
_ROLES = {
    bare_name(name): [
        (role, others.split().index(name))
        for role, others in _NAMES.items()
        if name in others.split()
    ]
    for names in _NAMES.values()
    for name in names.split()
}
# These are a duration and a level, under a name that other logs give to the time or the status.
_OTHER_MEANINGS = {
    "time": re.compile(r"\d{1,7}(\.\d*)? ?[mnuµ]?s?"),
    "status": re.compile("[A-Za-z]+"),
}
_INDEX = re.compile(r"^[^?]*/index\.\w+(?:\?|$)")
_ROUTE = re.compile(r"(?:([A-Z]+) )?(/.*)")
_SENT_AT_ONCE = 2**14  # bytes that a socket takes, whether or not the client reads them


def fields_of(row: Mapping[str, str]) -> Fields:
    """The fields among a line's values, whose names are in lower case. `-` stands for none."""
    line = _Line(row)
    method, url = line.method_and_url()
    sent = line.bytes_sent()
    length = line.values["content_length"] or line.answers_length(sent)
    return Fields(
        time=line.time(),
        method=method,
        url=url,
        status=line.values["status"].rpartition("/")[2],  # Edgecast writes TCP_HIT/200
        bytes_sent=sent,
        content_length=length,
        content_range=line.content_range(),
        asked_range=line.values["asked_range"],
        tier=line.values["tier"],
        host=line.values["host"],
        private=line.values["private"],
        file_size=line.values["file_size"],
        aborted=is_aborted(row),
        from_edge=is_from_edge(row),
        doubts=tuple(line.doubts),
    )


@lru_cache(maxsize=16)  # a log's lines share their names
def roles_of(names: tuple[str, ...]) -> dict[str, list[str]]:
    """For each field, those of the names that may hold it, with the best first."""
    ranked = sorted(
        (rank, role, name) for name in names for role, rank in _ROLES.get(bare_name(name), ())
    )
    roles: dict[str, list[str]] = {}
    for _, role, name in ranked:
        roles.setdefault(role, []).append(name)
    return roles


def lacking(names: tuple[str, ...]) -> list[str]:
    """What a log with only these names does not tell, though every request needs it."""
    needs = {"time": {"time"}, "URL": {"target", "line", "path", "route"}, "status": {"status"}}
    return [need for need, roles in needs.items() if roles.isdisjoint(roles_of(names))]


def names_a_request(row: Mapping[str, str]) -> bool:
    """Whether the row has all that a request needs, but perhaps for the time."""
    return lacking(tuple(row)) in ([], ["time"])


class _Line:
    """A line's values by their roles. Where it has to choose among them, it notes a doubt."""

    def __init__(self, row: Mapping[str, str]) -> None:
        self._row, self._names = row, roles_of(tuple(row))
        self._found: dict[str, str] = {}  # the best name that has a value, for each role
        self.values: dict[str, str] = defaultdict(str)
        self.doubts: list[Doubt] = []
        for role, names in self._names.items():
            other = _OTHER_MEANINGS.get(role)
            for name in names:
                if row[name].strip(" -") and not (other and other.fullmatch(row[name])):
                    self._found[role], self.values[role] = name, row[name].strip(" ")
                    break

    def time(self) -> str:
        time, date = self.values["time"], self.values["date"]
        if date and ":" in time[:3]:  # a clock time beside its day
            w3c = any(name.startswith("cs") for name in self._names.get("target", ()))
            return f"{date}T{time}{'Z' if w3c else ''}"
        return time

    def method_and_url(self) -> tuple[str, str]:
        method, url = split_request(self.values["line"])
        if "/" in method:  # Logstash keeps the method apart
            method, url = "", with_query(self.values["line"], self.values["query"])
        url = self._target(url) or url or with_query(self._path(), self.values["query"])
        if not url and (route := _ROUTE.fullmatch(self.values["route"])):
            method, url = route[1] or method, route[2]
            self.doubts.append(Doubt.ROUTE)
        if not method and "method" not in self._names:
            method = "GET"
            self.doubts.append(Doubt.NO_METHOD)
        return self.values["method"] or method, url

    def bytes_sent(self) -> str:
        """The body's bytes if the line has them, or else those with the headers."""
        named, plain = self.values["bytes_sent"], self.values["plain_bytes"]
        if not (named and plain):
            if text := named or plain or self.values["other_bytes"]:
                return text
            # Apache's %b and Amazon S3 write a dash for no bytes.
            names = self._names.get("bytes_sent") or self._names.get("plain_bytes")
            return "-" if names and self._row[names[0]] == "-" else ""
        sent, body = whole(named), whole(plain)
        if sent is None or body is None:
            return plain if sent is None else named
        if self._counts_only_the_body():
            return named
        if 0 <= sent - body <= LONGEST_HEADERS:
            return plain
        self.doubts.append(Doubt.TWO_SIZES)
        return named

    def content_range(self) -> str:
        start, end = self.values["range_start"], self.values["range_end"]
        return self.values["content_range"] or (end and f"{start or 0}-{end}")

    def answers_length(self, bytes_sent: str) -> str:
        """A plain `content_length`, unless the line shows that it is the request's."""
        text, sent = self.values["plain_length"], whole(bytes_sent)
        if not (length := whole(text)) or "content_length" in self._names:
            return ""
        if length == sent or "tier" in self._names:  # An agent logs the answer's.
            return text
        if sent is not None and sent > length:
            fits = sent - length <= LONGEST_HEADERS and not self._counts_only_the_body()
        else:  # To nginx it is the request's, and only a long answer is ever broken off.
            fits = length > _SENT_AT_ONCE or "request_length" not in self._row
        if fits:
            self.doubts.append(Doubt.LENGTH)
        return text if fits else ""

    def _counts_only_the_body(self) -> bool:
        return "body" in self._found.get("bytes_sent", "")

    def _target(self, of_request_line: str) -> str:
        target, query = self.values["target"], self.values["query"]
        if not target or "?" in target:
            return target
        for other in (of_request_line, self.values["path"]):
            if "?" in other and _bare(other) == _bare(target):
                return with_query(target, other.partition("?")[2])
        if not query or "request_uri" not in self._row:
            return with_query(target, query)
        # nginx's $request_uri is whole, and a rewrite may have made the query beside it.
        rewritten = self.values["path"] and _bare(self.values["path"]) != _bare(target)
        if of_request_line or rewritten:
            return target
        self.doubts.append(Doubt.QUERY)
        return target if self._found["query"] == "args" else with_query(target, query)

    def _path(self) -> str:
        """Of `url`, `uri` and their like, the one that looks least like a server's rewriting."""
        paths = [
            # Akamai leaves out the first slash, and a folder may look like a host.
            "/" + path if "path" in name and self._is_relative(path) else path
            for name in self._names.get("path", ())
            if (path := self._row[name].strip(" ")).strip("-")
        ]
        if len(paths) < 2:
            return "".join(paths)
        if len(set(map(_bare, paths))) > 1:
            self.doubts.append(Doubt.TWO_URLS)
        return max(paths, key=lambda path: (not _INDEX.search(path), "?" in path, "%" in path))

    def _is_relative(self, path: str) -> bool:
        first = path.partition("/")[0]
        return first not in ("", self.values["host"]) and not first.endswith(":")


def _bare(url: str) -> str:
    """The URL as nginx's $uri has it: decoded, and without its host and query."""
    return unquote(host_and_content(url)[1].partition("?")[0])
