"""The class of every route: it refuses a query that it does not know, and reads bodies itself."""

from collections.abc import Callable, Collection, Coroutine
from typing import Any

from anyio import to_thread
from fastapi import Request, Response
from fastapi.routing import APIRoute

from rollcache.documents.fields import Document, describe_errors, quoted
from rollcache.documents.reading import read_document
from rollcache.problems import Code, ProblemError


class StrictRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        queries: list[Any] = [field.field_info.annotation for field in self.dependant.query_params]
        known = {name for query in queries for name in query.model_fields}  # each a `Parameters`
        kind: Any = self.body_field and self.body_field.field_info.annotation

        async def checked(request: Request) -> Response:
            _check_query(request, known)
            if kind and (body := await request.body()):
                _check_content_type(request)
                document = await to_thread.run_sync(read_document, kind, body)
                request = _ReadRequest(request, body, document)
            return await handle(request)

        return checked


class _ReadRequest(Request):
    """FastAPI would parse the body on the event loop. Given a document, it passes that on."""

    def __init__(self, request: Request, body: bytes, document: Document) -> None:
        super().__init__(request.scope, request.receive)
        self._sent, self._document = body, document

    async def body(self) -> bytes:
        return self._sent

    async def json(self) -> Document:
        return self._document


def _check_query(request: Request, known: Collection[str]) -> None:
    seen = set()
    for name, _ in request.query_params.multi_items():
        if name in seen or name not in known:
            cause = "given twice in the query" if name in seen else "unknown query parameter"
            detail = describe_errors([{"loc": (name,), "type": "query", "msg": cause}])
            raise ProblemError(Code.INVALID_INPUT, detail)
        seen.add(name)


def _check_content_type(request: Request) -> None:
    stated = request.headers.get("content-type", "")
    family, _, subtype = stated.partition(";")[0].strip().lower().partition("/")
    if family != "application" or subtype.rpartition("+")[2] != "json":
        detail = f"Content-Type: must be application/json, not {quoted(stated)}"
        raise ProblemError(Code.INVALID_INPUT, detail)
