"""Tries the hardware by listening to it. Nothing is transmitted, so nothing moves."""

import contextlib
import os
import shutil
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from firmware_bridge.frame import FRAME_HZ, VERSION, Decoder, Frame
from firmware_bridge.reader import Reader
from onboard.config.run_file import Run
from onboard.config.settings import TICK_S, Hardware, Settings
from onboard.daemon.can_link import CanLink
from onboard.daemon.devices import CAN_REMEDY, command_ids, hardware_of, socket_dir_of
from onboard.daemon.nmea_doctor import ReceiverTrial
from onboard.daemon.nmea_port import NmeaPort
from onboard.daemon.realtime import ask_for_real_time, give_up_real_time
from onboard.daemon.sockets import INPUT, Sockets, waiting
from onboard.missions.kinds import kind_of
from onboard.safety.inputs import FRESH_FIX_S
from onboard.sensors.ir import RESPONSES
from onboard.sensors.messages import Fix, Inbox, InboxState, Message
from onboard.vehicle.messages import EXTENDED, ProtectedMessage
from onboard.vehicle.port import CanParser, messages_of

LEAST_RATE, MOST_RATE = 0.7, 1.5  # as shares of the expected one
MOST_DAMAGED = 0.02  # a share of the frames
RAIL_MV = 3250  # a Sharp sensor peaks near 3.1 V
LEAST_FREE_MB = 100
FIRMWARE = "Put this version's firmware on the board, as docs/ir-board.md says"


class Finding(NamedTuple):
    name: str
    detail: str
    remedy: str = ""  # only a failure has one


class _Bus:
    def __init__(self, settings: Settings, link: CanLink) -> None:
        self._port, self._link = settings.port, link
        self._receiver = CanParser(settings.port, settings.port.reads)
        self._heard: defaultdict[int, list[bytes]] = defaultdict(list)
        self._trouble, self._unreadable = "", 0

    def listen(self, now_ns: int) -> None:
        frames, unreadable = self._link.receive(now_ns)
        self._receiver.take(now_ns, frames)
        self._trouble, self._unreadable = (
            self._link.fault.text if self._link.fault else self._trouble,
            self._unreadable + unreadable,
        )
        for frame in frames:
            self._heard[frame.id].append(frame.data)

    def findings(self, seconds: float) -> Iterator[Finding]:
        count, wiring = (
            sum(map(len, self._heard.values())),
            "Check the bitrate, the wiring and both 120 ohm terminators",
        )
        if self._trouble:
            yield Finding("CAN link", self._trouble, wiring)
        elif not count:
            yield Finding(
                "CAN link",
                "open, but none of the port's messages came",
                f"Switch the vehicle on. {wiring}",
            )
            return
        else:
            detail = f"{count} frames, {self._unreadable} errors"
            yield Finding("CAN link", detail, wiring * (self._unreadable > MOST_DAMAGED * count))
        for message in messages_of(self._port, self._port.reads):
            yield Finding(f"CAN {message.name}", *self._judge(message, seconds))
        for rival in sorted(command_ids(self._port) & self._heard.keys()):
            detail = f"another device sends on 0x{rival & ~EXTENDED:X}"
            yield Finding(
                "CAN commands", detail, "Unplug it, or keep it off this bus with a gateway"
            )

    def _judge(self, message: ProtectedMessage, seconds: float) -> tuple[str, str]:
        frames, rate_hz = self._heard.get(message.id, []), message.protection.rate_hz
        if not frames and message.protection.optional:
            return "silent, which the port allows", ""
        if not frames:
            return (
                f"no frame on 0x{message.id & ~EXTENDED:X}",
                "Check that its ECU is on, and the id in the DBC file",
            )
        damage, measured = (
            Counter(filter(None, map(message.damage, frames))),
            f"{len(frames) / seconds:.0f} Hz",
        )
        if damage.total() > MOST_DAMAGED * len(frames):
            what = damage.most_common(1)[0][0]
            return (
                f"{damage.total()} of {len(frames)} frames have a wrong {what}",
                f"Check the port's {what} for it",
            )
        if (
            not LEAST_RATE * rate_hz * seconds - 1
            <= len(frames)
            <= MOST_RATE * rate_hz * seconds + 1
        ):
            return (
                f"{measured}, not {rate_hz:g}",
                "Check that one ECU sends it, or correct the port's rate_hz",
            )
        if message.name in self._receiver.stale:
            return self._receiver.why_stale(
                message.name
            ), "Check its ECU, and the port's counter and signals for it"
        return (
            f"{measured}, {'checksums hold' if message.protection.checksum else 'has no checksum'}",
            "",
        )


