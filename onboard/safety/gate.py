"""The last word on every command. A mission only ever gives a Demand; frames are made from what leaves here."""

import math

from onboard.config.base import G
from onboard.config.settings import TICK_S, Settings
from onboard.safety.monitors import AT_REST_MPS
from onboard.sensing.senses import Senses
from onboard.vehicle.geometry import clip, steer_for
from onboard.vehicle.port import Command

GRIP_MPS2 = 7.0  # no target angle may ask for more than tyres give on dry asphalt
JERK_MPS3 = 10.0  # nor change faster than an emergency lane change does
SPARE_CURRENT = 1.5  # over what that takes, for an EPS that is weaker than its settings say
RISE_S, RISE_S_PER_MPS = 0.05, 0.005  # from no current to full; a step would hammer the column, or jerk the vehicle
RELEASE_TICKS = 5  # "let go" is said this often, in case a frame is lost; then the bus is left alone


class Gate:
    def __init__(self, settings: Settings) -> None:
        self._vehicle, self._port = settings.vehicle, settings.port.limits
        self._top_speed = 1.1 * settings.mission.speed_kmh / 3.6
        self._angle = self._current = 0.0
        self._releases = self._gear = 0

    def angle(self, wanted: float, speed: float) -> float:
        """The target road-wheel angle, within its limit and its rate. Call it once a tick while engaged."""
        if math.isfinite(wanted):
            self._angle += clip(clip(wanted, self._max_angle(speed)) - self._angle, self._max_rate(speed) * TICK_S)
        return self._angle

    def admit(self, wanted: Command | None, senses: Senses, steering_works: bool) -> Command | None:
        """What may be sent. `wanted` is None when not engaged, and the result is None when nothing is to be sent."""
        vehicle, motion = self._vehicle, senses.pose.motion
        if wanted is None:
            self._angle, self._current, self._releases = motion.steer, 0.0, max(self._releases - 1, -1)
            return Command(steering_wheel_deg=self._wheel_deg()) if self._releases >= 0 else None
        self._releases = RELEASE_TICKS
        if not all(map(math.isfinite, wanted)):
            wanted = Command(drive_enable=wanted.drive_enable, accel_mps2=-vehicle.hard_brake_mps2, gear=self._gear)
        steering = wanted.eps_enable and steering_works
        self._current = self._limited(wanted.eps_current_a, motion.steer, motion.speed) if steering else 0.0
        speed = min(max(wanted.speed_mps, 0), self._top_speed)
        accel = min(max(wanted.accel_mps2, -vehicle.hard_brake_mps2), vehicle.accel_mps2)
        if wanted.gear != self._gear and abs(motion.speed) > AT_REST_MPS:
            speed, accel = 0, min(accel, -vehicle.brake_mps2)  # the gear changes at rest only
        else:
            self._gear = wanted.gear
        return wanted._replace(
            eps_enable=steering,
            eps_current_a=self._current,
            speed_mps=speed,
            accel_mps2=accel,
            gear=self._gear,
            steering_wheel_deg=self._wheel_deg(),
        )

    def _wheel_deg(self) -> float:
        return math.degrees(clip(self._angle, self._max_angle(0))) * self._vehicle.steering_ratio

    def _max_angle(self, speed: float) -> float:
        vehicle = self._vehicle
        port = math.radians(self._port.max_wheel_deg or math.inf) / vehicle.steering_ratio
        return min(vehicle.max_steer, port, steer_for(vehicle, GRIP_MPS2 / max(speed**2, 0.01), abs(speed)))

    def _max_rate(self, speed: float) -> float:
        per_accel = self._vehicle.wheelbase_m / max(speed**2, 0.01) + self._vehicle.understeer
        return min(math.radians(self._vehicle.max_steer_rate_deg_s), JERK_MPS3 * per_accel)

    def _limited(self, wanted: float, steer: float, speed: float) -> float:
        eps, port = self._vehicle.eps, self._port
        turning = math.degrees(self._max_rate(speed)) * self._vehicle.steering_ratio / eps.rate_deg_s_per_a
        holding = eps.friction_a + eps.scrub_a / (1 + speed**2) + eps.aligning_a_per_g * GRIP_MPS2 / G
        most = min(eps.max_current_a, port.max_current_a or math.inf, SPARE_CURRENT * (turning + holding))
        if abs(steer) > self._max_angle(speed) and wanted * steer > 0:
            wanted = 0  # past its limit, the wheel is pushed no further
        change, growing = (
            clip(wanted, most) - self._current,
            abs(wanted) > abs(self._current) and wanted * self._current >= 0,
        )
        rate = eps.max_current_a / (RISE_S + RISE_S_PER_MPS * abs(speed))
        if self._current * (self._current + change) < 0:  # through zero: it falls, and then rises
            rate = min(rate, port.rise_a_per_s or math.inf)
        rate = min(rate, (port.rise_a_per_s if growing else port.fall_a_per_s) or math.inf)
        return self._current + clip(change, rate * TICK_S)
