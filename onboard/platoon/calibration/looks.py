"""Where each slot looks during real drives, as weights for the points of a sweep."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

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
from onboard.vehicle.geometry import Array

MOVING_MPS = 0.05


def driven_poses(
    estimator: PinEstimator, ticks: Iterable[Tick]
) -> Iterator[tuple[float, float, float]]:
    """The pin's pose at each logged frame. A wait at the start line says nothing about driving, and is left out."""
    decoder = Decoder()
    for tick in ticks:
        for frame in decoder.feed(tick.inputs.serial):
            if abs(tick.outputs.status.speed_mps) > MOVING_MPS and (
                pose := estimator.estimate(frame.millivolts)
            ):
                yield pose.x, pose.y, pose.yaw


def look_weights(device: Device, poses: Array, points: Array) -> Array:
    """(slots, points), each row summing to 1, for pin `poses` and sweep `points` (distance_mm, tilt_deg).

    Each look is shared among the points around it, as bilinear interpolation would share it.
    """
    ranges, incidences = sights(device, poses)
    steps = grid_steps(points)
    steps[steps == 0] = np.inf
    weights = np.zeros((SLOTS, len(points)))
    for slot in range(SLOTS):
        looks = np.column_stack([ranges[:, slot] * 1000, 90 + np.degrees(incidences[:, slot])])
        looks, counts = np.unique(
            looks[np.isfinite(looks[:, 0])].round(), axis=0, return_counts=True
        )
        for at, point in enumerate(points):
            weights[slot, at] = (
                np.maximum(1 - np.abs(looks - point) / steps, 0).prod(axis=1) @ counts
            )
        if not weights[slot].any():
            remedy = "Compare a wider range of distances and tilts, or sweep the sensors where this device looks"
            raise InputError(f"slot {slot} never looks within the range of the sweeps", remedy)
    shares: Array = weights / weights.sum(axis=1, keepdims=True)
    return shares


def logged_weights(folders: Sequence[Path], points: Array, warn: Callable[[str], None]) -> Array:
    """The `look_weights` of logged runs. Each counts by how long it was driven."""
    total, geometries = np.zeros((SLOTS, len(points))), set()
    for folder in folders:
        log = RunLog(folder)
        mission = follow_of(log.settings)
        if mission is None or mission.table is None:
            raise InputError(
                "this run followed no pin", "Name the log of a 'follow' mission", file=folder
            )
        geometries.add(mission.device.geometry)
        if len(geometries) > 1:
            raise InputError(
                "its device has another geometry than the earlier logs'",
                "Leave it out",
                file=folder,
            )
        estimator, poses = PinEstimator(mission.device, mission.table, mission.correction), []
        with progress("pose") as bar:
            for pose in driven_poses(estimator, log.ticks()):
                poses.append(pose)
                bar.update()
        for warning in log.warnings:
            warn(warning)
        if not poses:
            raise InputError(
                "the vehicle never moved with the pin in sight", "Leave this run out", file=folder
            )
        total += len(poses) * look_weights(mission.device, np.array(poses), points)
    shares: Array = total / total.sum(axis=1, keepdims=True)
    return shares
