"""A log server, as its client sees it. It follows no redirect and uses no proxy, so the token goes nowhere else."""

import base64
import contextlib
import http.client
import re
import ssl
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

import msgspec

from onboard.formats.errors import InputError, show
from onboard.logs.runs import RUN_NAME, RunInfo
from onboard.web.secret import VARIABLE

TIMEOUT_S = 15
BLOCK_BYTES = 1 << 18
MAX_LISTING_BYTES = 64 << 20
MAX_TEXT_CHARS = 300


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
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}
        try:
            parts = urlsplit(url)
            if (
                parts.scheme not in ("http", "https")
                or not parts.hostname
                or not re.fullmatch("[!-~]+", url)
            ):
                raise ValueError
            host, port = (
                parts.hostname.encode("idna").decode(),
                parts.port or (443 if parts.scheme == "https" else 80),
            )
        except ValueError:
            raise InputError(
                f"{show(url)} is not a server's address", "Write it as http://localhost:8470"
            ) from None
        if parts.query or parts.username or parts.password:
            raise InputError("an address takes no token", f"Give --token-file or set {VARIABLE}")
        if certificate and parts.scheme == "http":
            raise InputError(
                "http:// uses no certificate", "Begin the address with https://", key="--cert"
            )
        self.url, self._prefix = url.rstrip("/"), parts.path.rstrip("/")
        self._connection = (
            http.client.HTTPSConnection(
                host, port, timeout=TIMEOUT_S, context=_trusting(certificate)
            )
            if parts.scheme == "https"
            else http.client.HTTPConnection(host, port, timeout=TIMEOUT_S)
        )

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
            if not RUN_NAME.fullmatch(run.name) or not all(
                0 <= file.size < 1 << 60 for file in run.files
            ):
                raise Failure(
                    f"the server lists something that cannot be a run: '{plain(run.name)}'"
                )
        return runs

    @contextlib.contextmanager
    def download(
        self, run: str, name: str, start: int = 0, method: str = "GET"
    ) -> Iterator[Download]:
        headers = {"Want-Repr-Digest": "sha-256=1"} | (
            {"Range": f"bytes={start}-"} if start else {}
        )
        with self._request(method, f"/runs/{run}/{name}", headers) as response:
            digest = re.search(
                r"sha-256=:([A-Za-z0-9+/]{43}=):", response.getheader("Repr-Digest", "")
            )
            length = re.fullmatch(r"[0-9]{1,18}", response.getheader("Content-Length", ""))
            if not digest or not length or response.chunked:
                raise Failure(f"the server sent {name} without its length or checksum")
            start = start if response.status == 206 else 0
            yield Download(
                start, start + int(length[0]), base64.b64decode(digest[1]), self._blocks(response)
            )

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
                if response.status not in (200, 206):
                    raise self._refusal(response)
                yield response
        except BaseException:
            self.close()  # part of an answer may be unread; the next request connects again
            raise

    def _blocks(self, response: http.client.HTTPResponse) -> Iterator[bytes]:
        """Each is passed on as it comes, so a slow link shows progress and a dropped one loses nothing."""
        with self._link():
            while block := response.read1(BLOCK_BYTES):
                yield block
            if response.length:
                raise ConnectionError("the connection closed early")

    def _refusal(self, response: http.client.HTTPResponse) -> OSError:
        if response.status == 401:
            return Failure(
                f"{self.url} wants its token; give the right one with --token-file or {VARIABLE}"
            )
        with self._link():
            words = plain(response.read(MAX_TEXT_CHARS).decode(errors="replace").strip())
        kind = (
            Gone
            if response.status in (404, 416)
            else LinkDown
            if response.status in (502, 503, 504)
            else Failure
        )
        return kind(f"{self.url} answered {response.status}: {words}")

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
            raise LinkDown(
                f"cannot reach {self.url}: {plain(getattr(error, 'strerror', '') or str(error))}"
            ) from None


def _trusting(certificate: Path | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=certificate)
    except OSError as error:
        why = "it is not a PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise InputError(
            f"cannot trust this: {why}", "Give a copy of the server's", file=certificate
        ) from None
