"""The last word on every command. A mission only ever gives a Demand; frames are made from what leaves here."""

import math

from onboard.config.settings import TICK_S, Settings
from onboard.control.tracking import SteerTarget
from onboard.safety.inputs import AT_REST_MPS
from onboard.sensors.state import SensorState
from onboard.units import G
from onboard.vehicle.geometry import clip, curvature_for, steer_for
from onboard.vehicle.port import Command

GRIP_MPS2 = 7.0  # no target angle may ask for more than tyres give on dry asphalt
JERK_MPS3 = 10.0  # nor change faster than an emergency lane change does
SPARE_MPS2 = 2.0  # the servo may brace for this much more than the target angle gives, for steering that is off centre
SPARE_CURRENT = (
    1.5  # over what the limits above take, for an EPS that is weaker than its settings say
)
RISE_S, RISE_S_PER_MPS = (
    0.05,
    0.005,
)  # from no current to full; a step would hammer the column, or jerk the vehicle
SPARE_SPEED = 1.1  # over the mission's, for an odometer that reads high
CRAWL_MPS = 0.1  # the limits divide by the speed, and are those of this one at any lower
RELEASE_TICKS = (
    5  # "let go" is said this often, in case a frame is lost; then the bus is left alone
)


class Gate:
    """Each tick: `target` if engaged, then `admit`."""

    def __init__(self, settings: Settings, senses: SensorState) -> None:
        self._vehicle, self._port, self._senses = settings.vehicle, settings.port.limits, senses
        self._top_speed = SPARE_SPEED * settings.mission.speed_kmh / 3.6
        self.current_a = 0.0  # as last sent
        self._angle = self._last_speed = 0.0
        self._releases = self._gear = 0

    def target(self, wanted: SteerTarget) -> SteerTarget:
        """The road-wheel angle within its limit and its rate, and no more feed-forward than suits that."""
        speed = self._speed()
        if not math.isfinite(sum(wanted)):
            wanted = SteerTarget(self._angle)
        max_rate = self._max_rate(speed)
        self._angle += clip(
            clip(wanted.angle, self._max_angle(speed)) - self._angle, max_rate * TICK_S
        )
        moving = abs(self._senses.pose.motion.speed)
        given = moving**2 * curvature_for(self._vehicle, self._angle, moving)
        accel = min(max(wanted.lateral_accel, given - SPARE_MPS2), given + SPARE_MPS2)
        return SteerTarget(self._angle, clip(wanted.rate, max_rate), accel)

    def admit(self, wanted: Command | None, steering_works: bool) -> Command | None:
        """What may be sent. `wanted` is None when not engaged, and the result is None when nothing is to be sent."""
        if wanted is None:
            self._releases, release = self._releases - 1, self._steering(Command(), enabled=False)
            return release if self._releases >= 0 else None
        self._releases = RELEASE_TICKS
        if not math.isfinite(sum(wanted)):
            wanted = Command(
                drive_enable=wanted.drive_enable, accel_mps2=-self._vehicle.hard_brake_mps2
            )
        return self._driving(self._steering(wanted, wanted.eps_enable and steering_works))

    def _steering(self, wanted: Command, enabled: bool) -> Command:
        if enabled:
            self.current_a = self._limited(wanted.eps_current_a)
        else:  # so that steering sets off again from where the wheel is, without a step
            self._angle, self.current_a = self._senses.pose.motion.steer, 0.0
        wheel_deg = (
            math.degrees(clip(self._angle, self._max_angle(CRAWL_MPS)))
            * self._vehicle.steering_ratio
        )
        return wanted._replace(
            eps_enable=enabled, eps_current_a=self.current_a, steering_wheel_deg=wheel_deg
        )

    def _driving(self, wanted: Command) -> Command:
        vehicle, speed = self._vehicle, min(max(wanted.speed_mps, 0), self._top_speed)
        accel = min(
            max(wanted.accel_mps2, -vehicle.hard_brake_mps2),
            vehicle.accel_mps2 * (speed < self._top_speed),
        )
        if abs(self._senses.pose.motion.speed) <= AT_REST_MPS:
            self._gear = wanted.gear
        elif wanted.gear != self._gear:  # the gear changes at rest only
            speed, accel = 0, min(accel, -vehicle.brake_mps2)
        return wanted._replace(speed_mps=speed, accel_mps2=accel, gear=self._gear)

    def _speed(self) -> float:
        """Without a reading, the limits stay those of the last one: the vehicle may not have slowed."""
        if "speed_mps" not in self._senses.bus.missing:
            self._last_speed = abs(self._senses.pose.motion.speed)
        return max(self._last_speed, CRAWL_MPS)

    def _max_angle(self, speed: float) -> float:
        vehicle = self._vehicle
        port = math.radians(self._port.max_wheel_deg or math.inf) / vehicle.steering_ratio
        return min(vehicle.max_steer, port, steer_for(vehicle, GRIP_MPS2 / speed**2, speed))

    def _max_rate(self, speed: float) -> float:
        per_accel = self._vehicle.wheelbase_m / speed**2 + self._vehicle.understeer
        return min(math.radians(self._vehicle.max_steer_rate_deg_s), JERK_MPS3 * per_accel)

    def _limited(self, wanted: float) -> float:
        eps, port, now = self._vehicle.eps, self._port, self.current_a
        speed, steer = self._speed(), self._senses.pose.motion.steer
        if abs(steer) > self._max_angle(speed) and wanted * steer > 0:
            wanted = 0  # past its limit, the wheel is pushed no further
        turning = (
            math.degrees(self._max_rate(speed))
            * self._vehicle.steering_ratio
            / eps.rate_deg_s_per_a
        )
        holding = (
            eps.friction_a + eps.scrub_a / (1 + speed**2) + eps.aligning_a_per_g * GRIP_MPS2 / G
        )
        most = min(
            eps.max_current_a, port.max_current_a or math.inf, SPARE_CURRENT * (turning + holding)
        )
        rate = eps.max_current_a / (RISE_S + RISE_S_PER_MPS * speed)
        rise, fall = (
            min(rate, limit or math.inf) * TICK_S
            for limit in (port.rise_a_per_s, port.fall_a_per_s)
        )
        # A step that passes through zero is a fall, and what lies beyond zero is a rise too.
        lowest = max(now - fall, -rise) if now > 0 else now - rise
        highest = min(now + fall, rise) if now < 0 else now + rise
        return min(max(clip(wanted, most), lowest), highest)
