"""Follows a path: tracker, servo and speed together give the wanted command."""

from typing import NamedTuple

from onboard.config import missions
from onboard.config.settings import Settings
from onboard.control.servo import Currents, SteeringServo
from onboard.control.speed import SpeedRamp
from onboard.control.steering import Steering
from onboard.control.tracking import LqrTracker, OpenLoop, PreviewDriver, SteerTarget, Tracker
from onboard.planning.path import FrenetPoint, Path
from onboard.sensors.state import SensorState
from onboard.vehicle.geometry import VehicleState
from onboard.vehicle.port import Command

WHEELS_SET_RAD = 0.015
REACTION_S = 0.6  # a driver is told to stop this early
PAUSE_TICKS = 40


class Setpoint(NamedTuple):
    """What to do now, for a mission that has no path."""

    curvature: float
    accel: float


class MotionController:
    """Each tick: `rest`; or else `aim` and set `target`, then `go`, `accelerate` or `stop`, then `command`."""

    def __init__(self, settings: Settings, works_pedals: bool) -> None:
        self._steering = Steering(settings.vehicle)
        self._tracker, self.ramp = (
            _tracker_for(settings, self._steering),
            SpeedRamp(settings.vehicle),
        )
        self.target, self.currents = SteerTarget(0), Currents()
        self.prompt, self.prompt_m = 0, 0.0
        self._servo, self._works_pedals = SteeringServo(settings.vehicle), works_pedals
        self._scale, self._stopping = settings.vehicle.odometer_scale, False
        self._steers_at_rest, self._brake = (
            not settings.port.limits.min_speed_kmh,
            settings.vehicle.brake_mps2,
        )
        self._gear, self._under_way, self._pause = 0, False, 0

    @property
    def words(self) -> str:
        """The prompt as a driver reads it."""
        if self._works_pedals:
            return ""
        digits = 1 if self.prompt_m >= 0.095 else 2
        return (
            f"{'forward' if self.prompt > 0 else 'reverse'} {self.prompt_m:.{digits}f} m"
            if self.prompt
            else "stop"
        )

    def rest(self, motion: VehicleState) -> None:
        self.target, self.currents = SteerTarget(motion.steer), self._servo.rest()
        self.ramp.rest()
        self.prompt, self.prompt_m, self._gear, self._under_way = 0, 0.0, 0, False

    def go(
        self, path: Path, place: FrenetPoint, angle: float, senses: SensorState, dt: float
    ) -> None:
        """It sets off only once the wheels point where they should, and the gear is in."""
        motion, self._gear, self._stopping = senses.pose.motion, path.direction, False
        in_gear = senses.readings.gear == path.direction or not self._works_pedals
        self._under_way |= in_gear and (
            abs(angle - motion.steer) < WHEELS_SET_RAD or not self._steers_at_rest
        )
        if self._under_way and self._works_pedals:
            self.ramp.follow(path, place, dt)
        elif self._under_way:
            self._tell(path.direction, path.end_s - place.s, motion.speed)

    def aim(
        self,
        path: Path | None,
        place: FrenetPoint,
        direct: Setpoint | None,
        motion: VehicleState,
        dt: float,
    ) -> SteerTarget:
        """With neither a path nor a direct demand, the wheels are held where they were last wanted."""
        if path:
            return self._tracker.target(path, place, motion, dt)
        if direct is None:
            return self.target._replace(rate=0)
        self._steering.learn(motion, dt)
        angle = self._steering.angle_for(direct.curvature, motion.speed)
        return SteerTarget(angle, 0, direct.curvature * motion.speed**2)

    def accelerate(self, direct: Setpoint, motion: VehicleState) -> None:
        self._gear, self._stopping = 1, False
        self.ramp.accelerate(direct.accel, motion.speed)

    def _tell(self, direction: int, left_m: float, speed: float) -> None:
        """Once it has said stop, it keeps to that until the driver has stood still for a moment."""
        if (
            left_m <= REACTION_S * abs(speed) + speed**2 / (2 * self._brake)
            or direction * speed < -0.02
            or (self._pause and speed)
        ):
            self._pause = PAUSE_TICKS
        elif self._pause:
            self._pause -= 1
        self.prompt, self.prompt_m = (0, 0) if self._pause else (direction, min(left_m, 600))

    def stop(
        self, path: Path | None, place: FrenetPoint, hard: bool, park: bool, dt: float
    ) -> None:
        self.ramp.brake(path, place, hard, dt)
        self._stopping = self.ramp.speed > 0
        self.prompt, self.prompt_m, self._under_way = (
            0,
            0.0,
            self._under_way and self.ramp.speed > 0,
        )
        self._gear = 0 if park else self._gear

    def command(self, senses: SensorState, dt: float, current_a: float | None = None) -> Command:
        """`current_a` replaces the servo."""
        if current_a is None:
            self.currents = self._servo.currents(self.target, senses.pose.motion, dt)
        else:
            self.currents = self._servo.rest()._replace(feed_forward=current_a)
        if not self._works_pedals:
            return Command(True, sum(self.currents), prompt=self.prompt, prompt_m=self.prompt_m)
        # The drive holds the speed by the same odometer that we read, so its scale error is undone here.
        self._scale = self._scale if self._stopping else senses.pose.speed_scale
        speed = self.ramp.speed / self._scale
        return Command(True, sum(self.currents), True, speed, self.ramp.accel, self._gear)


def _tracker_for(settings: Settings, steering: Steering) -> Tracker:
    vehicle, mission = settings.vehicle, settings.mission
    if isinstance(mission, missions.Slow) and mission.open_loop:
        return OpenLoop(vehicle)
    if isinstance(mission, missions.Corridor) and mission.tracker == "preview":
        return PreviewDriver(vehicle, mission.preview_s)
    budgets = [
        part.max_lateral_g
        for part in missions.parts(mission)
        if isinstance(part, missions.Corridor)
    ]
    return LqrTracker(vehicle, steering, max(budgets, default=0.3))
