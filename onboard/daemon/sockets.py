"""The daemon's two Unix datagram sockets, and the operator's end of one. It imports little, so `status` is quick."""

import contextlib
import fcntl
import json
import os
import socket
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

OPERATOR, INPUT = "operator.sock", "input.sock"
LIVE_FILE = "live.json"  # beside them
MAX_DATAGRAM_BYTES = 65_536
MAX_DATAGRAMS_PER_TICK = 8
SYSTEM_DIR = Path("/run/onboard")


def socket_dirs() -> list[Path]:
    """Where a daemon may be, in order. A daemon that is not told takes the first that it may write to."""
    if chosen := os.environ.get("ONBOARD_SOCKET_DIR"):
        return [Path(chosen)]
    own = os.environ.get("XDG_RUNTIME_DIR")
    return [SYSTEM_DIR, Path(own, "onboard") if own else Path.home() / ".local/state/onboard/run"]


def default_socket_dir() -> Path:
    folders = socket_dirs()
    return next(
        (each for each in folders if os.access(each if each.exists() else each.parent, os.W_OK)),
        folders[-1],
    )


class Sockets:
    """Open to the daemon's user and group only. A lock keeps a second daemon from taking them over."""

    def __init__(self, folder: Path) -> None:
        with contextlib.ExitStack() as stack:
            folder.mkdir(mode=0o750, parents=True, exist_ok=True)
            lock = os.open(
                folder / "lock", os.O_WRONLY | os.O_CREAT, 0o660
            )  # whoever can open it can hold it
            stack.callback(os.close, lock)
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise OSError("another daemon is running there") from None
            self.operator, self.input = (_bound(stack, folder / name) for name in (OPERATOR, INPUT))
            self.close = stack.pop_all().close


def _bound(stack: contextlib.ExitStack, path: Path) -> socket.socket:
    listener = stack.enter_context(
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
    )
    path.unlink(missing_ok=True)
    mask = os.umask(0o117)
    try:
        listener.bind(str(path))
    finally:
        os.umask(mask)
    stack.callback(path.unlink, missing_ok=True)
    return listener


def waiting(listener: socket.socket) -> list[bytes]:
    """The datagrams that have come."""
    datagrams = []
    with contextlib.suppress(BlockingIOError):
        for _ in range(MAX_DATAGRAMS_PER_TICK):
            datagrams.append(listener.recv(MAX_DATAGRAM_BYTES))
    return datagrams


class OperatorRequest(NamedTuple):
    word: str
    sender: Any
    file: int | None  # the descriptor that came with `load`, which the receiver must close


def questions(listener: socket.socket) -> list[OperatorRequest]:
    asked = []
    with contextlib.suppress(BlockingIOError):
        for _ in range(MAX_DATAGRAMS_PER_TICK):
            datagram, files, _, sender = socket.recv_fds(listener, 256, 1)
            word = datagram.strip().decode("latin-1")
            asked.append(
                OperatorRequest(word, sender, files.pop() if files and word == "load" else None)
            )
            for file in files:
                os.close(file)
    return asked


def ask(
    word: str, folder: Path | None = None, timeout_s: float = 2, files: Sequence[int] = ()
) -> dict[str, Any]:
    """Send a word, and return the daemon's status after it. Raises OSError if none answers."""
    folders = [folder] if folder else socket_dirs()
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as client:
        client.bind("")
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
                raise OSError(
                    f"not allowed to reach the daemon at {each}; join its group, or use sudo"
                ) from None
            return reply
    raise OSError(
        f"no daemon is running at {' or '.join(map(str, folders))}; start one with 'onboardctl run'"
    )
