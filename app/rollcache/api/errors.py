"""Turns every failure into a problem document (RFC 9457)."""

import logging
from collections.abc import Mapping
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from rollcache.documents.fields import Answer, describe_errors, quoted
from rollcache.problems import Code, ProblemError
from rollcache_db.database import UnavailableError

MEDIA_TYPE = "application/problem+json"
_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    429: {"Retry-After": "5"},
    503: {"Retry-After": "1"},
}
_log = logging.getLogger(__name__)


class Problem(Answer):
    type: str = "about:blank"
    title: str
    status: int
    code: Code
    """Stable: programs may rely on it."""
    detail: str
    """The field and the cause, for people."""


def refusal(error: ProblemError | UnavailableError) -> Response:
    if isinstance(error, ProblemError):
        return _problem(error.code, error.detail)
    _log.warning("The database is unavailable: %s", error)
    return _problem(Code.UNAVAILABLE, "the database is unavailable: try again")


def install(app: FastAPI) -> None:
    app.exception_handler(ProblemError)(_refused)
    app.exception_handler(RequestValidationError)(_invalid)
    app.exception_handler(HTTPException)(_unrouted)
    app.exception_handler(UnavailableError)(_refused)
    app.exception_handler(Exception)(_crashed)


def _problem(code: Code, detail: str, headers: Mapping[str, str] | None = None) -> Response:
    title = HTTPStatus(code.status).phrase
    text = detail.encode(errors="backslashreplace").decode()
    body = Problem(title=title, status=code.status, code=code, detail=text).model_dump_json()
    return Response(body, code.status, headers or _HEADERS.get(code.status), MEDIA_TYPE)


async def _refused(_: Request, error: ProblemError | UnavailableError) -> Response:
    return refusal(error)


async def _invalid(_: Request, invalid: RequestValidationError) -> Response:
    # A location starts with "body", "query" or "path", which is only worth saying by itself.
    located = ({**error, "loc": error["loc"][1:] or error["loc"]} for error in invalid.errors())
    return _problem(Code.INVALID_INPUT, describe_errors(located))


async def _unrouted(request: Request, error: HTTPException) -> Response:
    path = quoted(request.scope["path"])
    if error.status_code == HTTPStatus.METHOD_NOT_ALLOWED:
        detail = f"method: {path} does not take {request.method}"
        return _problem(Code.METHOD_NOT_ALLOWED, detail, error.headers)
    return _problem(Code.ROUTE_NOT_FOUND, f"path: there is no route {path}")


async def _crashed(_: Request, __: Exception) -> Response:
    return _problem(Code.INTERNAL_ERROR, "the controller failed: its log says why")
