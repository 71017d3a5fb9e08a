"""Hand a downloaded copy over to nginx: ask nginx for it, and answer its misses from the file."""

import re
import threading
import time
from contextlib import closing
from http.client import HTTPException
from select import select
from socketserver import StreamRequestHandler, ThreadingTCPServer

from rollcache.agent.asking import FetchError
from rollcache.agent.caches.nginx import keys
from rollcache.agent.caches.nginx.layout import Layout
from rollcache.agent.caches.nginx.process import Nginx
from rollcache.agent.origins import Origins
from rollcache.agent.store.copies import Copy, new_name
from rollcache.agent.store.store import Store
from rollcache.problems import InputError

_GLANCE_SECONDS = 0.1
_KEY = re.compile(r"(?im)^X-Rollcache-Ask: .* (\w+ \S+)\r$")


class Handover(ThreadingTCPServer):
    """The agent's listener, which only nginx's gateway asks."""

    allow_reuse_address = daemon_threads = True
    request_queue_size = 128

    def __init__(self, layout: Layout, store: Store, nginx: Nginx, origins: Origins) -> None:
        self.store, self.nginx, self._origins = store, nginx, origins
        host, port = layout.gateway.host, layout.gateway.port + 1
        try:
            super().__init__((host, port), _Handler)
        except OSError as error:
            raise InputError(f"--gateway-port: {host}:{port}: {error.strerror}") from error
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def close(self) -> None:
        self.shutdown()
        self.server_close()

    def handle_error(self, *_: object) -> None:
        """nginx takes a broken answer for a failure, which `give` reports."""

    def give(self, content: str, cancelled: threading.Event) -> Copy:
        """Have nginx store the copy, and return its record as it then stands."""
        if not (copy := self.store.record(content)):
            raise FetchError("its record is gone")
        try:
            for encoding in copy.forms:
                self._ask_for(copy, encoding, cancelled)
        except (OSError, HTTPException) as error:
            raise FetchError(f"nginx did not take it: {error}") from error
        given = copy.model_copy(update={"handed_over": True})
        if not self.store.is_whole(given):
            raise FetchError("nginx did not store it. Its error log may say why")
        return given

    def _ask_for(self, copy: Copy, encoding: str, cancelled: threading.Event) -> None:
        headers = self.nginx.asking(f"fill {keys.copy_place(copy.held).replace(',', ' ')}")
        origin, path = self._origins.split(copy.content)
        if not origin:
            raise FetchError("this station has no origin for its host", final=True)
        headers["X-Rollcache-Origin"] = origin.name
        lines = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
        # Not through http.client, which sends only ASCII.
        request = f"HEAD {path} HTTP/1.0\r\n{lines}Accept-Encoding: {encoding}\r\n\r\n"
        with closing(self.nginx.connection()) as gateway:
            gateway.connect()
            gateway.sock.sendall(request.encode())
            answer = gateway.sock.recv(2**16)
            if not answer.startswith(b"HTTP/1.1 200"):
                said = answer[9:12].decode(errors="replace") or "nothing"
                raise FetchError(f"nginx answered {said} to it", uncacheable=said == "400")
            # nginx hangs up once it has stored the body.
            while not cancelled.is_set():
                if select([gateway.sock], [], [], _GLANCE_SECONDS)[0] and not gateway.sock.recv(
                    2**16
                ):
                    return


class _Handler(StreamRequestHandler):
    server: Handover
    timeout = 30

    def handle(self) -> None:
        lines = iter(lambda: self.rfile.readline(2**16).rstrip(b"\n"), b"")
        head = b"\n".join(iter(lines.__next__, b"\r")).decode(errors="replace")
        key, store = _KEY.search(head), self.server.store
        allowed = f"\nHost: {self.server.nginx.setup.secret}\r" in head
        content, ending, encoding = keys.parse_copy_key(key[1] if key else "")
        copy = store.read(new_name(content, ending)) if key and allowed else None
        if not copy or copy.handed_over:
            self.wfile.write(b"HTTP/1.0 404 Not Found\r\n\r\n")
            return
        form, age = copy.forms[encoding], max(int(time.time() - (copy.made or 0)), 0)
        headers = form.headers | {"age": str(age), "content-length": str(form.size)}
        # In this order Cache-Control comes before Expires, which nginx 1.22 needs to prefer it.
        head = "".join(f"{name.title()}: {text}\r\n" for name, text in sorted(headers.items()))
        with store.open(copy, encoding) as file:
            self.wfile.write(f"HTTP/1.0 200 OK\r\n{head}\r\n".encode("latin-1"))
            self.connection.sendfile(file)
