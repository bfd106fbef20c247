"""The calibration bench: something that moves the target, and the IR board that watches it."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np
import serial
from tqdm import tqdm

from firmware_bridge.frame import FRAME_HZ, Decoder
from firmware_bridge.reader import Reader
from onboard.platoon.sim.ring_rig import Rig

SETTLE_PERIODS = 12  # two updates of the slowest sensor, so that none still shows the move
SILENT_PERIODS = FRAME_HZ  # a second without a frame is no longer a hiccup
WAKE_TRIES = 5  # of a second each: opening the port restarts many motion controllers
REPLY_S = 60  # room for homing
GCODE_BAUD = 115_200  # GRBL's default
MAX_UNREAD_BYTES = 1000  # longer than any reply; a port that never ends a line must not fill memory
MAX_QUOTED = 80  # characters of a refusal, so that the message stays readable
WILD_SPREADS = 5  # a reading this many standard deviations from the median is a spike
SD_PER_MAD = 1.48  # normal noise's standard deviation over its median absolute deviation
MIN_SPREAD_MV = 3  # a few ADC counts, or a steady channel's rounding would count as spikes


class BenchError(OSError):
    """The bench cannot go on until someone sees to it."""


class Target(NamedTuple):
    axes: Mapping[str, float]  # for G-code
    words: str  # for an operator


class Stage(Protocol):
    def move(self, target: Target) -> None:
        """Return when the target stands still at its place."""


def ask(request: str) -> None:
    """Wait for the operator's Enter. The end of their input interrupts the job."""
    tqdm.write(f"{request}, then press Enter.", file=sys.stderr)
    if not sys.stdin.readline():
        raise KeyboardInterrupt


class Operator:
    def move(self, target: Target) -> None:
        ask(target.words)


class Gcode:
    """A motion controller that answers each line with `ok`, as GRBL and Marlin do.

    `poll` waits one 10 ms period and gives what has arrived.
    """

    def __init__(
        self,
        write: Callable[[bytes], object],
        poll: Callable[[], bytes],
        feed: float,
        setup: Sequence[str],
    ) -> None:
        self._write = write
        self._poll = poll
        self._feed = feed
        self._unread = b""
        self._wake()
        # Millimetres, absolute positions, and feed in units a minute.
        for line in (*setup, "G21", "G90", "G94"):
            self._send(line)

    def move(self, target: Target) -> None:
        places = [f"{axis}{place:.3f}" for axis, place in target.axes.items()]
        self._send(" ".join(["G1", *places, f"F{self._feed:.0f}"]))
        self._send("G4 P0")  # answered only when the move is done

    def _wake(self) -> None:
        if not any(self._exchange("G21", 1, waking=True) for _ in range(WAKE_TRIES)):
            raise BenchError(
                "the rig does not answer; "
                f"check its port, its power and that it is at {GCODE_BAUD} baud"
            )
        # Late answers to earlier tries must not be taken for the next line's.
        for _ in range(SETTLE_PERIODS):
            self._poll()
        self._unread = b""

    def _send(self, line: str) -> None:
        if not self._exchange(line, REPLY_S):
            raise BenchError(f"the rig did not answer {line!a} within {REPLY_S} s")

    def _exchange(self, line: str, timeout_s: int, waking: bool = False) -> bool:
        """Send a line, and say whether it was answered in time."""
        self._write(line.encode() + b"\n")
        for _ in range(timeout_s * FRAME_HZ):
            replies = self._read_replies()
            refusals = [reply for reply in replies if reply.startswith(("error", "alarm"))]
            if refusals and waking:  # it is locked until the set-up has homed it
                return True
            if refusals:
                raise BenchError(
                    f"the rig answered {line!a} with {refusals[0][:MAX_QUOTED]!a}; "
                    "home it and check its travel"
                )
            if not waking and any(reply.startswith(("grbl", "start")) for reply in replies):
                raise BenchError("the rig restarted, so it no longer knows where it is")
            if any(reply.startswith("ok") for reply in replies):
                return True
        return False

    def _read_replies(self) -> list[str]:
        """The lines that one period completes, in lower case."""
        received = self._unread[-MAX_UNREAD_BYTES:] + self._poll()
        *lines, self._unread = received.split(b"\n")
        return [line.decode("ascii", "replace").strip().lower() for line in lines]


