"""Follows a path: tracker, servo and speed together give the wanted command."""

from onboard.config.settings import Settings
from onboard.control.servo import Currents, SteeringServo
from onboard.control.speed import SpeedRamp
from onboard.control.tracking import LqrTracker, PreviewDriver, SteerTarget, Tracker
from onboard.planning.path import Path, Place
from onboard.vehicle.geometry import Motion
from onboard.vehicle.port import Command


class Driver:
    def __init__(self, settings: Settings) -> None:
        vehicle, mission = settings.vehicle, settings.mission
        self.tracker: Tracker = (
            PreviewDriver(vehicle, mission.preview_s)
            if mission.tracker == "preview"
            else LqrTracker(vehicle, mission.max_lateral_g)
        )
        self.ramp = SpeedRamp(vehicle)
        self.target, self.currents = SteerTarget(0), Currents()
        self._servo = SteeringServo(vehicle)

    def rest(self, motion: Motion) -> None:
        self.target, self.currents = SteerTarget(motion.steer), self._servo.rest()
        self.ramp.rest()

    def pace(self, path: Path, place: Place, target: SteerTarget, motion: Motion, dt: float) -> None:
        """Set off only once the wheels point where they should."""
        if self.ramp.speed > 0 or abs(target.angle - motion.steer) < 0.02:
            self.ramp.follow(path, place, dt)

    def command(self, target: SteerTarget, motion: Motion, speed_scale: float, gear: int, dt: float) -> Command:
        """The drive holds the speed by the same odometer that we read, so its scale error is undone here."""
        self.target, self.currents = target, self._servo.currents(target, motion, dt)
        return Command(True, sum(self.currents), True, self.ramp.speed / speed_scale, self.ramp.accel, gear)
