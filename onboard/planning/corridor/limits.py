"""The corridor planner's numbers, worked out once from the vehicle and the mission."""

import math

from onboard.config.missions import Corridor
from onboard.config.vehicle import Vehicle
from onboard.units import G

WINDOW_STATIONS = 140  # ahead of the vehicle, at most; this is what bounds the cost of a refit
GAMMA_LADDER_RATIO = 1.25  # between neighbouring kernel lengths


class Limits:
    def __init__(self, vehicle: Vehicle, mission: Corridor) -> None:
        self.vehicle, self.clearance_m = vehicle, mission.clearance_m
        self.cruise = mission.speed_kmh / 3.6
        # The tracker's corrections need their share of the budget, of the steering, and of the room beside the body.
        self.lateral = (0.88 * mission.max_lateral_g - 0.004) * G
        self.max_curvature = 0.93 * vehicle.max_curvature
        self.steer_rate = 0.6 * math.radians(vehicle.max_steer_rate_deg_s)
        self.spare_m = 0.15
        # Far enough to brake with time in hand, and to see a whole manoeuvre at walking pace.
        self.horizon_m = (
            self.cruise**2 / (2 * vehicle.brake_mps2) + 3 * self.cruise + 5 * vehicle.length_m
        )
        self.spacing = max(vehicle.length_m / 6, self.horizon_m / WINDOW_STATIONS)
        self.ahead = math.ceil(self.horizon_m / self.spacing)
        self.behind = self.ahead // 2
        self.body = (vehicle.front_m, vehicle.rear_overhang_m, vehicle.width_m / 2)
        # A box that stands in for the body with its rounded clearance, long enough to bridge two stations.
        ends = max(0.3 * self.clearance_m, self.spacing - vehicle.length_m / 2)
        self.grown_body = (
            vehicle.front_m + ends,
            vehicle.rear_overhang_m + ends,
            vehicle.width_m / 2 + self.clearance_m,
        )
        self.body_stations = math.ceil(vehicle.length_m / self.spacing)
        self.reach = (
            2.5 * (vehicle.front_m + ends) / self.spacing
        )  # stations; the inside of a bend is shorter
        shortest, longest = 0.8 * vehicle.length_m, 0.6 * self.horizon_m
        rungs = max(math.ceil(math.log(longest / shortest, GAMMA_LADDER_RATIO)), 0) + 1
        self.gammas = [
            (shortest * GAMMA_LADDER_RATIO**rung) ** -2 for rung in range(rungs)
        ]  # per m², falling
        self.plain = mission.svm is not None
        if mission.svm:
            self.gammas = [mission.svm.gamma / mission.svm.scale_m**2]
        self.max_rows = 2 * self.ahead + 20
