"""A calibration rig as its serial ports show it: G-code and replies, and the IR board's frames."""

import math
import re
from collections import deque
from collections.abc import Sequence
from random import Random
from typing import NamedTuple

from firmware_bridge.frame import FRAME_HZ
from onboard.platoon.device import SLOTS, Device
from onboard.platoon.sim.ring import RingBoard, SensorBank
from onboard.platoon.sim.ring_sensors import Sensor, population

RAMP_S = 0.2  # what speeding up and slowing down add to a move

_MOVE = re.compile(r"G1( [XYZF]-?\d+(\.\d+)?)+")
_ACCEPTED = ("", "G21", "G90", "G94", "$H")
# GRBL's replies.
_OK = b"ok\r\n"
_UNSUPPORTED_COMMAND = b"error:20\r\n"
_NO_FEED_RATE = b"error:22\r\n"


class RigOutput(NamedTuple):
    reply: bytes  # from the motion controller
    frame: bytes  # from the IR board


class Rig:
    """Like GRBL, it acknowledges a move at once, and a dwell when the moves before it are done."""

    def __init__(self) -> None:
        self.ticks = 0
        self._position = dict.fromkeys("XYZ", 0.0)
        self._goal = dict(self._position)
        self._feed = 0.0
        self._trajectory: deque[dict[str, float]] = deque()
        self._unread = b""

    def write(self, gcode: bytes) -> None:
        self._unread += gcode

    def tick(self) -> RigOutput:
        """Let 10 ms pass."""
        self.ticks += 1
        if self._trajectory:
            self._position = self._trajectory.popleft()
        line, newline, rest = self._unread.partition(b"\n")
        reply = self._obey(line.decode("ascii", "replace").strip()) if newline else b""
        if reply:
            self._unread = rest
        frame = self._frame(self._position["X"], self._position["Y"], self._position["Z"])
        return RigOutput(reply, frame)

    def _obey(self, line: str) -> bytes:
        """The reply, or nothing if the line has to wait."""
        if line == "G4 P0":
            return b"" if self._trajectory else _OK
        if not _MOVE.fullmatch(line):
            return _OK if line in _ACCEPTED else _UNSUPPORTED_COMMAND
        words = {word[0]: float(word[1:]) for word in line.split()[1:]}
        self._feed = words.pop("F", self._feed)
        if self._feed <= 0:
            return _NO_FEED_RATE
        self._queue_move(self._goal | words)
        return _OK

    def _queue_move(self, goal: dict[str, float]) -> None:
        start = self._goal
        self._goal = goal
        minutes = math.dist(list(start.values()), list(goal.values())) / self._feed
        ticks = round((minutes * 60 + RAMP_S) * FRAME_HZ)
        for tick in range(1, ticks + 1):
            position = {axis: at + (goal[axis] - at) * tick / ticks for axis, at in start.items()}
            self._trajectory.append(position)

    def _frame(self, x: float, y: float, z: float) -> bytes:
        raise NotImplementedError


class SweepRig(Rig):
    """X is the plate's distance in mm, and Z its tilt in degrees."""

    def __init__(self, seed: int, model: str) -> None:
        super().__init__()
        self._seed = seed
        self._model = model
        self.mount([])

    def mount(self, names: Sequence[str]) -> None:
        """Put sensors on the first channels. A name and seed always give the same sensor."""
        padded = list(names) + [""] * (SLOTS - len(names))
        sensors = [Sensor(Random(f"sensor {self._seed} {name}"), self._model) for name in padded]
        self.board = SensorBank(sensors, Random(f"mounts {self._seed} {names}"))
        self.board.stuck = dict.fromkeys(range(len(names), SLOTS), 0)

    def _frame(self, x: float, y: float, z: float) -> bytes:
        return self.board.next_frame(
            lambda slot: self.board.mounts[slot].plate(x / 1000, math.radians(z))
        )


class PinRig(Rig):
    """X and Y are the pin's place in mm, and Z its yaw in degrees. The seed chooses the device."""

    def __init__(self, seed: int, device: Device) -> None:
        super().__init__()
        random = Random(f"device {seed}")
        self.board = RingBoard(device, population(random, SLOTS, device.model), random)

    def _frame(self, x: float, y: float, z: float) -> bytes:
        return self.board.report(x / 1000, y / 1000, math.radians(z))
