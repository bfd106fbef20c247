"""Who may read: whoever has the token or, if there is none, whoever is on this computer."""

import hmac
import ipaddress
import re
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

STATIC = Path(__file__).with_name("static")
COOKIE = "onboard"
COOKIE_LIFE_S = 365 * 86_400


def is_loopback(host: str) -> bool:
    """Judged by its spelling alone, since a name can be made to resolve to anything."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


@web.middleware
async def local_only(request: web.Request, handler: Handler) -> web.StreamResponse:
    """A web site can point its own name at 127.0.0.1 (DNS rebinding), but its requests then carry that name."""
    found = re.fullmatch(r"(?:\[([^\]]+)\]|([^:]+))(?::[0-9]+)?", request.headers.get("Host", ""))
    if not found or not is_loopback(found[1] or found[2]):
        raise web.HTTPForbidden(
            text="without a token, this server answers only to localhost and 127.0.0.1"
        )
    return await handler(request)


def token_only(token: str) -> Middleware:
    """Programs send the token in a header. A browser trades it once, at `/?token=`, for a cookie."""
    cookie = hmac.new(token.encode(), b"cookie", "sha256").hexdigest()

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.path == "/" and _same(request.query.get("token", "").strip(), token):
            response = web.Response(status=303, headers={"Location": "/"})
            response.set_cookie(
                COOKIE,
                cookie,
                max_age=COOKIE_LIFE_S,
                httponly=True,
                samesite="Lax",
                secure=request.secure,
            )
            return response
        scheme, _, offered = request.headers.get("Authorization", "").partition(" ")
        known = (scheme.lower() == "bearer" and _same(offered, token)) or _same(
            request.cookies.get(COOKIE, ""), cookie
        )
        if known or request.path == "/static/page.css":
            return await handler(request)
        return _refusal(request)

    return guard


def _refusal(request: web.Request) -> web.Response:
    headers = {"WWW-Authenticate": "Bearer"}
    if request.path != "/":
        return web.Response(status=401, headers=headers, text="the token is missing or wrong")
    form = (STATIC / "token.html").read_text("utf-8")
    form = form.replace(" hidden>", ">") if "token" in request.query else form
    return web.Response(status=401, headers=headers, text=form, content_type="text/html")


def _same(offered: str, secret: str) -> bool:
    return offered.isascii() and hmac.compare_digest(offered, secret)
