"""The control box: from what the mission wants to a command, by the tracker, servo and speed."""

import math
from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

from onboard.config.settings import TICK_S, Settings
from onboard.control.prompts import STOP, Prompter
from onboard.control.servo import Currents, SteeringServo
from onboard.control.speed import SpeedRamp
from onboard.control.steering import SteeringModel
from onboard.control.tracking import SteerTarget, Tracking, tracker_for
from onboard.estimation.estimator import Estimate
from onboard.planning.path import FrenetPoint, Path
from onboard.safety.faults import Code, Fault, fault
from onboard.sensors.bus import BusState
from onboard.sensors.state import SensorState
from onboard.vehicle.geometry import VehicleState, clip
from onboard.vehicle.port import Command

WHEELS_SET_RAD = 0.015  # near enough to the target to set off; the tracker takes up the rest
MAX_STEP_S = 5 * TICK_S  # after a stall, the ramps and integrals do not leap

TargetLimiter = Callable[[SteerTarget, VehicleState, BusState], SteerTarget]


class Mode(Enum):
    """What the safety layer lets the controller do."""

    RELEASED = auto()
    DRIVE = auto()
    STOP_GENTLY = auto()
    STOP_HARD = auto()


class Permit(NamedTuple):
    mode: Mode
    at_rest: bool


class Setpoint(NamedTuple):
    """What to do now, for a mission that has no path."""

    curvature: float
    accel: float


class Reference(NamedTuple):
    """What the mission wants."""

    path: Path | None  # the last good one, to follow or to brake along
    place: FrenetPoint  # of the vehicle, on that path
    hold: bool  # stop, and stay at rest
    setpoint: Setpoint | None = None  # in place of a path
    current_a: float | None = None  # in place of the servo, with the vehicle held at rest


class ControlState(NamedTuple):
    """What the control law did in one tick."""

    command: Command | None = None  # None when released
    target: SteerTarget = SteerTarget(0)
    currents: Currents = Currents()
    speed: float = 0.0
    accel: float = 0.0
    direction: int = 1  # of the path
    prompt: str = ""  # as a driver reads it
    expected_speed: float = 0.0  # for the next tick, should it bring no speed reading
    faults: tuple[Fault, ...] = ()


