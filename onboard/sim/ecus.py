"""The vehicle's side of the CAN bus: the EPS, the drive and the operator's panel."""

import math
from collections.abc import Iterable
from random import Random

from onboard.config.settings import TICK_S, Settings
from onboard.config.vehicle import Eps
from onboard.sim.eps import SCRUB_FADES_MPS
from onboard.sim.plant import Plant
from onboard.vehicle.geometry import clip
from onboard.vehicle.messages import CanFrame
from onboard.vehicle.port import CanPacker, CanParser, Command


class PositionLoop:
    """Inside an EPS that takes an angle. It works in steering-wheel degrees and amperes."""

    INTEGRAL_S = 0.3
    FULL_FRICTION_DEG_S = 5.0

    def __init__(self, eps: Eps) -> None:
        self._eps, self._bandwidth = eps, 0.5 / (eps.delay_s + eps.lag_s + TICK_S)
        self._integral = self._target_rate = 0.0
        self._target: float | None = None

    def rest(self) -> float:
        self._integral, self._target_rate, self._target = 0.0, 0.0, None
        return 0.0

    def current(self, target: float, angle: float, speed: float) -> float:
        eps, error = self._eps, target - angle
        if self._target is not None:
            self._target_rate += 0.3 * ((target - self._target) / TICK_S - self._target_rate)
        self._target = target
        rate = self._target_rate + self._bandwidth * error
        growth = self._bandwidth * clip(error, 3) / eps.rate_deg_s_per_a / self.INTEGRAL_S
        self._integral = clip(self._integral + growth * TICK_S, eps.max_current_a / 2)
        drag = eps.friction_a + eps.scrub_a * math.exp(-abs(speed) / SCRUB_FADES_MPS)
        friction = 0.8 * drag * clip(rate / self.FULL_FRICTION_DEG_S, 1)
        return clip(rate / eps.rate_deg_s_per_a + friction + self._integral, eps.max_current_a)


class Ecus:
    def __init__(self, settings: Settings, random: Random) -> None:
        self.arm_switch = self.brake = self.emergency_stop = self.eps_fault = False
        self.driver_torque_nm = 0.0
        port = settings.port
        self._heard, self._sender = CanParser(port, port.commands), CanPacker(port, port.reads)
        self._position = PositionLoop(settings.vehicle.eps) if port.steering == "angle" else None
        self._steered_by = "steering_wheel_deg" if self._position else "eps_current_a"
        self._always_enabled = "eps_enable" in self._heard.missing
        self._min_speed = (port.limits.min_speed_kmh or 0) / 3.6
        self._angle = self._speed = 0.0
        self._random, self._hard_brake = random, settings.vehicle.hard_brake_mps2
        self._gyro_bias, self._gyro_scale = random.uniform(-0.2, 0.2), random.uniform(0.995, 1.005)

    def command(self, now_ns: int, frames: Iterable[CanFrame]) -> Command:
        """What the ECUs act on. Without valid commands the EPS lets go, and an enabled drive brakes."""
        self._heard.take(now_ns, frames)
        command = Command(**self._heard.values)  # type: ignore[arg-type]
        missing = self._heard.missing
        if self._steered_by in missing or self.eps_fault or abs(self._speed) < self._min_speed:
            command = command._replace(eps_enable=False)
        elif self._always_enabled:
            command = command._replace(eps_enable=True)
        if loop := self._position:
            target = command.steering_wheel_deg
            current = (
                loop.current(target, self._angle, self._speed)
                if command.eps_enable
                else loop.rest()
            )
            command = command._replace(eps_current_a=current)
        if self.brake or self.emergency_stop or ("speed_mps" in missing and command.drive_enable):
            command = command._replace(drive_enable=True, speed_mps=0, accel_mps2=-self._hard_brake)
        return command._replace(prompt=0) if "prompt" in missing else command

    def report(self, plant: Plant) -> list[CanFrame]:
        noise, chassis = self._random.gauss, plant.chassis
        self._angle, self._speed = plant.column.angle, chassis.speed
        values = {
            "steering_wheel_deg": plant.column.angle + noise(0, 0.03),
            "eps_fault": self.eps_fault,
            "speed_mps": chassis.speed * (plant.odometer_scale + noise(0, 0.002)),
            "yaw_rate_deg_s": clip(
                math.degrees(chassis.yaw_rate) * self._gyro_scale + self._gyro_bias + noise(0, 0.1),
                300,
            ),
            "gear": plant.gear,
            "driver_torque_nm": self.driver_torque_nm + noise(0, 0.1),
            "arm_switch": self.arm_switch,
            "brake": self.brake,
            "emergency_stop": self.emergency_stop,
        }
        return self._sender.frames(values)
