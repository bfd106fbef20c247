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
SILENT_PERIODS = FRAME_HZ
WAKE_TRIES = 5  # of a second each: opening the port restarts many motion controllers
REPLY_S = 60  # room for homing
GCODE_BAUD = 115_200
WILD_SPREADS = 5  # a reading this many standard deviations from the median is a spike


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
        self._write, self._poll, self._feed = write, poll, feed
        self._unread = b""
        if not any(self._exchange("G21", 1, waking=True) for _ in range(WAKE_TRIES)):
            raise BenchError(
                f"the rig does not answer; check its port, its power and that it is at {GCODE_BAUD} baud"
            )
        for _ in range(
            SETTLE_PERIODS
        ):  # late answers to earlier tries must not be taken for the next line's
            poll()
        self._unread = b""
        for line in (*setup, "G21", "G90", "G94"):
            self._send(line)

    def move(self, target: Target) -> None:
        self._send(
            " ".join(
                [
                    "G1",
                    *(f"{axis}{at:.3f}" for axis, at in target.axes.items()),
                    f"F{self._feed:.0f}",
                ]
            )
        )
        self._send("G4 P0")  # answered only when the move is done

    def _send(self, line: str) -> None:
        if not self._exchange(line, REPLY_S):
            raise BenchError(f"the rig did not answer {line!a} within {REPLY_S} s")

    def _exchange(self, line: str, timeout_s: int, waking: bool = False) -> bool:
        self._write(line.encode() + b"\n")
        for _ in range(timeout_s * FRAME_HZ):
            *replies, self._unread = (self._unread[-1000:] + self._poll()).split(b"\n")
            texts = [reply.decode("ascii", "replace").strip().lower() for reply in replies]
            if refusal := next(
                (text for text in texts if text.startswith(("error", "alarm"))), None
            ):
                if waking:  # it is locked until the set-up has homed it
                    return True
                raise BenchError(
                    f"the rig answered {line!a} with {refusal[:80]!a}; home it and check its travel"
                )
            if not waking and any(text.startswith(("grbl", "start")) for text in texts):
                raise BenchError("the rig restarted, so it no longer knows where it is")
            if any(text.startswith("ok") for text in texts):
                return True
        return False


class Bench:
    """`poll` waits one 10 ms period and gives the IR board's bytes. `clock` gives seconds."""

    def __init__(
        self, stage: Stage, poll: Callable[[], bytes], clock: Callable[[], float], hold_s: float
    ) -> None:
        self._stage, self._poll, self._clock = stage, poll, clock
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
    off = np.abs(readings - np.median(readings, axis=0))
    spread = np.maximum(
        1.48 * np.median(off, axis=0), 3
    )  # from the median deviation; at least a few ADC counts
    means: list[float] = np.mean(readings, axis=0, where=off <= WILD_SPREADS * spread).tolist()
    return means


class Wiring(NamedTuple):
    rig: str  # "operator", "sim", or the motion controller's port
    board: str
    hold_s: float
    feed: float
    setup: Sequence[str] = ()


@contextlib.contextmanager
def open_bench(wiring: Wiring, simulated: Rig) -> Iterator[Bench]:
    if wiring.rig == "sim":
        gcode = Gcode(simulated.write, lambda: simulated.tick()[0], wiring.feed, wiring.setup)
        yield Bench(
            gcode, lambda: simulated.tick()[1], lambda: simulated.ticks / FRAME_HZ, wiring.hold_s
        )
        return
    with contextlib.ExitStack() as stack:
        reader = stack.enter_context(contextlib.closing(Reader(wiring.board)))
        stage: Stage = Operator()
        if wiring.rig != "operator":
            port = stack.enter_context(_open_rig(wiring.rig))
            stage = Gcode(port.write, _paced(lambda: port.read(4096)), wiring.feed, wiring.setup)
        yield Bench(
            stage, _paced(lambda: reader.read(time.monotonic_ns())), time.monotonic, wiring.hold_s
        )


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
