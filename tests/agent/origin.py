"""An origin whose answers a test sets one by one, and which remembers what it was asked."""

import ssl
import subprocess
import threading
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from hashlib import sha256
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.programs import need

MODIFIED = "Sun, 01 Mar 2020 08:00:00 GMT"


@dataclass
class File:
    body: bytes
    headers: dict = field(default_factory=dict)  # None takes a header away
    status: int = 200
    before: object = None  # called before each answer
    sent: int | None = None  # of the body, before the connection closes

    @property
    def etag(self):
        return f'"{sha256(self.body).hexdigest()[:12]}"'


def body_of(content, size=1000):
    return (sha256(content.encode()).digest() * (size // 32 + 1))[:size]


class Origin(ThreadingHTTPServer):
    request_queue_size = 128

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.files = {}
        self.requests = []  # of (method, target, headers)

    def add(self, *contents, size=1000, **details):
        for content in contents:
            self.files[content] = File(body_of(content, size), **details)

    def asked(self):
        return [target for _, target, _ in self.requests]

    def handle_error(self, request, client_address):
        """A station that hangs up is no error here."""


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def answer(self):
        target = self.requestline.split(" ")[1]  # `path` has lost any double slash
        self.server.requests.append((self.command, target, self.headers))
        received = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        file = self.server.files.get(target, File(b"", status=404))
        if file.before:
            file.before()
        body = received or file.body
        headers = {
            "Content-Type": "video/mp4",
            "Content-Length": len(body),
            "Cache-Control": "max-age=3600",
            "ETag": file.etag,
            "Last-Modified": MODIFIED,
        } | file.headers
        unchanged = file.status == 200 and self.headers.get("If-None-Match", "") == headers["ETag"]
        self.send_response(304 if unchanged else file.status)
        for name, value in headers.items():
            if value is not None:
                self.send_header(name, value)
        self.end_headers()
        if not unchanged and self.command != "HEAD":
            with suppress(ConnectionError):
                self.wfile.write(body[: file.sent])
        self.close_connection |= file.sent is not None or headers["Content-Length"] is None

    do_GET = do_HEAD = do_POST = answer  # noqa: N815

    def log_message(self, *_):
        pass


@contextmanager
def serving_origin(tls=None):
    with Origin() as origin:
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
