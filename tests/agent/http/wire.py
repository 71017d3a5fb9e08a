"""An HTTP/1.1 client and server on bare sockets, which send headers exactly as they are written."""

import socket
import threading
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from socketserver import StreamRequestHandler, ThreadingTCPServer

PATIENCE = 20  # seconds


@dataclass
class Message:
    """A request or an answer."""

    start: str
    lines: list[str]
    body: bytes = field(default=b"", repr=False)

    @classmethod
    def read_head(cls, stream):
        lines = []
        while line := stream.readline().rstrip(b"\r\n"):
            lines.append(line.decode("latin-1"))
        return cls(lines[0], lines[1:]) if lines else None

    @property
    def method(self):
        return self.start.split(" ")[0]

    @property
    def target(self):
        return self.start.split(" ")[1]

    @property
    def status(self):
        return int(self.start.split(" ")[1])

    @property
    def head(self):
        return "\r\n".join([self.start, *self.lines, "", ""]).encode("latin-1")

    def values(self, name):
        pairs = (line.partition(":") for line in self.lines)
        return [value.strip() for key, _, value in pairs if key.lower() == name.lower()]

    def __getitem__(self, name):
        """All lines of a field as one list, or None."""
        return ", ".join(values) if (values := self.values(name)) else None

    def read_body(self, stream, *, until_closed):
        if self["Transfer-Encoding"] == "chunked":
            chunks = []
            while size := int(stream.readline().strip() or b"0", 16):
                chunks.append(stream.read(size + 2)[:size])
            stream.readline()
            self.body = b"".join(chunks)
        elif self["Content-Length"]:
            self.body = stream.read(int(self["Content-Length"]))
        elif until_closed:
            self.body = stream.read()


@contextmanager
def connected(port):
    with (
        socket.create_connection(("127.0.0.1", port), PATIENCE) as connection,
        connection.makefile("rb") as stream,
    ):
        yield connection, stream


def exchange(port, target, *lines, method="GET", body=b"", source=None):
    """The final answer to one request. A body that is cut off is returned as far as it came."""
    length = [f"Content-Length: {len(body)}"] * (method not in ("GET", "HEAD"))
    request = Message(f"{method} {target} HTTP/1.1", [f"Host: 127.0.0.1:{port}", *lines, *length])
    with (
        socket.create_connection(("127.0.0.1", port), PATIENCE, source and (source, 0)) as link,
        link.makefile("rb") as stream,
    ):
        link.sendall(request.head + body)
        while (answer := Message.read_head(stream)) and answer.status < 200:
            pass
        assert answer, "the station closed the connection without an answer"
        if method != "HEAD" and answer.status not in (204, 304):
            answer.read_body(stream, until_closed=True)
        return answer


class RawOrigin(ThreadingTCPServer):
    """A handler gets a request and its connection, and says whether to keep that open."""

    daemon_threads = True
    request_queue_size = 256

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Connection)
        self.url = f"http://127.0.0.1:{self.server_address[1]}"
        self.handlers = {}  # by path


class _Connection(StreamRequestHandler):
    disable_nagle_algorithm = True

    def handle(self):
        with suppress(ConnectionError):
            while request := Message.read_head(self.rfile):
                request.read_body(self.rfile, until_closed=False)
                handler = self.server.handlers.get(request.target.partition("?")[0], _not_found)
                closes = request.start.endswith("1.0") or request["Connection"] == "close"
                if not handler(request, self) or closes:
                    return


def _not_found(request, connection):
    connection.wfile.write(Message("HTTP/1.1 404 Not Found", ["Content-Length: 0"]).head)
    return True


@contextmanager
def raw_origin():
    with RawOrigin() as origin:
        threading.Thread(target=origin.serve_forever, args=[0.01], daemon=True).start()
        yield origin
        origin.shutdown()