class MotionController:
    def __init__(
        self, settings: Settings, tracking: Tracking, has_drive: bool, limit_target: TargetLimiter
    ) -> None:
        """Without `has_drive`, a driver works the pedals. `limit_target` is the gate's."""
        self._vehicle = settings.vehicle
        self._has_drive = has_drive
        self._limit_target = limit_target
        self._steers_at_rest = not settings.port.limits.min_speed_kmh
        self._steering = SteeringModel(settings.vehicle)
        self._tracker = tracker_for(settings.vehicle, self._steering, tracking)
        self._servo = SteeringServo(settings.vehicle)
        self._ramp = SpeedRamp(settings.vehicle)
        self._prompter = Prompter(settings.vehicle)
        self._odometer_scale = settings.vehicle.odometer_scale
        self._braking = False
        self._rest(steer=0)

    def step(
        self,
        permit: Permit,
        reference: Reference,
        sensors: SensorState,
        estimate: Estimate,
    ) -> ControlState:
        """A control law that fails lets go of the steering and brakes."""
        command: Command | None = None
        faults: tuple[Fault, ...] = ()
        if permit.mode is Mode.RELEASED:
            self._rest(estimate.vehicle.steer)
        else:
            try:
                command = self._command(permit, reference, sensors, estimate)
            except Exception as error:
                self._rest(estimate.vehicle.steer)
                faults = (fault(Code.CONTROL_FAILED, error=repr(error)),)
                braking = -self._vehicle.hard_brake_mps2
                command = Command(drive_enable=self._has_drive, accel_mps2=braking)
        direction = reference.path.direction if reference.path else 1
        shows_prompt = not self._has_drive and permit.mode is not Mode.RELEASED
        return ControlState(
            command=command,
            target=self._target,
            currents=self._currents,
            speed=self._ramp.speed,
            accel=self._ramp.accel,
            direction=direction,
            prompt=self._prompt.words if shows_prompt else "",
            expected_speed=self._expected_speed(direction, estimate),
            faults=faults,
        )

    def _rest(self, steer: float) -> None:
        self._target = SteerTarget(steer)
        self._currents = self._servo.rest()
        self._ramp.rest()
        self._prompt = STOP
        self._gear = 0
        self._under_way = False

    def _expected_speed(self, direction: int, estimate: Estimate) -> float:
        """A driver who works the pedals is taken to brake gently, as prompted."""
        if self._has_drive:
            return self._ramp.speed * direction
        speed = estimate.vehicle.speed
        slower = max(abs(speed) - self._vehicle.brake_mps2 * TICK_S, 0)
        return math.copysign(slower, speed)

    def _command(
        self,
        permit: Permit,
        reference: Reference,
        sensors: SensorState,
        estimate: Estimate,
    ) -> Command:
        state = estimate.vehicle
        dt = min(sensors.period_s, MAX_STEP_S)
        # A current is tried only on a standing vehicle, and not once the drive is ending.
        may_test = permit.mode is Mode.DRIVE and permit.at_rest
        test_current_a = reference.current_a if may_test else None
        if test_current_a is None:
            wanted = self._aim(reference, state, dt)
        else:
            wanted = SteerTarget(state.steer)
        self._target = self._limit_target(wanted, state, sensors.bus)
        if permit.mode is Mode.DRIVE:
            self._drive(reference, wanted.angle, sensors.bus, state, dt)
        else:
            self._end_drive(permit, reference, sensors.bus, state, dt)
        if test_current_a is None:
            self._currents = self._servo.currents(self._target, state, dt)
        else:
            self._currents = self._servo.rest()._replace(feed_forward=test_current_a)
        command = self._assembled(estimate.odometer_scale)
        if not all(map(math.isfinite, command)):
            raise ValueError("its command is not finite")
        return command

    def _aim(self, reference: Reference, state: VehicleState, dt: float) -> SteerTarget:
        """With neither a path nor a setpoint, the wheels are held where they were last wanted."""
        if reference.path:
            return self._tracker.target(reference.path, reference.place, state, dt)
        if reference.setpoint is None:
            return self._target._replace(rate=0)
        curvature = reference.setpoint.curvature
        self._steering.learn(state, dt)
        angle = self._steering.angle_for(curvature, state.speed)
        return SteerTarget(angle, 0, curvature * state.speed**2)

    def _drive(
        self, reference: Reference, angle: float, bus: BusState, state: VehicleState, dt: float
    ) -> None:
        if reference.setpoint and not reference.hold:
            self._gear = 1
            self._braking = False
            self._ramp.accelerate(reference.setpoint.accel, state.speed)
        elif reference.path and not reference.hold:
            self._follow(reference.path, reference.place, angle, bus, state, dt)
        else:
            self._ramp.brake_hard(dt)
            self._note_braking()

    def _follow(
        self,
        path: Path,
        place: FrenetPoint,
        angle: float,
        bus: BusState,
        state: VehicleState,
        dt: float,
    ) -> None:
        """It sets off only once the wheels point where they should, and the gear is in."""
        self._gear = path.direction
        self._braking = False
        in_gear = bus.readings.gear == path.direction or not self._has_drive
        reachable = clip(angle, self._vehicle.max_steer)
        wheels_set = abs(reachable - state.steer) < WHEELS_SET_RAD or not self._steers_at_rest
        if in_gear and wheels_set:
            self._under_way = True
        if not self._under_way:
            return
        if self._has_drive:
            self._ramp.follow(path, place, dt)
        else:
            self._prompt = self._prompter.prompt(path.direction, path.end_s - place.s, state.speed)

    def _end_drive(
        self,
        permit: Permit,
        reference: Reference,
        bus: BusState,
        state: VehicleState,
        dt: float,
    ) -> None:
        if permit.mode is Mode.STOP_GENTLY:
            self._ramp.brake_gently(reference.path, reference.place, dt)
        else:
            if bus.has_speed:
                # The drive may have braked by itself while it heard nothing, and must not speed up.
                self._ramp.keep_below(abs(state.speed))
            self._ramp.brake_hard(dt)
        self._note_braking()
        if permit.at_rest:
            self._gear = 0

    def _note_braking(self) -> None:
        self._braking = self._ramp.speed > 0
        self._prompt = STOP
        if not self._braking:
            self._under_way = False

    def _assembled(self, odometer_scale: float) -> Command:
        current_a = sum(self._currents)
        if not self._has_drive:
            return Command(
                eps_enable=True,
                eps_current_a=current_a,
                prompt=self._prompt.direction,
                prompt_m=self._prompt.distance_m,
            )
        # The drive holds the speed by the odometer that we read, so its scale error is undone
        # here. While braking the scale stands still, so that the command only ever falls.
        if not self._braking:
            self._odometer_scale = odometer_scale
        return Command(
            eps_enable=True,
            eps_current_a=current_a,
            drive_enable=True,
            speed_mps=self._ramp.speed / self._odometer_scale,
            accel_mps2=self._ramp.accel,
            gear=self._gear,
        )
