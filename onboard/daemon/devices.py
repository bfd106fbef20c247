"""Opens the hardware that a run file names, and moves one tick's bytes."""

import contextlib
import ipaddress
import os
from collections.abc import Iterator
from pathlib import Path

import can

from firmware_bridge.reader import Reader
from onboard.config.port import Port
from onboard.config.run_file import Run
from onboard.config.settings import Hardware, Settings
from onboard.daemon.can_link import CanLink
from onboard.daemon.nmea_port import NmeaPort
from onboard.daemon.plugged import Plugged
from onboard.daemon.sockets import Sockets, default_socket_dir, waiting
from onboard.formats.errors import did_you_mean, show
from onboard.missions.kinds import kind_of
from onboard.platoon.broadcast import Address, PlatoonLink
from onboard.records import Inputs
from onboard.safety.faults import Code, Fault, fault
from onboard.sensors.platoon_link import Lead
from onboard.vehicle.port import messages_of

CAN_REMEDY = "Check its name, and that it is plugged in and up ('ip link' lists SocketCAN's)"


def hardware_of(run: Run) -> Hardware:
    if run.hardware is None:
        raise run.hardware_error(
            (), "missing key", "Add 'hardware' with 'can' and 'ir_port', or use 'onboardctl sim'"
        )
    if (interface := run.hardware.can.interface) not in can.VALID_INTERFACES:
        remedy = did_you_mean(interface, sorted(can.VALID_INTERFACES))
        raise run.hardware_error(
            ("can", "interface"), f"python-can has no interface {show(interface)}", remedy
        )
    return run.hardware


def socket_dir_of(hardware: Hardware) -> Path:
    return Path(hardware.socket_dir) if hardware.socket_dir else default_socket_dir()


def log_dir_of(hardware: Hardware) -> Path:
    return Path(hardware.log_dir or os.environ.get("LOGS_DIRECTORY") or "logs").absolute()


def command_ids(port: Port) -> set[int]:
    return set(port.ids) - {message.id for message in messages_of(port, port.reads)}


