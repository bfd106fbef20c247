"""The vehicle's side of the CAN bus: the EPS, the drive and the operator's panel."""

import math
from collections.abc import Iterable
from random import Random

from onboard.config.settings import Settings
from onboard.sim.plant import Plant
from onboard.vehicle.geometry import clip
from onboard.vehicle.messages import CanFrame
from onboard.vehicle.port import Command, Receiver, Sender


class Ecus:
    def __init__(self, settings: Settings, random: Random) -> None:
        self.arm_switch = self.brake = self.emergency_stop = self.eps_fault = False
        self.driver_torque_nm = 0.0
        self._heard = Receiver(settings.port, settings.port.commands)
        self._sender = Sender(settings.port, settings.port.reads)
        self._random, self._hard_brake = random, settings.vehicle.hard_brake_mps2
        self._gyro_bias, self._gyro_scale = random.uniform(-0.2, 0.2), random.uniform(0.995, 1.005)

    def command(self, now_ns: int, frames: Iterable[CanFrame]) -> Command:
        """What the ECUs act on. Without valid commands the EPS lets go, and an enabled drive brakes."""
        self._heard.take(now_ns, frames)
        command = Command(**self._heard.values)  # type: ignore[arg-type]
        missing = self._heard.missing
        if "eps_current_a" in missing or self.eps_fault:
            command = command._replace(eps_enable=False)
        if self.brake or self.emergency_stop or ("speed_mps" in missing and command.drive_enable):
            command = command._replace(drive_enable=True, speed_mps=0, accel_mps2=-self._hard_brake)
        return command._replace(prompt=0) if "prompt" in missing else command

    def report(self, plant: Plant) -> list[CanFrame]:
        noise, chassis = self._random.gauss, plant.chassis
        values = {
            "steering_wheel_deg": plant.column.angle + noise(0, 0.03),
            "eps_fault": self.eps_fault,
            "speed_mps": chassis.speed * (plant.odometer_scale + noise(0, 0.002)),
            "yaw_rate_deg_s": clip(
                math.degrees(chassis.yaw_rate) * self._gyro_scale + self._gyro_bias + noise(0, 0.1), 300
            ),
            "gear": plant.gear,
            "driver_torque_nm": self.driver_torque_nm + noise(0, 0.1),
            "arm_switch": self.arm_switch,
            "brake": self.brake,
            "emergency_stop": self.emergency_stop,
        }
        return self._sender.frames(values)
