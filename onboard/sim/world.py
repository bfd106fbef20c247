"""The whole simulated side: CAN frames in; CAN frames, serial bytes and socket messages out."""

import math
from collections.abc import Iterable
from random import Random

import numpy as np

from onboard.config.settings import Settings
from onboard.missions.follow import follow_of
from onboard.missions.kinds import kind_of
from onboard.platoon.sim.fleet import Platoon
from onboard.records import Inputs
from onboard.sim.by_hand import ROLL_M, ROLL_MPS, ByHand, Leg
from onboard.sim.ecus import Ecus
from onboard.sim.feeds import Feeds
from onboard.sim.ir_board import IrBoard
from onboard.sim.person import Person
from onboard.sim.plant import Plant
from onboard.sim.receiver import SatelliteReceiver
from onboard.sim.scene import Scene, scene_of
from onboard.vehicle.geometry import sides
from onboard.vehicle.messages import CanFrame


class World:
    def __init__(self, settings: Settings, seed: int) -> None:
        # One stream for each part, so that a change to one part leaves the others' draws alone.
        plant, bus, ir, feeds, scene = (
            Random(f"{seed} {part}") for part in ("plant", "bus", "ir", "feeds", "scene")
        )
        self.settings = settings
        kind = kind_of(settings)
        self.scene: Scene = scene_of(settings, scene)
        self.plant = Plant(settings.vehicle, self.scene.start, settings.sim, plant)
        self.plant.column.scrubs = not kind.wheels_raised
        self.ecus = Ecus(settings, bus)
        self._ir = IrBoard(
            settings.vehicle.ir, np.vstack([np.empty((0, 4)), *map(sides, self.scene.solids)]), ir
        )
        self._feeds = Feeds(
            settings.sim, feeds, localiser=settings.sim.fixes and not settings.receiver
        )
        self.receiver: SatelliteReceiver | None = None
        self.by_hand: ByHand | None = None  # while set and not done, they drive
        if settings.receiver and settings.sim.fixes:
            self.receiver = SatelliteReceiver(
                settings.receiver, settings.sim, Random(f"{seed} receiver")
            )
            if settings.receiver.heading == "motion" and kind.starts_on_a_road:
                road = self.scene.roads[0]
                middle = road.stations[road.find(*self.scene.start) or 0 :, :2] @ np.array([1, 1j])
                self.by_hand = ByHand(
                    settings.vehicle, self.plant, middle, [Leg(ROLL_M, ROLL_MPS, 0.5)]
                )
        self.person = Person(settings, scene) if kind.assisted else None

    @property
    def true_pose(self) -> tuple[float, float, float]:
        x, y, heading = self.plant.pose
        return x, y, math.remainder(heading, math.tau)

    def tick(self, now_ns: int, frames: Iterable[CanFrame]) -> Inputs:
        """Act on the frames for one period, which ends at `now_ns`, and report."""
        command = self.ecus.command(now_ns, frames)
        if self.by_hand and not self.by_hand.done and not command.eps_enable:
            self.plant.tick(self.by_hand.command())
        else:
            self.plant.tick(self.person.drive(command) if self.person else command)
        pose = self.plant.pose
        return Inputs(
            tuple(self.ecus.report(self.plant)),
            self._ir.report(pose),
            tuple(self._feeds.report(now_ns / 1e9, pose)),
            nmea=self.receiver.report(pose) if self.receiver else b"",
        )


def world_for(settings: Settings, seed: int) -> World | Platoon:
    """Give the controller the world's own `settings`: a platoon puts its calibration table in."""
    if follow := follow_of(settings):
        return Platoon(settings, follow, seed)
    return World(settings, seed)
