"""Opens the hardware that a run file names, and moves one tick's bytes."""

import contextlib
import ipaddress
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, cast

import can

from firmware_bridge.reader import Reader
from onboard.config.errors import did_you_mean, show
from onboard.config.run_file import Run
from onboard.config.settings import Hardware
from onboard.daemon.can_link import CanLink
from onboard.daemon.platoon_link import Address, PlatoonLink
from onboard.daemon.sockets import Sockets, default_socket_dir, waiting
from onboard.missions.searches import Answer
from onboard.records import Inputs
from onboard.safety.states import Request


class Devices:
    """A device that cannot be opened is bad input, reported at its line of the run file. Opening sends no frame."""

    def __init__(self, run: Run, hardware: Hardware, needs_ir: bool, stack: contextlib.ExitStack) -> None:
        self._run = run
        self._askers: list[Any] = []
        interface = hardware.can.interface
        if interface not in can.VALID_INTERFACES:
            raise run.hardware_error(
                ("can", "interface"),
                f"python-can has no interface {show(interface)}",
                did_you_mean(interface, sorted(can.VALID_INTERFACES)),
            )
        if needs_ir and hardware.ir_port is None:
            raise run.hardware_error(
                ("ir_port",), "missing key", "Name the IR board's port, or give the vehicle 'ir: []'"
            )
        self.socket_dir = Path(hardware.socket_dir) if hardware.socket_dir else default_socket_dir()
        with self._blaming(("socket_dir",), "Stop that daemon, or choose another folder", f"{self.socket_dir}: "):
            self._sockets = stack.enter_context(contextlib.closing(Sockets(self.socket_dir)))
        with self._blaming(("can", "channel"), "Check its name and that it is up ('ip link' lists SocketCAN's)"):
            self.can = stack.enter_context(contextlib.closing(CanLink(hardware.can)))
        with self._blaming(("ir_port",), ""):
            self._ir = stack.enter_context(contextlib.closing(Reader(hardware.ir_port))) if hardware.ir_port else None

        self.platoon = self._platoon_link(hardware, stack)

    def _platoon_link(self, hardware: Hardware, stack: contextlib.ExitStack) -> PlatoonLink | None:
        if not (hardware.platoon_peers or getattr(self._run.settings.mission, "leader_broadcast", False)):
            return None
        with self._blaming(("platoon_key_file",), "Make one with 'openssl rand -hex 32', and copy it to each vehicle"):
            if len(key := Path(hardware.platoon_key_file or os.devnull).read_bytes().strip()) < 32:
                raise OSError("the broadcast needs a key file of at least 32 characters")
        with self._blaming(("platoon_peers",), "Write each as in 192.0.2.7:5005"):
            peers = [_address(peer) for peer in hardware.platoon_peers]
        with self._blaming(("platoon_listen",), "Give one of this computer's addresses, as in 192.0.2.1:5005"):
            return stack.enter_context(
                contextlib.closing(PlatoonLink(_address(hardware.platoon_listen or ""), peers, key))
            )

    @contextlib.contextmanager
    def _blaming(self, at: tuple[str, ...], remedy: str, prefix: str = "") -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise self._run.hardware_error(at, f"{prefix}{error.strerror or error}", remedy) from None

    def read(self, now_ns: int, stopping: bool, answers: tuple[Answer, ...]) -> Inputs:
        frames, unreadable = self.can.receive()
        asked = waiting(self._sockets.operator)
        self._askers = [sender for _, sender in asked if sender]
        words = [word.strip().decode("latin-1") for word, _ in asked] + ["stop"] * stopping
        return Inputs(
            can=frames,
            serial=self._ir.read(now_ns) if self._ir else b"",
            datagrams=tuple(datagram for datagram, _ in waiting(self._sockets.input)),
            requests=tuple(cast(Request, word) for word in words if word in ("arm", "stop")),
            answers=answers,
            lead=self.platoon.receive(now_ns) if self.platoon else None,
            unreadable_can=unreadable,
        )

    @property
    def asked(self) -> bool:
        return bool(self._askers)

    def answer(self, reply: bytes) -> None:
        for sender in self._askers:
            with contextlib.suppress(OSError):  # the asker has given up
                self._sockets.operator.sendto(reply, sender)


def _address(text: str) -> Address:
    host, _, port = text.rpartition(":")
    with contextlib.suppress(ValueError):
        if 0 < int(port) < 65_536:
            return str(ipaddress.IPv4Address(host)), int(port)
    raise OSError(f"{show(text)} is not an IPv4 address and a port")
