"""A leader and its followers. The first follower's controller is the caller's; the others run in here."""

import cmath
import math
from collections import deque
from collections.abc import Iterable
from random import Random

from msgspec.structs import replace

from onboard.config.missions import Follow
from onboard.config.settings import Settings
from onboard.controller import Controller
from onboard.platoon.sim.courses import Leader
from onboard.platoon.sim.ring import Unit, fleet
from onboard.records import Inputs
from onboard.sensors.platoon_link import Lead
from onboard.sim.chassis import Chassis
from onboard.sim.ecus import Ecus
from onboard.sim.plant import Plant
from onboard.sim.scene import Scene
from onboard.vehicle.geometry import wrap
from onboard.vehicle.messages import CanFrame

BROADCAST_TICKS, BROADCAST_LOSS = 2, 0.02


class _Follower:
    def __init__(
        self, settings: Settings, mission: Follow, unit: Unit, x: float, seed: str
    ) -> None:
        self.settings = replace(
            settings, mission=replace(mission, table=unit.table, correction=unit.correction)
        )
        self.plant = Plant(settings.vehicle, (x, 0, 0), settings.sim, Random(f"{seed} plant"))
        self.ecus, self.board = Ecus(settings, Random(f"{seed} bus")), unit.board
        self.frames: Iterable[CanFrame] = ()
        self.armed, self.failure = False, ""
        self.offsets: list[
            tuple[float, float]
        ] = []  # the pin's true x and y in the ring, each tick
        self._ring_m = settings.vehicle.front_m + mission.device.ring.ahead_of_nose_m
        self._pin_m = settings.vehicle.rear_overhang_m + mission.device.pin.behind_tail_m

    def tick(self, now_ns: int, ahead: Chassis, lead: Lead | None) -> Inputs:
        command, own = self.ecus.command(now_ns, self.frames), self.plant.chassis
        self.armed |= bool(command.drive_enable)
        self.plant.tick(command)
        pin = complex(ahead.x - own.x, ahead.y - own.y) - cmath.rect(self._pin_m, ahead.heading)
        pin = pin * cmath.rect(1, -own.heading) - self._ring_m
        self.offsets.append((pin.real, pin.imag))
        if self.board.gap_m(pin.real, pin.imag) <= 0:
            self.failure = self.failure or "the pin touched the ring"
        serial = self.board.report(pin.real, pin.imag, wrap(ahead.heading - own.heading))
        return Inputs(tuple(self.ecus.report(self.plant)), serial, lead=lead)


class Platoon:
    """The leader sets off once every follower is armed. Those from a failed one back stop being simulated."""

    def __init__(self, settings: Settings, mission: Follow, seed: int) -> None:
        sim, device = settings.sim, mission.device
        pitch_m = settings.vehicle.length_m + device.ring.ahead_of_nose_m + device.pin.behind_tail_m
        self.followers = [
            _Follower(settings, mission, unit, -pitch_m * (index + 1), f"{seed} {index}")
            for index, unit in enumerate(fleet(device, sim.table, sim.followers, seed))
        ]
        self.leader = Leader(
            settings.vehicle, sim.course, mission.leader_broadcast, pitch_m * sim.followers
        )
        self.kept = sim.followers
        self.tracks: list[list[tuple[float, float, float]]] = [[] for _ in range(sim.followers + 1)]
        first = self.followers[0]
        self.settings, self.plant, self.ecus = first.settings, first.plant, first.ecus
        self.scene = Scene(first.plant.pose, [], [], 300)
        self._controllers = [Controller(each.settings) for each in self.followers[1:]]
        self._broadcasts, self._random = mission.leader_broadcast, Random(f"{seed} radio")
        self._on_the_air = deque([Lead(0, 0)] * BROADCAST_TICKS)
        self._ticks, self.person = 0, None

    @property
    def true_pose(self) -> tuple[float, float, float]:
        x, y, heading = self.plant.pose
        return x, y, wrap(heading)

    @property
    def ending(self) -> tuple[str, str] | None:
        if self.kept < len(self.followers) and (self.kept == 0 or self.leader.finished):
            return (
                "broke_up",
                f"follower {self.kept + 1} failed: {self.followers[self.kept].failure}",
            )
        return ("completed", f"all {self.kept} followers kept up") if self.leader.finished else None

    @property
    def peak_offsets_m(self) -> list[float]:
        return [
            max((math.hypot(*offset) for offset in each.offsets), default=0)
            for each in self.followers
        ]

    def first_failed(self, reason: str) -> None:
        self.followers[0].failure, self.kept = self.followers[0].failure or reason, 0

    def tick(self, now_ns: int, frames: Iterable[CanFrame]) -> Inputs:
        running = self.followers[: max(self.kept, 1)]
        self._ticks += 1
        self._on_the_air.append(
            self.leader.tick() if all(each.armed for each in running) else Lead(0, 0)
        )
        lead, ahead = self._on_the_air.popleft(), self.leader.chassis
        running[0].frames, heard = frames, []
        self.tracks[0].append((ahead.x, ahead.y, ahead.heading))
        for follower, track in zip(running, self.tracks[1:], strict=False):
            received = lead if self._broadcasts and self._random.random() > BROADCAST_LOSS else None
            heard.append(follower.tick(now_ns, ahead, received))
            ahead = follower.plant.chassis
            track.append(follower.plant.pose)
        for follower, controller, inputs in zip(
            running[1:], self._controllers, heard[1:], strict=False
        ):
            arming = not follower.armed and self._ticks >= 100
            outputs = controller.step(
                now_ns, replace(inputs, requests=("arm",)) if arming else inputs
            )
            follower.frames, status = outputs.can, outputs.status
            if status.outcome or (arming and self._ticks > 500):
                follower.failure = follower.failure or status.reason or "; ".join(status.blockers)
        self.kept = next((index for index, each in enumerate(running) if each.failure), self.kept)
        return heard[0]