class Devices:
    """Opening sends no frame. A device that cannot be opened is bad input at its line, unless told to `wait` for it."""

    def __init__(
        self, run: Run, stack: contextlib.ExitStack, *, listen_only: bool, wait: bool
    ) -> None:
        hardware, settings = hardware_of(run), run.settings
        self._run, self._listen_only = run, listen_only
        if kind_of(settings).needs_ir_board and hardware.ir_port is None and not listen_only:
            remedy = "Name the IR board's port, or give the vehicle 'ir: []'"
            raise run.hardware_error(("ir_port",), "missing key", remedy)
        if settings.receiver and hardware.nmea_port is None and not listen_only:
            raise run.hardware_error(
                ("nmea_port",), "missing key", "Name the receiver's port, or remove 'receiver'"
            )
        self.socket_dir = socket_dir_of(hardware)
        with self._blaming(
            ("socket_dir",), "Stop that daemon, or choose another folder", f"{self.socket_dir}: "
        ):
            self.sockets = stack.enter_context(contextlib.closing(Sockets(self.socket_dir)))
        with self._blaming(("can", "channel"), CAN_REMEDY):
            self.can = CanLink(hardware.can, settings.port.ids, listen_only=listen_only, wait=wait)
            stack.callback(self.can.close)
        self._ir: Plugged[Reader] | None = None
        if ir_port := hardware.ir_port:
            with self._blaming(("ir_port",), ""):
                self._ir = stack.enter_context(
                    contextlib.closing(Plugged(lambda: Reader(ir_port), wait))
                )
        self._nmea: Plugged[NmeaPort] | None = None
        if nmea_port := hardware.nmea_port:
            with self._blaming(("nmea_port",), ""):
                self._nmea = Plugged(lambda: NmeaPort(nmea_port, hardware.nmea_baud), wait)
                stack.callback(self._nmea.close)
        self._platoon: Plugged[PlatoonLink] | None = None
        if (hardware.platoon_peers or kind_of(settings).needs_broadcast) and not listen_only:
            self._platoon = stack.enter_context(
                contextlib.closing(self._platoon_link(hardware, wait))
            )
        self.serve(settings)

    def lacking(self, settings: Settings) -> str:
        """What another run file would need that was not opened at the start."""
        if self._listen_only:
            return ""
        if kind_of(settings).needs_ir_board and not self._ir:
            return "the IR board"
        if settings.receiver and not self._nmea:
            return "the receiver"
        return (
            "the platoon's broadcast"
            if kind_of(settings).needs_broadcast and not self._platoon
            else ""
        )

    def serve(self, settings: Settings) -> None:
        self.can.want(settings.port.ids)
        self._needs_ir = kind_of(settings).needs_ir_board
        # Another sender on our ids, such as a car's own camera, is no fault while we cannot send.
        self._tolerated = command_ids(settings.port) if self._listen_only else set()
        self._rivals: set[int] = set()

    @property
    def warnings(self) -> list[str]:
        warnings = [
            f"another device sends our command 0x{each:X}; keep it off this bus"
            for each in self._rivals
        ]
        if self.can.unsent:
            warnings.append(f"{self.can.unsent} CAN frames could not be sent")
        if self._platoon and not self._platoon.device:
            warnings.append(f"waiting for the platoon's network: {self._platoon.problem}")
        if self._nmea and not self._nmea.device:
            warnings.append(f"waiting for the receiver: {self._nmea.problem}")
        return warnings

    def read(self, now_ns: int) -> Inputs:
        frames, unreadable = self.can.receive(now_ns)
        if self._tolerated:
            self._rivals |= self._tolerated.intersection(frame.id for frame in frames)
            frames = tuple(frame for frame in frames if frame.id not in self._tolerated)
        serial, ir_fault = self._read_ir(now_ns)
        listening = fault(Code.LISTEN_ONLY) if self._listen_only else None
        platoon = self._platoon and self._platoon.device
        return Inputs(
            can=frames,
            serial=serial,
            nmea=self._read_nmea(),
            datagrams=tuple(waiting(self.sockets.input)),
            lead=platoon.receive(now_ns) if platoon else None,
            unreadable_can=unreadable,
            faults=tuple(each for each in (listening, self.can.fault, ir_fault) if each),
        )

    def broadcast(self, lead: Lead) -> None:
        if self._platoon and (platoon := self._platoon.device):
            platoon.broadcast(lead)

    def _read_ir(self, now_ns: int) -> tuple[bytes, Fault | None]:
        if self._ir is None:
            return b"", None
        if reader := self._ir.device:
            serial = reader.read(now_ns)
            if reader.connected:
                return serial, None
            self._ir.lose("it was unplugged")
        if not self._needs_ir:
            return b"", None
        return b"", fault(Code.IR_DEVICE_MISSING, problem=self._ir.problem)

    def _read_nmea(self) -> bytes:
        """An unplugged receiver is a dropout, which a drive rides out."""
        if self._nmea and (port := self._nmea.device):
            try:
                return port.read()
            except OSError:
                self._nmea.lose("it was unplugged")
        return b""

    def _platoon_link(self, hardware: Hardware, wait: bool) -> Plugged[PlatoonLink]:
        with self._blaming(
            ("platoon_key_file",),
            "Make one with 'openssl rand -hex 32', and copy it to each vehicle",
        ):
            if len(key := Path(hardware.platoon_key_file or os.devnull).read_bytes().strip()) < 32:
                raise OSError("the broadcast needs a key file of at least 32 characters")
        with self._blaming(("platoon_peers",), "Write each as in 192.0.2.7:5005"):
            peers = [_address(peer) for peer in hardware.platoon_peers]
        with self._blaming(
            ("platoon_listen",), "Give one of this computer's addresses, as in 192.0.2.1:5005"
        ):
            listen = _address(hardware.platoon_listen or "")
            return Plugged(lambda: PlatoonLink(listen, peers, key), wait)

    @contextlib.contextmanager
    def _blaming(self, at: tuple[str, ...], remedy: str, prefix: str = "") -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise self._run.hardware_error(
                at, f"{prefix}{error.strerror or error}", remedy
            ) from None


def _address(text: str) -> Address:
    host, _, port = text.rpartition(":")
    with contextlib.suppress(ValueError):
        if 0 < int(port) < 65_536:
            return str(ipaddress.IPv4Address(host)), int(port)
    raise OSError(f"{show(text)} is not an IPv4 address and a port")
