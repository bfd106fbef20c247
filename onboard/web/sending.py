"""Sends a download, with byte ranges (RFC 9110) and a checksum for those who ask (RFC 9530)."""

import asyncio
import base64
from http import HTTPStatus
from urllib.parse import quote

from aiohttp import web

from onboard.web.store import Body


async def send(request: web.Request, body: Body, name: str) -> web.StreamResponse:
    response = web.StreamResponse(
        headers={
            "Accept-Ranges": "bytes",
            "Content-Disposition": f'attachment; filename="{quote(name, errors="replace")}"',
            "Content-Type": "application/octet-stream",
            "ETag": f'"{body.version}"',
        }
    )
    start = 0
    stop = body.size
    if wanted := _range(request, response.headers["ETag"]):
        start, stop, _ = wanted.indices(body.size)
        if start >= stop:
            raise web.HTTPRequestRangeNotSatisfiable(
                headers={"Content-Range": f"bytes */{body.size}"}
            )
        response.set_status(HTTPStatus.PARTIAL_CONTENT)
        response.headers["Content-Range"] = f"bytes {start}-{stop - 1}/{body.size}"
    if "sha-256" in request.headers.get("Want-Repr-Digest", ""):
        digest = await asyncio.to_thread(body.sha256)
        response.headers["Repr-Digest"] = f"sha-256=:{base64.b64encode(digest).decode()}:"
    response.content_length = stop - start
    try:
        await response.prepare(request)
        blocks = body.blocks(start, stop)
        # The card is read on a thread, so that a slow one does not hold up the live pages.
        while request.method == "GET" and (block := await asyncio.to_thread(next, blocks, b"")):
            await response.write(block)
    except OSError:
        response.force_close()  # the client has gone, or the file has; a short body tells it so
    return response


def _range(request: web.Request, etag: str) -> slice | None:
    """None for the whole: no range, several, a malformed one, or one of an earlier version."""
    if "Range" not in request.headers or request.headers.get("If-Range", etag) != etag:
        return None
    try:
        return request.http_range
    except ValueError:
        return None
