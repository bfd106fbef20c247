"""Figures of a simulated drive, from its true poses alone."""

from typing import NamedTuple

import numpy as np

from cython_kernels.corridor import sweep
from onboard.config.settings import TICK_S
from onboard.config.vehicle import Vehicle
from onboard.planning.columns import GAP, HEADING, PATH_COLUMNS, S
from onboard.planning.corridor.obstacles import NO_WALLS, walls_of
from onboard.sim.scene import Scene
from onboard.units import G
from onboard.vehicle.geometry import Array

STRIDE = 10  # ticks between the positions that give speed and acceleration
FAR_M = 3.0


class Score(NamedTuple):
    duration_s: float
    distance_m: float
    top_speed_kmh: float
    peak_lateral_g: float
    least_gap_m: float  # from the body to an edge or obstacle; FAR_M at most
    reversals: int


def speed_and_lateral_g(trace: Array) -> tuple[Array, Array, Array]:
    """Times, speeds and lateral accelerations of the rear axle."""
    at, dt = trace[::STRIDE, 1] + 1j * trace[::STRIDE, 2], STRIDE * TICK_S
    velocity, acceleration = (at[2:] - at[:-2]) / (2 * dt), np.diff(at, 2) / dt**2
    speed = abs(velocity)
    return (
        trace[::STRIDE, 0][1:-1],
        speed,
        (acceleration * velocity.conj()).imag / np.maximum(speed, 0.1) / G,
    )


def gaps_along(poses: Array, scene: Scene, vehicle: Vehicle) -> Array:
    """The swept body's gap at each of the (n, 3) poses."""
    rows = np.zeros((len(poses), PATH_COLUMNS))
    rows[:, :3], rows[:, HEADING] = poses, np.unwrap(poses[:, 2])
    rows[1:, S] = np.hypot(*np.diff(poses[:, :2], axis=0).T).cumsum()
    body = vehicle.front_m, vehicle.rear_overhang_m, vehicle.width_m / 2
    sweep.gaps(rows, np.zeros((2, 4)), 0, NO_WALLS, 0, walls_of(scene.solids), body, FAR_M)
    gaps = rows[:, GAP].copy()
    for index, road in enumerate(scene.roads):
        first = int(np.hypot(*(poses[:, :2] - road.start[:2]).T).argmin()) if index else 0
        station, reach = (
            road.find(*poses[first].tolist()) or 0,
            2.5 * (vehicle.front_m + FAR_M) / road.spacing,
        )
        sweep.gaps(rows[first:], road.stations, station, road.walls, reach, NO_WALLS, body, FAR_M)
        gaps[first:] = np.minimum(gaps[first:], rows[first:, GAP])
    return gaps


def gap_in_words(gap_m: float) -> str:
    return f"{gap_m:.2f} m" if gap_m < FAR_M else f"over {FAR_M:g} m"


def reversals_of(trace: Array) -> int:
    steps = np.diff(trace[:, 1] + 1j * trace[:, 2]) * np.exp(-1j * trace[:-1, 3])
    backwards = steps.real[abs(steps) > 1e-5] < 0
    return int(np.count_nonzero(np.diff(backwards.astype(int), prepend=0) > 0))


def score(trace: Array, scene: Scene, vehicle: Vehicle) -> Score:
    _, speed, lateral = speed_and_lateral_g(trace)
    return Score(
        float(trace[-1, 0]),
        float(speed.sum() * STRIDE * TICK_S),
        float(speed.max(initial=0) * 3.6),
        float(abs(lateral).max(initial=0)),
        float(gaps_along(trace[::2, 1:], scene, vehicle).min()),
        reversals_of(trace),
    )
