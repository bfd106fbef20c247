"""A calibration rig, as its two serial ports show it: G-code in and replies out, and the IR board's frames."""

import math
import re
from collections import deque
from collections.abc import Sequence
from random import Random

from firmware_bridge.frame import FRAME_HZ
from onboard.platoon.device import SLOTS, Device
from onboard.platoon.sim.ring import RingBoard, SensorBank
from onboard.platoon.sim.ring_sensors import Sensor, population

RAMP_S = 0.2  # what speeding up and slowing down add to a move

_MOVE = re.compile(r"G1( [XYZF]-?\d+(\.\d+)?)+")
_ACCEPTED = ("", "G21", "G90", "G94", "$H")


class Rig:
    """Like GRBL, it acknowledges a move at once, and a dwell only when the moves before it are done."""

    def __init__(self) -> None:
        self.ticks = 0
        self._at = dict.fromkeys("XYZ", 0.0)
        self._goal = dict(self._at)
        self._feed = 0.0
        self._way: deque[dict[str, float]] = deque()
        self._unread = b""

    def write(self, gcode: bytes) -> None:
        self._unread += gcode

    def tick(self) -> tuple[bytes, bytes]:
        """10 ms pass. Gives what the motion controller and the IR board send meanwhile."""
        self.ticks += 1
        if self._way:
            self._at = self._way.popleft()
        line, whole, rest = self._unread.partition(b"\n")
        reply = self._obey(line.decode("ascii", "replace").strip()) if whole else b""
        if reply:
            self._unread = rest
        return reply, self._frame(self._at["X"], self._at["Y"], self._at["Z"])

    def _obey(self, line: str) -> bytes:
        if line == "G4 P0":
            return b"" if self._way else b"ok\r\n"
        if not _MOVE.fullmatch(line):
            return b"ok\r\n" if line in _ACCEPTED else b"error:20\r\n"
        words = {word[0]: float(word[1:]) for word in line.split()[1:]}
        self._feed = words.pop("F", self._feed)
        if self._feed <= 0:
            return b"error:22\r\n"
        start, self._goal = self._goal, self._goal | words
        ticks = round(
            (math.dist([*start.values()], [*self._goal.values()]) / self._feed * 60 + RAMP_S)
            * FRAME_HZ
        )
        for tick in range(1, ticks + 1):
            self._way.append(
                {axis: at + (self._goal[axis] - at) * tick / ticks for axis, at in start.items()}
            )
        return b"ok\r\n"

    def _frame(self, x: float, y: float, z: float) -> bytes:
        raise NotImplementedError


class SweepRig(Rig):
    """X is the plate's distance in mm, and Z its tilt in degrees."""

    def __init__(self, seed: int, model: str) -> None:
        super().__init__()
        self._seed, self._model = seed, model
        self.mount([])

    def mount(self, names: Sequence[str]) -> None:
        """Put sensors on the first channels. A name and the seed always stand for the same sensor."""
        padded = [*names, *[""] * (SLOTS - len(names))]
        sensors = [Sensor(Random(f"sensor {self._seed} {name}"), self._model) for name in padded]
        self.board = SensorBank(sensors, Random(f"mounts {self._seed} {names}"))
        self.board.stuck = dict.fromkeys(range(len(names), SLOTS), 0)

    def _frame(self, x: float, y: float, z: float) -> bytes:
        return self.board.next_frame(
            lambda slot: self.board.mounts[slot].plate(x / 1000, math.radians(z))
        )


class PinRig(Rig):
    """X and Y are the pin's place in the ring in mm, and Z its yaw in degrees. The seed stands for one device."""

    def __init__(self, seed: int, device: Device) -> None:
        super().__init__()
        random = Random(f"device {seed}")
        self.board = RingBoard(device, population(random, SLOTS, device.model), random)

    def _frame(self, x: float, y: float, z: float) -> bytes:
        return self.board.report(x / 1000, y / 1000, math.radians(z))
