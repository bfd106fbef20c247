"""Where each slot looks during real drives, as weights for the points of a sweep."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from firmware_bridge.frame import Decoder
from onboard.formats.errors import InputError
from onboard.logs.read import RunLog
from onboard.logs.record import Tick
from onboard.missions.follow import follow_of
from onboard.platoon.calibration.recording import progress
from onboard.platoon.calibration.sweeps import grid_steps
from onboard.platoon.device import SLOTS, Device
from onboard.platoon.pose.pin import PinEstimator
from onboard.platoon.pose.training import sights
from onboard.units import MM_PER_M
from onboard.vehicle.geometry import Array

MOVING_MPS = 0.05  # a wait at the start line says nothing about driving, and is left out
SQUARE_ON_DEG = 90  # the tilt, in a sweep, of a target that faces the sensor


def driven_poses(
    estimator: PinEstimator, ticks: Iterable[Tick]
) -> Iterator[tuple[float, float, float]]:
    """The pin's pose at each frame that was logged while the vehicle moved."""
    decoder = Decoder()
    for tick in ticks:
        frames = decoder.feed(tick.inputs.serial)
        if abs(tick.outputs.status.speed_mps) > MOVING_MPS:
            for frame in frames:
                pose = estimator.estimate(frame.millivolts)
                if pose:
                    yield pose.x, pose.y, pose.yaw


def look_weights(device: Device, poses: Array, points: Array) -> Array:
    """How much each slot looks at each point: (slots, points), with each row summing to 1.

    `poses` are the pin's, and `points` are a sweep's rows of distance_mm and tilt_deg. Each look is
    shared among the points around it, as bilinear interpolation would share it.
    """
    ranges, incidences = sights(device, poses)
    steps = grid_steps(points)
    steps[steps == 0] = np.inf  # along an axis with one value, every look counts in full
    weights = np.zeros((SLOTS, len(points)))
    for slot in range(SLOTS):
        looks, counts = _distinct_looks(ranges[:, slot], incidences[:, slot])
        for index, point in enumerate(points):
            nearness = np.maximum(1 - np.abs(looks - point) / steps, 0)
            weights[slot, index] = nearness.prod(axis=1) @ counts
        if not weights[slot].any():
            raise InputError(
                f"slot {slot} never looks within the range of the sweeps",
                "Compare a wider range of distances and tilts, "
                "or sweep the sensors where this device looks",
            )
    return _row_shares(weights)


def logged_weights(folders: Sequence[Path], points: Array, warn: Callable[[str], None]) -> Array:
    """The `look_weights` of logged runs. Each counts by how long it was driven."""
    total = np.zeros((SLOTS, len(points)))
    geometries = set()
    for folder in folders:
        log = RunLog(folder)
        mission = follow_of(log.settings)
        if mission is None or mission.table is None:
            problem = "this run followed no pin"
            raise InputError(problem, "Name the log of a 'follow' mission", file=folder)
        geometries.add(mission.device.geometry)
        if len(geometries) > 1:
            problem = "its device has another geometry than the earlier logs'"
            raise InputError(problem, "Leave it out", file=folder)
        poses = _logged_poses(PinEstimator(mission.device, mission.table, mission.correction), log)
        for warning in log.warnings:
            warn(warning)
        if len(poses) == 0:
            problem = "the vehicle never moved with the pin in sight"
            raise InputError(problem, "Leave this run out", file=folder)
        total += len(poses) * look_weights(mission.device, poses, points)
    return _row_shares(total)


def _logged_poses(estimator: PinEstimator, log: RunLog) -> Array:
    poses = []
    with progress("pose") as bar:
        for pose in driven_poses(estimator, log.ticks()):
            poses.append(pose)
            bar.update()
    return np.array(poses)


def _distinct_looks(ranges: Array, incidences: Array) -> tuple[Array, NDArray[np.intp]]:
    """Rows of distance_mm and tilt_deg, in whole numbers, and how often each came."""
    looks = np.column_stack([ranges * MM_PER_M, SQUARE_ON_DEG + np.degrees(incidences)])
    return np.unique(looks[np.isfinite(ranges)].round(), axis=0, return_counts=True)


def _row_shares(weights: Array) -> Array:
    shares: Array = weights / weights.sum(axis=1, keepdims=True)
    return shares
