"""Undoes gzip, and refuses a body past the limit before it fills the memory."""

import gzip
import io
import zlib

from anyio import to_thread
from starlette.requests import ClientDisconnect, Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from rollcache.api.errors import problem
from rollcache.documents.fields import MAX_BODY_BYTES, quoted
from rollcache.problems import Code, ProblemError


class BodyMiddleware:
    """Starlette's own limit answers in plain text, and counts the bytes before decompression."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["method"] not in ("POST", "PUT"):
            return await self.app(scope, receive, send)
        try:
            pending = [await _read(Request(scope, receive))]
        except ProblemError as error:
            return await problem(error.code, error.detail)(scope, receive, send)
        except ClientDisconnect:
            return None

        async def replay() -> Message:
            return {"type": "http.request", "body": pending.pop()} if pending else await receive()

        return await self.app(scope, replay, send)


async def _read(request: Request) -> bytes:
    encoding = request.headers.get("content-encoding", "identity").strip().lower()
    if encoding not in ("identity", "gzip", "x-gzip"):
        detail = f"Content-Encoding: must be gzip or absent, not {quoted(encoding)}"
        raise ProblemError(Code.UNSUPPORTED_ENCODING, detail)
    _check_length(int(request.headers.get("content-length", 0)))
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        _check_length(len(body))
    return bytes(body) if encoding == "identity" else await to_thread.run_sync(_inflate, body)


def _inflate(body: bytearray) -> bytes:
    try:
        inflated = gzip.GzipFile(fileobj=io.BytesIO(body)).read(MAX_BODY_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise ProblemError(Code.MALFORMED_BODY, f"body: not valid gzip: {error}") from error
    _check_length(len(inflated))
    return inflated


def _check_length(length: int) -> None:
    if length > MAX_BODY_BYTES:
        detail = f"body: larger than the limit of {MAX_BODY_BYTES >> 20} MiB, uncompressed"
        raise ProblemError(Code.BODY_TOO_LARGE, detail)
