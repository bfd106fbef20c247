"""A vehicle of round numbers, and senses that a test sets by hand."""

import math
from types import SimpleNamespace

from msgspec.structs import replace

from benchmarks.scenes import lane, settings_for
from onboard.config.port import Limits
from onboard.config.settings import Safety
from onboard.config.vehicle import IrSensor
from onboard.vehicle.geometry import VehicleState
from onboard.vehicle.port import Readings

NOSE, TAIL = IrSensor(x_m=3, y_m=0, heading_deg=0), IrSensor(x_m=-0.5, y_m=0, heading_deg=180)
_BASE = settings_for("sedan", lane(0, 9, speed_kmh=36))
_VEHICLE = {
    "wheelbase_m": 2,
    "front_overhang_m": 1,
    "rear_overhang_m": 0.5,
    "width_m": 1.6,
    "max_steer_deg": math.degrees(0.6),
    "max_steer_rate_deg_s": math.degrees(0.5),
    "steering_ratio": 10,
    "understeer_deg_per_g": 0,
    "accel_mps2": 1.5,
    "brake_mps2": 2,
    "hard_brake_mps2": 5,
    "ir": (NOSE, TAIL),
}


def settings(limits=None, safety=None, eps=None, **vehicle):
    return replace(
        _BASE,
        vehicle=replace(
            _BASE.vehicle, eps=replace(_BASE.vehicle.eps, **eps or {}), **_VEHICLE | vehicle
        ),
        port=replace(_BASE.port, limits=Limits(**limits or {})),
        safety=Safety(**safety or {}),
    )


class SensorState:
    """All is well, the vehicle stands, and everything has just been heard."""

    def __init__(self, now_s=100.0, **motion):
        self.bus = SimpleNamespace(
            stale=[],
            replayed=set(),
            missing=set(),
            foreign=0,
            why_stale=lambda name: f"{name} is silent",
        )
        self.ir = SimpleNamespace(
            restarted_s=-math.inf,
            millivolts=(300, 400),
            ranges_m=[None, None],
            decoder=SimpleNamespace(wrong_version=0),
        )
        self.pose = SimpleNamespace(
            motion=VehicleState(0, 0, 0, **motion), outliers_in_a_row=0, sigma=lambda _: 0.01
        )
        self.inbox, self.readings, self.period_s = (
            SimpleNamespace(last_problem=""),
            Readings(arm_switch=0),
            0.01,
        )
        self.at(now_s)

    def at(self, now_s):
        self.now_s = self.perceived_s = self.pose.fixed_s = self.ir.heard_s = now_s
        self.ir.changed_s = [now_s, now_s]

    def tick(self, **motion):
        self.at(self.now_s + self.period_s)
        self.move(**motion)

    def move(self, **motion):
        self.pose.motion = self.pose.motion._replace(**motion)

    def read(self, **readings):
        self.readings = self.readings._replace(**readings)
