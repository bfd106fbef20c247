"""The true vehicle: chassis, steering and drive, each somewhat off what the controller was told."""

import math
from random import Random

from msgspec.structs import replace

from onboard.config.settings import TICK_S, Sim
from onboard.config.vehicle import Eps, Vehicle
from onboard.sim.chassis import Build, Chassis, nominal_build
from onboard.sim.eps import Column
from onboard.vehicle.geometry import clip
from onboard.vehicle.port import Command

SUBSTEPS = 2
COAST_MPS2 = 0.15
EPS_SIZES = [key for key in Eps.__struct_fields__ if key not in ("sign", "windup_deg")]


class Plant:
    """`plant_spread` is how far the dynamics may be off. What is built more exactly is off by a part of that."""

    def __init__(
        self, vehicle: Vehicle, start: tuple[float, float, float], sim: Sim, random: Random
    ) -> None:
        vehicle, spread = sim.vehicle or vehicle, sim.plant_spread

        def off(value: float, part: float = 1) -> float:
            return value * (1 + part * random.uniform(-spread, spread))

        build = nominal_build(vehicle)
        to_front = off(build.to_front_m)
        rear_slip = off(1 / build.rear_stiffness)
        front_slip = rear_slip + off(1 / build.front_stiffness - 1 / build.rear_stiffness)
        build = Build(
            to_front,
            vehicle.wheelbase_m - to_front,
            off(build.gyration_m2),
            1 / front_slip,
            1 / rear_slip,
        )
        self.chassis = Chassis(build, *start)
        self.odometer_scale = off(1, 0.13)
        self.steer_offset = math.radians(2 * random.uniform(-spread, spread))
        self.ratio = off(vehicle.steering_ratio, 0.2)
        eps = replace(vehicle.eps, **{key: off(getattr(vehicle.eps, key)) for key in EPS_SIZES})
        self.column = Column(eps, (vehicle.max_steer_deg + 1) * self.ratio, TICK_S / SUBSTEPS)
        if sim.odometer_error is not None:
            self.odometer_scale = 1 + random.choice((-1, 1)) * sim.odometer_error
        if sim.steer_offset_deg is not None:
            self.steer_offset = random.choice((-1, 1)) * math.radians(sim.steer_offset_deg)
        self.odometer_scale /= vehicle.odometer_scale
        self.steer_offset -= math.radians(vehicle.steer_centre_deg / self.ratio)
        self.gear = 0
        self.runaway, self.surge, self.slide = (
            False,
            0.0,
            0.0,
        )  # faults: of the EPS; m/s² too much; m/s sideways
        self._runaway_a = eps.max_current_a / 2
        self._drive_lag_s, self._hard_brake = (
            off(vehicle.drive_lag_s),
            1.3 * vehicle.hard_brake_mps2,
        )
        self._drive_gain, self._accel = off(vehicle.drive_gain_per_s), 0.0

    @property
    def steer(self) -> float:
        return math.radians(self.column.rack / self.ratio) + self.steer_offset

    @property
    def pose(self) -> tuple[float, float, float]:
        return self.chassis.x, self.chassis.y, self.chassis.heading

    def tick(self, command: Command) -> None:
        dt, chassis = TICK_S / SUBSTEPS, self.chassis
        if abs(chassis.speed) < 0.02 and command.drive_enable:
            self.gear = command.gear
        current_a = self._runaway_a if self.runaway else command.eps_current_a
        chassis.x -= self.slide * TICK_S * math.sin(chassis.heading)
        chassis.y += self.slide * TICK_S * math.cos(chassis.heading)
        for _ in range(SUBSTEPS):
            self._accel += (self._wanted_accel(command) - self._accel) * dt / self._drive_lag_s
            speed = self.gear * max(abs(chassis.speed) + self._accel * dt, 0)
            self.column.step(current_a if command.eps_enable else 0, speed, chassis.front_g)
            chassis.step(speed, self.steer, dt)

    def _wanted_accel(self, command: Command) -> float:
        if not command.drive_enable:
            return -COAST_MPS2
        wanted = command.speed_mps if command.gear == self.gear else 0
        accel = command.accel_mps2 + self._drive_gain * (
            wanted - abs(self.chassis.speed) * self.odometer_scale
        )
        if wanted == 0:
            return max(min(accel, -0.5), -self._hard_brake)
        return self.surge or clip(accel, self._hard_brake)
