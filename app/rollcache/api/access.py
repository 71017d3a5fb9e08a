"""Who may call what. It is checked before a body is read."""

import hmac

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from rollcache.api.errors import problem
from rollcache.problems import Code


class AccessMiddleware:
    def __init__(self, app: ASGIApp, admin_token: str | None) -> None:
        self.app = app
        self.admin_token = admin_token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if self.admin_token and scope["type"] == "http" and scope["path"].startswith("/v1"):
            scheme, _, token = Headers(scope=scope).get("authorization", "").partition(" ")
            given = token.strip().encode("latin-1")
            if scheme.lower() != "bearer" or not hmac.compare_digest(
                given, self.admin_token.encode()
            ):
                refusal = problem(
                    Code.UNAUTHORIZED, "Authorization: a valid bearer token is needed"
                )
                return await refusal(scope, receive, send)
        return await self.app(scope, receive, send)
