"""The poses at which a device is trained, and the table that their readings make."""

import math
from collections.abc import Iterable

import numpy as np

from cython_kernels.platoon.pin_rays import Outline
from onboard.platoon.device import SLOTS, Device
from onboard.platoon.table import RANGE_UNIT_M, Grid, PinTable
from onboard.sensors.ir import RESPONSES, Response
from onboard.vehicle.geometry import Array

# Readings are averaged this long at each pose: 26 updates, so a fifth of one reading's noise.
HOLD_S = 1.0
RIG_GAP_M = 0.003  # the rig keeps the pin this far from the ring
RANGE_DTYPE = "<u2"
POSE_AXES = 3  # x, y and yaw


def to_ranges(response: Response, millivolts: Iterable[float]) -> list[float]:
    """By the datasheet's curve. Nothing in range reads as the far end of the range."""
    return [response.range_m(value / 1000) or response.far_m for value in millivolts]


def sights(device: Device, poses: Array) -> tuple[Array, Array]:
    """Range and incidence from each slot to the pin as drawn, each (poses, slots).

    A miss has an infinite range.
    """
    rays = np.array([slot.ray for slot in device.sensors])
    rows = np.ascontiguousarray(poses, dtype=np.float64).reshape(-1, POSE_AXES)
    return Outline(device.pin.outline).cast_all(rays, rows)


def grid_of(device: Device) -> Grid:
    steps, yaw_steps = device.training.steps(device.room_m)
    return Grid(
        step_mm=device.training.step_mm,
        steps=steps,
        yaw_step_deg=device.training.yaw_step_deg,
        yaw_steps=yaw_steps,
    )


def spacing(grid: Grid) -> Array:
    """One step in x, y and yaw, in metres and radians."""
    return np.array([grid.step_mm / 1000, grid.step_mm / 1000, math.radians(grid.yaw_step_deg)])


def grid_poses(grid: Grid) -> Array:
    """The pose of every entry, (x, y, yaw, 3)."""
    indices = np.moveaxis(np.indices(grid.shape), 0, -1)
    poses: Array = (indices - _middle_index(grid)) * spacing(grid)
    return poses


def grid_index(grid: Grid, poses: Array) -> tuple[np.ndarray, ...]:
    """The entries at `poses`, as an index into a table."""
    steps = np.rint(poses / spacing(grid)).astype(int)
    return tuple((steps + _middle_index(grid)).T)


def _middle_index(grid: Grid) -> np.ndarray:
    return np.array([size // 2 for size in grid.shape])


def offset_m(poses: Array) -> Array:
    """How far the pin's middle is from the ring's."""
    return np.asarray(np.hypot(poses[..., 0], poses[..., 1]))


def reachable(device: Device, poses: Array) -> np.ndarray:
    return offset_m(poses) <= device.room_m - RIG_GAP_M


def training_poses(device: Device) -> Array:
    """Every grid pose that the rig can reach, to and fro so that each move is short."""
    poses = grid_poses(grid_of(device))
    poses[1::2] = poses[1::2, ::-1]  # y runs backwards at every other x
    places = poses[reachable(device, poses[:, :, 0])]
    places[1::2] = places[1::2, ::-1]  # the yaw runs backwards at every other place
    return np.asarray(places.reshape(-1, POSE_AXES))


def build_table(device: Device, ranges: Array) -> PinTable:
    """`ranges` is (poses, slots), in the order of `training_poses`.

    The cells along the ring's wall have corners that the pin cannot reach. Those get the
    drawn geometry's range, shifted by as much as the nearest measured entry differs from it.
    """
    grid = grid_of(device)
    far_m = RESPONSES[device.model].far_m
    poses = grid_poses(grid)
    drawn, _ = sights(device, poses)
    drawn = np.minimum(drawn, far_m).reshape(*grid.shape, SLOTS)
    measured = np.zeros_like(drawn)
    measured[grid_index(grid, training_poses(device))] = ranges
    inside = reachable(device, poses[:, :, 0])
    nearest = _nearest_inside(inside)
    seen = (measured[nearest] < far_m) & (drawn[nearest] < far_m) & (drawn[~inside] < far_m)
    measured[~inside] = drawn[~inside] + np.where(seen, measured[nearest] - drawn[nearest], 0)
    packed = np.rint(np.clip(measured, 0, far_m) / RANGE_UNIT_M).astype(RANGE_DTYPE)
    return PinTable(geometry=device.geometry, grid=grid, ranges=packed.tobytes())


def _nearest_inside(inside: np.ndarray) -> tuple[np.ndarray, ...]:
    """For each (x, y) place that is not `inside`, the index of the nearest one that is."""
    known = np.argwhere(inside)
    unknown = np.argwhere(~inside)
    distances = np.linalg.norm(unknown[:, None] - known, axis=2)
    return tuple(known[distances.argmin(axis=1)].T)


def table_ranges(table: PinTable) -> Array:
    """(x, y, yaw, slots), in metres."""
    packed = np.frombuffer(table.ranges, RANGE_DTYPE).reshape(*table.grid.shape, SLOTS)
    return packed.astype(np.float64) * RANGE_UNIT_M


def noise_m(device: Device, ranges: Array) -> Array:
    """One reading's standard deviation. The voltage flattens, so it grows as the range squared."""
    response = RESPONSES[device.model]
    return device.noise_mv / 1000 * (ranges + response.shift_m) ** 2 / response.gain


def roughness_m(ranges: Array) -> Array:
    """How wrong interpolation may be near each entry.

    It is large where a ray slides off the pin or over a corner. Between entries, a parabola is off
    by an eighth of the second difference and a kink by a quarter.
    """
    bends = []
    for axis in range(POSE_AXES):
        second_difference = np.abs(np.diff(ranges, 2, axis))
        padding = [(0, 0)] * ranges.ndim
        padding[axis] = (1, 1)
        bends.append(np.pad(second_difference, padding, mode="edge"))
    roughness: Array = np.max(bends, axis=0) / 4
    return roughness