class Bench:
    """`poll` waits one 10 ms period and gives the IR board's bytes. `clock` gives seconds."""

    def __init__(
        self, stage: Stage, poll: Callable[[], bytes], clock: Callable[[], float], hold_s: float
    ) -> None:
        self._stage = stage
        self._poll = poll
        self._clock = clock
        self._frames = max(round(hold_s * FRAME_HZ), 1)
        self._decoder = Decoder()
        self._began_s = clock()

    @property
    def elapsed_s(self) -> float:
        return self._clock() - self._began_s

    def measure(self, target: Target) -> list[float]:
        """Each channel's mean millivolts with the target in place."""
        self._stage.move(target)
        for _ in range(SETTLE_PERIODS):
            self._decoder.feed(self._poll())
        readings: list[tuple[int, ...]] = []
        silent = 0
        while len(readings) < self._frames:
            frames = self._decoder.feed(self._poll())
            readings += [frame.millivolts for frame in frames]
            silent = 0 if frames else silent + 1
            if silent > SILENT_PERIODS:
                raise BenchError(
                    "no frames come from the IR board; check its port, its firmware and its ADC"
                )
        return _mean_without_spikes(np.array(readings))


def _mean_without_spikes(readings: np.ndarray) -> list[float]:
    deviations = np.abs(readings - np.median(readings, axis=0))
    spread = np.maximum(SD_PER_MAD * np.median(deviations, axis=0), MIN_SPREAD_MV)
    sound = deviations <= WILD_SPREADS * spread
    means: list[float] = np.mean(readings, axis=0, where=sound).tolist()
    return means


class Wiring(NamedTuple):
    rig: str  # "operator", "sim", or the motion controller's port
    board: str  # the IR board's port
    hold_s: float
    feed: float  # mm a minute
    setup: Sequence[str] = ()  # G-code to send first
    seed: int = 0  # chooses the simulated rig's sensors

    @property
    def simulated(self) -> bool:
        return self.rig == "sim"


@contextlib.contextmanager
def open_bench(wiring: Wiring, simulated: Rig) -> Iterator[Bench]:
    if wiring.simulated:
        yield _simulated_bench(wiring, simulated)
        return
    with contextlib.ExitStack() as stack:
        reader = stack.enter_context(contextlib.closing(Reader(wiring.board)))
        stage: Stage = Operator()
        if wiring.rig != "operator":
            port = stack.enter_context(_open_rig(wiring.rig))
            stage = Gcode(port.write, _paced(lambda: port.read(4096)), wiring.feed, wiring.setup)
        poll_board = _paced(lambda: reader.read(time.monotonic_ns()))
        yield Bench(stage, poll_board, time.monotonic, wiring.hold_s)


def _simulated_bench(wiring: Wiring, rig: Rig) -> Bench:
    gcode = Gcode(rig.write, lambda: rig.tick().reply, wiring.feed, wiring.setup)
    return Bench(gcode, lambda: rig.tick().frame, lambda: rig.ticks / FRAME_HZ, wiring.hold_s)


def _open_rig(path: str) -> serial.Serial:
    try:
        return serial.Serial(path, GCODE_BAUD, timeout=0, write_timeout=1, exclusive=True)
    except (OSError, ValueError) as error:
        raise BenchError(
            f"cannot open the rig at {path}; --rig takes operator, sim or a port ({error})"
        ) from error


def _paced(read: Callable[[], bytes]) -> Callable[[], bytes]:
    def poll() -> bytes:
        time.sleep(1 / FRAME_HZ)
        return read()

    return poll
