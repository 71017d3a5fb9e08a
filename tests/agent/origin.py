"""An origin whose answers a test sets one by one, and which remembers what it was asked."""

import gzip
import re
import ssl
import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from hashlib import sha256
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from rollcache.agent import origin as origin_settings
from rollcache.agent.origins import Origins
from tests.programs import need
from tests.server import eventually

MODIFIED = "Sun, 01 Mar 2020 08:00:00 GMT"


@dataclass
class File:
    body: bytes
    headers: dict = field(default_factory=dict)  # None takes a header away
    status: int = 200
    before: object = None  # called before each answer
    sent: int | None = None  # of the body, before the connection closes
    ranges: bool = True
    gzipped: bool = False  # for those who accept it, and then with no ranges, as nginx has it
    rate: int | None = None  # bytes a second

    @cached_property
    def etag(self):
        return f'"{sha256(self.body).hexdigest()[:12]}"'


def one_origin(url, **flags):
    """What `--origin` and its flags make."""
    return Origins([origin_settings.Origin(origin_settings.server_at("--origin", url), **flags)])


def body_of(content, size=1000):
    """The pattern's length is odd, so that a slice in the wrong place is noticed."""
    return (sha256(content.encode()).digest()[:31] * (size // 31 + 1))[:size]


class Origin(ThreadingHTTPServer):
    request_queue_size = 128

    def __init__(self, address):
        super().__init__(address, _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.files = {}
        self.requests = []  # of (method, target, headers)
        self.sent = []  # the length of each part of a body

    def add(self, *contents, size=1000, **details):
        for content in contents:
            self.files[content] = File(body_of(content, size), **details)

    def asked(self):
        return [target for _, target, _ in self.requests]

    def await_silence(self, seconds=0.5):
        """Until nothing has been asked or sent for that long."""

        def is_silent():
            before = len(self.requests), len(self.sent)
            time.sleep(seconds)
            return before == (len(self.requests), len(self.sent))

        eventually(is_silent)

    def forget(self):
        self.requests.clear()
        self.sent.clear()

    def handle_error(self, request, client_address):
        """A station that hangs up is no error here."""


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def answer(self):
        target = self.requestline.split(" ")[1]  # `path` has lost any double slash
        self.server.requests.append((self.command, target, self.headers))
        received = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        files = self.server.files
        file = files.get(target) or files.get(
            target.partition("?")[0] + "?*", File(b"", status=404)
        )
        if callable(file):
            file = file(self.headers)
        if file.before:
            file.before()
        headers = {
            "Content-Type": "video/mp4",
            "Cache-Control": "max-age=3600",
            "ETag": file.etag,
            "Last-Modified": MODIFIED,
        }
        status, body, more = self.shaped(file, received or file.body, headers | file.headers)
        headers |= {"Content-Length": len(body)} | more | file.headers
        self.send_response(status)
        for name, value in headers.items():
            for one in value if isinstance(value, list) else [value] * (value is not None):
                self.send_header(name, one)
        self.end_headers()
        if status != 304 and self.command != "HEAD":
            with suppress(ConnectionError):
                self.send(memoryview(body)[: file.sent], file.rate)
        self.close_connection |= file.sent is not None or headers["Content-Length"] is None

    def shaped(self, file, body, headers):
        """The status, the body and the added headers that the request's own headers call for."""
        if file.status != 200 or self.command not in ("GET", "HEAD"):
            return file.status, body, {}
        if self.headers.get("If-None-Match", "") == headers["ETag"]:
            return 304, body, {}
        asked = re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers.get("Range", ""))
        varies = {"Vary": "Accept-Encoding"} if file.gzipped else {}
        if file.gzipped and "gzip" in self.headers.get("Accept-Encoding", "") and not asked:
            return 200, gzip.compress(body, mtime=0), varies | {"Content-Encoding": "gzip"}
        if not (asked and file.ranges):
            return 200, body, varies
        first, last = int(asked[1]), min(int(asked[2] or len(body)), len(body) - 1)
        if first > last:
            return 416, b"", {"Content-Range": f"bytes */{len(body)}"}
        part = {"Content-Range": f"bytes {first}-{last}/{len(body)}"}
        return 206, body[first : last + 1], varies | part

    def send(self, body, rate):
        for start in range(0, len(body), 2**17):
            part = body[start : start + 2**17]
            time.sleep(len(part) / rate if rate else 0)
            self.server.sent.append(len(part))
            self.wfile.write(part)

    do_GET = do_HEAD = do_POST = do_PUT = do_DELETE = answer  # noqa: N815

    def log_message(self, *_):
        pass


@contextmanager
def serving_origin(tls=None, address=("127.0.0.1", 0)):
    with Origin(address) as origin:
        if tls:
            origin.socket = tls.wrap_socket(origin.socket, server_side=True)
        threading.Thread(target=origin.serve_forever, args=[0.01], daemon=True).start()
        yield origin
        origin.shutdown()


def self_signed(path):
    """A certificate's file, and a server's settings with it, for `localhost`."""
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 1"
    subject = "-subj /CN=localhost -addext subjectAltName=DNS:localhost"
    files = ["-keyout", path.with_suffix(".key"), "-out", path]
    subprocess.run([need("openssl"), *request.split(), *subject.split(), *files], check=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(path, path.with_suffix(".key"))
    return path, tls
