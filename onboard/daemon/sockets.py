"""The daemon's two Unix datagram sockets, and the operator's end of one.

This module imports little, so that `onboardctl status` is quick.
"""

import contextlib
import fcntl
import json
import os
import socket
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

OPERATOR = "operator.sock"
INPUT = "input.sock"
LIVE_FILE = "live.json"  # beside them
SYSTEM_DIR = Path("/run/onboard")

MAX_DATAGRAM_BYTES = 65_536  # bounds the time that one message takes to parse
MAX_WORD_BYTES = 256  # of an operator's request
MAX_DATAGRAMS_PER_TICK = 8  # a flood on a socket must not make a tick late
REPLY_WITHIN_S = 2  # a running daemon replies in its next tick

# Only the daemon's user and group get in. Whoever can open the lock file can hold the lock.
FOLDER_MODE = 0o750
LOCK_MODE = 0o660
SOCKET_UMASK = 0o117


def socket_dirs() -> list[Path]:
    """Where a daemon may be, in order."""
    if chosen := os.environ.get("ONBOARD_SOCKET_DIR"):
        return [Path(chosen)]
    if runtime_dir := os.environ.get("XDG_RUNTIME_DIR"):
        return [SYSTEM_DIR, Path(runtime_dir, "onboard")]
    return [SYSTEM_DIR, Path.home() / ".local/state/onboard/run"]


def default_socket_dir() -> Path:
    """The first of `socket_dirs` that this process may write to, or else the last."""
    folders = socket_dirs()
    for folder in folders:
        existing = folder if folder.exists() else folder.parent
        if os.access(existing, os.W_OK):
            return folder
    return folders[-1]


class Sockets:
    """The daemon's ends. A lock keeps a second daemon from taking them over."""

    def __init__(self, folder: Path) -> None:
        with contextlib.ExitStack() as stack:
            folder.mkdir(mode=FOLDER_MODE, parents=True, exist_ok=True)
            lock = os.open(folder / "lock", os.O_WRONLY | os.O_CREAT, LOCK_MODE)
            stack.callback(os.close, lock)
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise OSError("another daemon is running there") from None
            self.operator = _bind(stack, folder / OPERATOR)
            self.input = _bind(stack, folder / INPUT)
            self.close = stack.pop_all().close


def _bind(stack: contextlib.ExitStack, path: Path) -> socket.socket:
    listener = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
    stack.enter_context(listener)
    path.unlink(missing_ok=True)
    old_umask = os.umask(SOCKET_UMASK)
    try:
        listener.bind(str(path))
    finally:
        os.umask(old_umask)
    stack.callback(path.unlink, missing_ok=True)
    return listener


def read_datagrams(listener: socket.socket) -> list[bytes]:
    """The datagrams that have come."""
    datagrams = []
    with contextlib.suppress(BlockingIOError):
        for _ in range(MAX_DATAGRAMS_PER_TICK):
            datagrams.append(listener.recv(MAX_DATAGRAM_BYTES))
    return datagrams


class OperatorRequest(NamedTuple):
    word: str
    sender: Any  # the address to reply to, if it has one
    file: int | None  # the descriptor that came with `load`, which the receiver must close


def read_requests(listener: socket.socket) -> list[OperatorRequest]:
    requests = []
    with contextlib.suppress(BlockingIOError):
        for _ in range(MAX_DATAGRAMS_PER_TICK):
            requests.append(_read_request(listener))
    return requests


def _read_request(listener: socket.socket) -> OperatorRequest:
    datagram, files, _, sender = socket.recv_fds(listener, MAX_WORD_BYTES, maxfds=1)
    word = datagram.strip().decode("latin-1")
    spec_file = files.pop() if files and word == "load" else None
    for unwanted in files:
        os.close(unwanted)
    return OperatorRequest(word, sender, spec_file)


def ask(
    word: str,
    folder: Path | None = None,
    timeout_s: float = REPLY_WITHIN_S,
    files: Sequence[int] = (),
) -> dict[str, Any]:
    """Sends a word, and returns the daemon's status after it. Raises OSError if none answers."""
    folders = [folder] if folder else socket_dirs()
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as client:
        client.bind("")  # the kernel picks an address for the reply
        client.settimeout(timeout_s)
        for each in folders:
            try:
                client.connect(str(each / OPERATOR))
                socket.send_fds(client, [word.encode()], files)
                reply: dict[str, Any] = json.loads(client.recv(MAX_DATAGRAM_BYTES))
            except (FileNotFoundError, NotADirectoryError, ConnectionRefusedError):
                continue
            except TimeoutError:
                raise OSError(f"the daemon at {each} does not answer") from None
            except PermissionError:
                problem = f"not allowed to reach the daemon at {each}; join its group, or use sudo"
                raise OSError(problem) from None
            return reply
    places = " or ".join(map(str, folders))
    raise OSError(f"no daemon is running at {places}; start one with 'onboardctl run'")