class _Board:
    def __init__(self, settings: Settings, reader: Reader) -> None:
        self._sensors, self._reader = settings.vehicle.ir, reader
        self._decoder = Decoder()
        self._frames: list[Frame] = []

    def listen(self, now_ns: int) -> None:
        self._frames += self._decoder.feed(self._reader.read(now_ns))

    def findings(self, seconds: float) -> Iterator[Finding]:
        decoder, count = self._decoder, len(self._frames)
        if decoder.wrong_version:
            yield Finding("IR board", f"its firmware is not of version {VERSION}", FIRMWARE)
        elif not count:
            detail = "it sends something other than frames" if decoder.corrupt else "it is silent"
            yield Finding(
                "IR board", detail, f"Check that hardware.ir_port is the board. {FIRMWARE}"
            )
        else:
            poor = (
                count < LEAST_RATE * FRAME_HZ * seconds
                or decoder.corrupt > MOST_DAMAGED * count + 1
            )
            detail = f"version {VERSION}, {count / seconds:.0f} Hz, {decoder.corrupt} damaged"
            yield Finding("IR board", detail, "Try another USB cable or port" * poor)
            for channel in range(len(self._sensors)):
                yield Finding(f"IR sensor {channel}", *self._judge(channel))

    def _judge(self, channel: int) -> tuple[str, str]:
        readings = sorted(frame.millivolts[channel] for frame in self._frames)
        middle = readings[len(readings) // 2]
        if middle > RAIL_MV:
            return (
                f"{middle} mV is more than a sensor gives",
                "Check its output wire for a short to the supply",
            )
        if readings[0] == readings[-1]:
            return f"stuck at {middle} mV", "Check its 5 V, ground and output wires"
        range_m = RESPONSES[self._sensors[channel].model].range_m(middle / 1000)
        return f"{middle} mV, {'nothing in range' if range_m is None else f'{range_m:.2f} m'}", ""


class _Satellites(ReceiverTrial):
    def findings(self, seconds: float) -> Iterator[Finding]:
        return (Finding(*verdict) for verdict in self.verdicts(seconds))


class _Feeds:
    def __init__(self, settings: Settings, sockets: Sockets, folder: Path) -> None:
        self._needs, self._sockets, self._path = (
            kind_of(settings).create().needs,
            sockets,
            folder / INPUT,
        )
        self._inbox, self._has_receiver = Inbox(), settings.receiver is not None
        self._heard = InboxState()
        self._messages: list[Message] = []

    def listen(self, now_ns: int) -> None:
        self._heard = self._inbox.read(now_ns / 1e9, waiting(self._sockets.input))
        self._messages += self._heard.messages

    def findings(self, seconds: float) -> Iterator[Finding]:
        fixes = sum(isinstance(message, Fix) for message in self._messages)
        for name, count, needed in (
            (
                "pose fixes",
                fixes,
                self._needs.fixes_within_m is not None and not self._has_receiver,
            ),
            ("perception", len(self._messages) - fixes, self._needs.perception),
        ):
            if count:
                slow = needed and count < seconds / FRESH_FIX_S - 1
                yield Finding(
                    name, f"{count / seconds:.1f} Hz", "Send at least one a second" * slow
                )
            elif needed and self._heard.rejected:
                yield Finding(
                    name,
                    f"refused: {self._heard.last_problem}",
                    "Send them as docs/protocols.md says",
                )
            elif needed:
                yield Finding(
                    name, "none came", f"Start the program that sends them to {self._path}"
                )


def examine(run: Run, seconds: float, log_dir: Path) -> list[Finding]:
    hardware = hardware_of(run)
    unfit = [
        Finding("port", each, "Choose another mission or port")
        for each in kind_of(run.settings).shortfalls()
    ]
    return [
        *unfit,
        *_devices(run.settings, hardware, seconds),
        *_real_time(hardware),
        _disk(log_dir),
    ]


def _devices(settings: Settings, hardware: Hardware, seconds: float) -> Iterator[Finding]:
    folder = socket_dir_of(hardware)
    listeners: list[_Bus | _Board | _Satellites | _Feeds] = []
    with contextlib.ExitStack() as stack:
        try:
            sockets = stack.enter_context(contextlib.closing(Sockets(folder)))
        except OSError as error:  # the devices are left alone, as they may be a running daemon's
            remedy = (
                "Use sudo, or set hardware.socket_dir"
                if error.errno
                else "Stop it: 'sudo systemctl stop onboard'"
            )
            yield Finding(
                "sockets", f"{folder}: {error.strerror or error}, so no device was tried", remedy
            )
            return
        yield Finding("sockets", str(folder))
        try:
            link = CanLink(hardware.can, settings.port.ids, listen_only=True)
            listeners.append(_Bus(settings, stack.enter_context(contextlib.closing(link))))
        except OSError as error:
            denied = "permission denied" in str(error)
            yield Finding(
                "CAN link",
                str(error),
                "Join the device's group, usually dialout" if denied else CAN_REMEDY,
            )
        try:
            if hardware.ir_port:
                listeners.append(
                    _Board(
                        settings, stack.enter_context(contextlib.closing(Reader(hardware.ir_port)))
                    )
                )
            elif kind_of(settings).needs_ir_board:
                raise OSError("the run file does not name its port")
        except OSError as error:
            yield Finding(
                "IR board", str(error), "Check hardware.ir_port, or give the vehicle 'ir: []'"
            )
        try:
            if settings.receiver and hardware.nmea_port:
                port = stack.enter_context(
                    contextlib.closing(NmeaPort(hardware.nmea_port, hardware.nmea_baud))
                )
                listeners.append(_Satellites(settings.receiver, port))
            elif settings.receiver:
                raise OSError("the run file does not name its port")
        except OSError as error:
            yield Finding("receiver", str(error), "Check hardware.nmea_port")
        listeners.append(_Feeds(settings, sockets, folder))
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            time.sleep(TICK_S)
            for listener in listeners:
                listener.listen(time.monotonic_ns())
    for listener in listeners:
        yield from listener.findings(seconds)


def _real_time(hardware: Hardware) -> list[Finding]:
    cpus = os.sched_getaffinity(0)
    refusals = [
        refusal.partition("; ") for refusal in ask_for_real_time(hardware.cpu, hardware.priority)
    ]
    give_up_real_time(cpus)
    found = [
        Finding("real time", problem, remedy[0].upper() + remedy[1:])
        for problem, _, remedy in refusals
    ]
    return found or [
        Finding("real time", f"priority {hardware.priority}, a core and locked memory are granted")
    ]


def _disk(log_dir: Path) -> Finding:
    existing = next(folder for folder in (log_dir, *log_dir.parents) if os.path.exists(folder))
    try:
        with tempfile.TemporaryFile(dir=existing, buffering=0) as trial:
            trial.write(bytes(1 << 16))
            os.fsync(trial.fileno())
        free_mb = shutil.disk_usage(existing).free / 1e6
    except OSError as error:
        return Finding(
            "disk",
            f"{log_dir}: {error.strerror}",
            "Set hardware.log_dir to a writable folder with room",
        )
    remedy = "Make room, or set hardware.log_dir to another disk" * (free_mb < LEAST_FREE_MB)
    return Finding("disk", f"{log_dir} is writable, with {free_mb:.0f} MB free", remedy)
