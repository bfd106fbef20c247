"""A log server, as its client sees it.

It follows no redirect and uses no proxy, so the token goes nowhere else.
"""

import base64
import contextlib
import http.client
import re
import ssl
from collections.abc import Iterator
from http import HTTPStatus
from pathlib import Path
from typing import NamedTuple
from urllib.parse import SplitResult, urlsplit

import msgspec

from onboard.formats.errors import InputError, show
from onboard.logs.runs import RUN_NAME, RunInfo
from onboard.web.secret import VARIABLE

TIMEOUT_S = 15  # of silence, after which the link counts as down
BLOCK_BYTES = 1 << 18  # the most that one read takes, so a large file is never held whole
# These bound what another computer can make this one hold or print.
MAX_LISTING_BYTES = 64 << 20
MAX_FILE_BYTES = 1 << 60
MAX_TEXT_CHARS = 300

GONE_STATUSES = (HTTPStatus.NOT_FOUND, HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE)
# A proxy in front of the server answers these while it cannot reach it.
LINK_DOWN_STATUSES = (
    HTTPStatus.BAD_GATEWAY,
    HTTPStatus.SERVICE_UNAVAILABLE,
    HTTPStatus.GATEWAY_TIMEOUT,
)

_DIGEST = re.compile(r"sha-256=:([A-Za-z0-9+/]{43}=):")
_LENGTH = re.compile(r"[0-9]{1,18}")


class Failure(OSError):
    """Trying again will not help."""


class LinkDown(OSError):
    """Trying again may."""


class Gone(Failure):
    """The server has no such thing, or not so much of it."""


class Download(NamedTuple):
    start: int  # where `blocks` begin in the file
    size: int  # of the whole file, like the checksum
    sha256: bytes
    blocks: Iterator[bytes]


class _Listing(msgspec.Struct):
    runs: list[RunInfo]


def plain(text: str) -> str:
    """Another computer's words, short, and with nothing that a terminal would obey."""
    return "".join(
        char if char.isprintable() else ascii(char)[1:-1] for char in text[:MAX_TEXT_CHARS]
    )


class Remote:
    def __init__(self, url: str, token: str | None = None, certificate: Path | None = None) -> None:
        try:
            parts = urlsplit(url)
            host, port = _host_and_port(url, parts)
        except ValueError:
            remedy = "Write it as http://localhost:8470"
            raise InputError(f"{show(url)} is not a server's address", remedy) from None
        if parts.query or parts.username or parts.password:
            raise InputError("an address takes no token", f"Give --token-file or set {VARIABLE}")
        if certificate and parts.scheme == "http":
            remedy = "Begin the address with https://"
            raise InputError("http:// uses no certificate", remedy, key="--cert")
        self.url = url.rstrip("/")
        self._prefix = parts.path.rstrip("/")
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._connection: http.client.HTTPConnection
        if parts.scheme == "https":
            self._connection = http.client.HTTPSConnection(
                host, port, timeout=TIMEOUT_S, context=_trusting(certificate)
            )
        else:
            self._connection = http.client.HTTPConnection(host, port, timeout=TIMEOUT_S)

    def close(self) -> None:
        self._connection.close()

    def runs(self) -> list[RunInfo]:
        content = bytearray()
        with self._request("GET", "/api/runs", {}) as response:
            for block in self._blocks(response):
                content += block
                if len(content) > MAX_LISTING_BYTES:
                    raise Failure("the server's list of runs does not end")
        try:
            runs = msgspec.json.decode(content, type=_Listing).runs
        except (ValueError, RecursionError):
            raise Failure(
                f"{self.url} did not answer with a list of runs; is it 'onboardctl serve'?"
            ) from None
        for run in runs:
            has_real_sizes = all(0 <= file.size < MAX_FILE_BYTES for file in run.files)
            if not RUN_NAME.fullmatch(run.name) or not has_real_sizes:
                raise Failure(
                    f"the server lists something that cannot be a run: '{plain(run.name)}'"
                )
        return runs

    @contextlib.contextmanager
    def download(
        self, run: str, name: str, start: int = 0, method: str = "GET"
    ) -> Iterator[Download]:
        headers = {"Want-Repr-Digest": "sha-256=1"}
        if start:
            headers["Range"] = f"bytes={start}-"
        with self._request(method, f"/runs/{run}/{name}", headers) as response:
            digest = _DIGEST.search(response.getheader("Repr-Digest", ""))
            length = _LENGTH.fullmatch(response.getheader("Content-Length", ""))
            if not digest or not length or response.chunked:
                raise Failure(f"the server sent {name} without its length or checksum")
            if response.status != HTTPStatus.PARTIAL_CONTENT:
                start = 0
            size = start + int(length[0])
            yield Download(start, size, base64.b64decode(digest[1]), self._blocks(response))

    @contextlib.contextmanager
    def _request(
        self, method: str, path: str, headers: dict[str, str]
    ) -> Iterator[http.client.HTTPResponse]:
        try:
            with self._link():
                self._connection.request(
                    method, self._prefix + path, headers=self._headers | headers
                )
                response = self._connection.getresponse()
            with response:
                if response.status not in (HTTPStatus.OK, HTTPStatus.PARTIAL_CONTENT):
                    raise self._refusal(response)
                yield response
        except BaseException:
            self.close()  # part of an answer may be unread; the next request connects again
            raise

    def _blocks(self, response: http.client.HTTPResponse) -> Iterator[bytes]:
        """Passed on as they come, so a slow link shows progress and a drop loses nothing."""
        with self._link():
            while block := response.read1(BLOCK_BYTES):
                yield block
            if response.length:
                raise ConnectionError("the connection closed early")

    def _refusal(self, response: http.client.HTTPResponse) -> OSError:
        if response.status == HTTPStatus.UNAUTHORIZED:
            return Failure(
                f"{self.url} wants its token; give the right one with --token-file or {VARIABLE}"
            )
        with self._link():
            words = plain(response.read(MAX_TEXT_CHARS).decode(errors="replace").strip())
        message = f"{self.url} answered {response.status}: {words}"
        if response.status in GONE_STATUSES:
            return Gone(message)
        if response.status in LINK_DOWN_STATUSES:
            return LinkDown(message)
        return Failure(message)

    @contextlib.contextmanager
    def _link(self) -> Iterator[None]:
        try:
            yield
        except ssl.SSLCertVerificationError as error:
            why = plain(error.verify_message)
            raise Failure(
                f"the certificate of {self.url} is not trusted ({why}); give a copy with --cert"
            ) from None
        except (OSError, http.client.HTTPException, ValueError) as error:
            why = plain(getattr(error, "strerror", "") or str(error))
            raise LinkDown(f"cannot reach {self.url}: {why}") from None


def _host_and_port(url: str, parts: SplitResult) -> tuple[str, int]:
    """Raises ValueError unless the URL is an HTTP one, in printable ASCII."""
    if parts.scheme not in ("http", "https") or not parts.hostname:
        raise ValueError(url)
    if not re.fullmatch("[!-~]+", url):
        raise ValueError(url)
    default_port = http.client.HTTPS_PORT if parts.scheme == "https" else http.client.HTTP_PORT
    return parts.hostname.encode("idna").decode(), parts.port or default_port


def _trusting(certificate: Path | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=certificate)
    except OSError as error:
        why = "it is not a PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise InputError(
            f"cannot trust this: {why}", "Give a copy of the server's", file=certificate
        ) from None
