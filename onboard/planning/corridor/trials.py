"""Builds a trial path from a fitted boundary, and measures whether it is worth changing to."""

import math

from cython_kernels.corridor import paths
from onboard.planning.columns import CURVATURE, GAP, SPEED, STATION, S
from onboard.planning.corridor.limits import Limits
from onboard.planning.corridor.window import STOP_SHORT_M, Window
from onboard.planning.path import Path
from onboard.vehicle.geometry import Array

# How long a new path takes to merge into its boundary. A shorter time is tried only if the gentler
# merge is not drivable.
MERGE_TIMES_S = (3.0, 1.5, 0.75)
MERGE_CRUISE_SHARE = 0.5  # a slow vehicle will gain speed, so a merge is sized for this at least
LEAST_LAST_STEP = 0.05  # of a whole step between rows, so that the last two never coincide

SPEED_TOLERANCE_MPS = 0.01  # two speed profiles this close ask for the same braking
# A vehicle that is already too fast for a trial may exceed the planned limits by these factors.
LATE_BRAKE_FACTOR = 1.5
LATE_LATERAL_FACTOR = 1.02
SWERVE_MPS2 = 4.5  # when it is too late to stop, comfort gives way; dry tyres still grip at this

UNFELT_MPS2 = 0.02  # added to every cost, so that two nearly straight paths count as equal
ROUGHNESS_S = 0.5  # a change of curvature within this time costs as much as the curvature itself
TIGHTNESS_EXPONENT = 5  # a path with no spare room costs e to this power times as much


def join_curve(window: Window, buffer: Array, join: int, curve: Array, speed: float) -> Array:
    """Continues `buffer` after row `join` along `curve`, as far as that is drivable."""
    limits = window.limits
    body_length_per_s = limits.vehicle.length_m  # the least, so that a merge suits the body's size
    merge_speed = max(speed, MERGE_CRUISE_SHARE * limits.cruise, body_length_per_s)
    for merge_s in MERGE_TIMES_S:
        merge_m = merge_s * merge_speed
        rows = buffer[: paths.join(buffer, join, curve, merge_m)]
        window.measure(rows[join:], rows.item(join, STATION))
        drivable = paths.drivable(rows, join, limits.clearance_m, limits.max_curvature)
        if drivable == len(rows):
            return rows
        if rows.item(drivable, S) > rows.item(join, S) + merge_m:
            break  # it fails beyond the merge, so a shorter one would not help
    return cut_short_of(rows, drivable, keep_row=join)


def cut_short_of(rows: Array, blocked_row: int, keep_row: int) -> Array:
    """The rows that stop short of `blocked_row`, but at least those up to `keep_row`."""
    count = paths.row_at(rows, S, rows.item(blocked_row, S) - STOP_SHORT_M)
    return rows[: max(count, keep_row + 1)]


def cut_at_goal(rows: Array, join: int, goal: float) -> Array:
    """Ends the rows at the station `goal`, by moving the first row beyond it back."""
    past = join + paths.row_at(rows[join:], STATION, goal)
    if past not in (len(rows), join):
        before = rows.item(past - 1, STATION)
        after = rows.item(past, STATION)
        share = max((goal - before) / (after - before), LEAST_LAST_STEP)
        rows[past] = rows[past - 1] + share * (rows[past] - rows[past - 1])
    return rows[: past + 1]


def with_speeds(rows: Array, limits: Limits) -> Array:
    """Fills in the speeds, which end at rest."""
    vehicle = limits.vehicle
    paths.set_speeds(
        rows,
        limits.cruise,
        limits.lateral,
        vehicle.brake_mps2,
        vehicle.wheelbase_m,
        limits.steer_rate,
    )
    return rows


def can_slow_for(trial: Array, present: Path, s: float, speed: float, limits: Limits) -> bool:
    """Whether the trial needs no more braking than now, or its bends and end can be slowed for."""
    if paths.sample(trial, SPEED, s) >= min(speed, present.speed_at(s)) - SPEED_TOLERANCE_MPS:
        return True
    vehicle = limits.vehicle
    brake = LATE_BRAKE_FACTOR * vehicle.brake_mps2
    lateral = LATE_LATERAL_FACTOR * limits.lateral
    braking_from = s + speed * vehicle.drive_lag_s
    too_late_to_stop = speed**2 > 2 * vehicle.hard_brake_mps2 * (present.end_s - braking_from)
    if too_late_to_stop:
        brake = vehicle.hard_brake_mps2
        lateral = max(lateral, SWERVE_MPS2)

    ahead = trial[trial[:, S] > s]
    if len(ahead) == 0:
        return False
    braked_m = (ahead[:, S] - braking_from).clip(0)
    speed_squared = speed**2 - 2 * brake * braked_m
    stops_by_the_end = speed_squared[-1] <= 0
    return bool(stops_by_the_end and (speed_squared * abs(ahead[:, CURVATURE]) <= lateral).all())


def cost(rows: Array, limits: Limits) -> float:
    """Roughness, raised where the path leaves the tracker less than its spare room."""
    unfelt = (UNFELT_MPS2 / limits.cruise**2) ** 2 * limits.horizon_m
    roughness = paths.roughness(rows, ROUGHNESS_S * limits.cruise)
    least_gap_m, _ = paths.span(rows, GAP)
    tightness = (limits.clearance_m + limits.spare_m - least_gap_m) / limits.spare_m
    return (roughness + unfelt) * math.exp(TIGHTNESS_EXPONENT * tightness)
