"""Whether the vehicle does as it is told. These faults exist only while it is engaged."""

import math

from onboard.config.settings import Settings
from onboard.sensors.state import SensorState
from onboard.units import G
from onboard.vehicle.geometry import VehicleState, curvature_for, steer_for

LOOSE_RAD = math.radians(
    3
)  # the angle error that counts as not following: this, or what is worth LOOSE_MPS2
LOOSE_MPS2 = 1.0
AWAY_RAD_S = math.radians(1.5)  # the road wheels turn this fast, at least, when they run away
STUCK_RAD_S = math.radians(0.7)  # and slower than this when they are stuck
STRAIN_SHARE, STRAIN_LOADS = (
    0.5,
    1.5,
)  # past both, of the EPS's current and of its load, the wheel must move
RATE_SHARE = 0.3  # of each tick's turning rate goes into the smoothed one
AWAY_S, STUCK_S = 0.06, 0.4  # how long either must last, beyond the EPS's own delay and lag
CENTRE_RAD = math.radians(
    3
)  # how far off the steering's centre may be before the turn counts as wrong
YAW_NOISE_RAD_S, WRONG_TURN_S = 0.04, 0.3
OVERSPEED_SHARE, OVERSPEED_MPS, OVERSPEED_S = 1.15, 0.3, 0.1


class _Lasting:
    """Whether a condition has held, without a break, for long enough."""

    def __init__(self, seconds: float) -> None:
        self._seconds, self._since_s = seconds, math.inf

    def __call__(self, holds: bool, now_s: float) -> bool:
        self._since_s = min(self._since_s, now_s) if holds else math.inf
        return now_s - self._since_s >= self._seconds


class ResponseMonitor:
    """Make a new one for each drive."""

    def __init__(self, settings: Settings) -> None:
        self._vehicle, self._max_offset_m = settings.vehicle, settings.safety.max_path_error_m
        self._limit_mps = OVERSPEED_SHARE * settings.mission.speed_kmh / 3.6 + OVERSPEED_MPS
        self._min_speed = (settings.port.limits.min_speed_kmh or 0) / 3.6
        self._sends_current = settings.port.steering != "angle"
        slow_s = settings.vehicle.eps.delay_s + 2 * settings.vehicle.eps.lag_s
        self._away, self._stuck = _Lasting(slow_s + AWAY_S), _Lasting(slow_s + STUCK_S)
        self._wrong_turn, self._too_fast = _Lasting(WRONG_TURN_S), _Lasting(OVERSPEED_S)
        self._steer: float | None = None
        self._rate, self._running_away = 0.0, False
        self.steering_fault, self._eps_failed = "", False  # once set, they stay

    def steering_works(self, senses: SensorState) -> bool:
        """Without its angle, or with a failed EPS, any current could be the wrong one."""
        return not (
            self.steering_fault or self._eps_failed or "steering_wheel_deg" in senses.bus.missing
        )

    def faults(
        self, senses: SensorState, target: float, current_a: float, offset_m: float
    ) -> list[str]:
        self._eps_failed |= bool(senses.readings.eps_fault)
        if self.steering_works(senses):
            self.steering_fault = self._steering(senses, target, current_a)
        else:
            self._steer = None
        speed = abs(senses.pose.motion.speed)
        faults = [self.steering_fault] if self.steering_fault else []
        if not abs(offset_m) <= self._max_offset_m:
            faults.append(f"the vehicle is {abs(offset_m):.2f} m off its path")
        if self._too_fast(speed > self._limit_mps, senses.now_s):
            faults.append(f"the vehicle is going too fast, at {speed * 3.6:.1f} km/h")
        return faults

    def _steering(self, senses: SensorState, target: float, current_a: float) -> str:
        vehicle, motion, now_s = self._vehicle, senses.pose.motion, senses.now_s
        speed, error = abs(motion.speed), target - motion.steer
        if self._steer is not None:
            self._rate += RATE_SHARE * ((motion.steer - self._steer) / senses.period_s - self._rate)
        self._steer, closing = motion.steer, math.copysign(1, error) * self._rate
        loose = abs(error) > min(
            LOOSE_RAD, steer_for(vehicle, LOOSE_MPS2 / max(speed**2, 0.01), speed)
        )
        unmoved = loose and closing < STUCK_RAD_S
        stuck, heeded = unmoved or self._straining(motion, current_a), speed >= self._min_speed
        # A runaway that reaches the end stop moves no further, but is one still.
        at_the_stop = self._running_away and abs(motion.steer) > vehicle.max_steer - CENTRE_RAD
        self._running_away = heeded and unmoved and (closing < -AWAY_RAD_S or at_the_stop)
        if self._away(self._running_away, now_s):
            return "the steering moves against its command: the EPS has run away, or its sign is reversed"
        if self._stuck(heeded and stuck, now_s):
            return "the steering does not follow its command: it is jammed, or its angle is frozen"
        expected = motion.speed * curvature_for(vehicle, motion.steer, motion.speed)
        allowed = (
            abs(expected) / 2 + speed * curvature_for(vehicle, CENTRE_RAD, speed) + YAW_NOISE_RAD_S
        )
        if self._wrong_turn(abs(motion.yaw_rate - expected) > allowed, now_s):
            return "the vehicle does not turn as its steering says: a skid, or a sensor's sign is reversed"
        return ""

    def _straining(self, motion: VehicleState, current_a: float) -> bool:
        """A wheel can jam close to its target, and the motor would then stall at a high current for good."""
        eps = self._vehicle.eps
        load_a = (
            eps.friction_a
            + eps.scrub_a
            + eps.aligning_a_per_g * abs(motion.speed * motion.yaw_rate) / G
        )
        pushing = self._sends_current and abs(current_a) > max(
            STRAIN_SHARE * eps.max_current_a, STRAIN_LOADS * load_a
        )
        return pushing and abs(self._rate) < STUCK_RAD_S
