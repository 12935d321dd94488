"""Decides who may use the /jobs routes, from the headers alone and before any route sees the request."""

import hmac
from http import HTTPStatus
from urllib.parse import quote, urlsplit

from starlette.datastructures import Headers
from starlette.responses import JSONResponse, RedirectResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from ppd.service.access import is_loopback
from ppd.service.http.pages import ASSETS
from ppd.service.refusal import Refusal

_OPEN_PATHS = ("/", "/health", "/docs", "/openapi.json", *ASSETS)


def refuse(refusal: Refusal) -> JSONResponse:
    """Closes the connection, or the server would take in the rest of a refused upload only to drop it."""
    headers = {"Connection": "close"}
    if refusal.status == HTTPStatus.UNAUTHORIZED:
        headers["WWW-Authenticate"] = "Bearer"
    return JSONResponse({"detail": refusal.cause}, refusal.status, headers)


class Gate:
    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app = app
        self._token = token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = None if scope["path"] in _OPEN_PATHS else self._objection(Headers(scope=scope))
        answer = refuse(refusal) if refusal is not None else _without_last_slash(scope) or self._app
        await answer(scope, receive, send)

    def _objection(self, headers: Headers) -> Refusal | None:
        if self._token is not None:
            scheme, _, offered = headers.get("authorization", "").partition(" ")
            if hmac.compare_digest(offered.strip().encode(), self._token.encode()) and scheme.lower() == "bearer":
                return None
            return Refusal(HTTPStatus.UNAUTHORIZED, "this server needs its bearer token: set PPD_TOKEN to it")
        # A page in a browser can reach loopback too, but then Host or Origin names the page's site.
        host = headers.get("host", "localhost")
        if _names_loopback(host) and headers.get("origin", f"//{host}").endswith(f"//{host}"):
            return None
        return Refusal(
            HTTPStatus.FORBIDDEN,
            "without a token, this server answers only to localhost; behind a proxy it needs one: set PPD_TOKEN",
        )


def _without_last_slash(scope: Scope) -> RedirectResponse | None:
    """Starlette's own redirect is absolute, which loses a proxy's scheme and prefix."""
    path, query = scope["path"].rstrip("/"), scope["query_string"].decode("latin-1")
    if path in ("", scope["path"]):
        return None
    way_up = "../" * (len(scope["path"]) - len(path))
    return RedirectResponse(way_up + quote(path.rpartition("/")[2]) + (query and f"?{query}"))


def _names_loopback(host: str) -> bool:
    try:
        return is_loopback(urlsplit(f"//{host}").hostname or "")
    except ValueError:
        return False
