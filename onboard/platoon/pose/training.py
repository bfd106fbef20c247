"""The poses at which a device is trained, and the table that their readings make."""

import math
from collections.abc import Iterable

import numpy as np

from cython_kernels.platoon.pin_rays import Outline
from onboard.platoon.device import SLOTS, Device
from onboard.platoon.table import RANGE_UNIT_M, Grid, PinTable
from onboard.sensors.ir import RESPONSES, Response
from onboard.vehicle.geometry import Array

HOLD_S = (
    1.0  # readings are averaged this long at each pose: 26 updates, a fifth of one reading's noise
)
RIG_GAP_M = 0.003  # the rig keeps the pin this far from the ring


def to_ranges(response: Response, millivolts: Iterable[float]) -> list[float]:
    """By the datasheet's curve. Nothing in range reads as the far end of the range."""
    return [response.range_m(value / 1000) or response.far_m for value in millivolts]


def sights(device: Device, poses: Array) -> tuple[Array, Array]:
    """Range and incidence from each slot to the pin as drawn, each (poses, slots). A miss has an infinite range."""
    rays = np.array([slot.ray for slot in device.sensors])
    return Outline(device.pin.outline).cast_all(
        rays, np.ascontiguousarray(poses, dtype=np.float64).reshape(-1, 3)
    )


def grid_of(device: Device) -> Grid:
    steps, yaw_steps = device.training.steps(device.room_m)
    return Grid(
        step_mm=device.training.step_mm,
        steps=steps,
        yaw_step_deg=device.training.yaw_step_deg,
        yaw_steps=yaw_steps,
    )


def spacing(grid: Grid) -> Array:
    return np.array([grid.step_mm / 1000, grid.step_mm / 1000, math.radians(grid.yaw_step_deg)])


def grid_poses(grid: Grid) -> Array:
    """(x, y, yaw, 3)."""
    poses: Array = (
        np.moveaxis(np.indices(grid.shape), 0, -1) - np.array(grid.shape) // 2
    ) * spacing(grid)
    return poses


def grid_index(grid: Grid, poses: Array) -> tuple[np.ndarray, ...]:
    """The entries at `poses`, as an index into a table."""
    return tuple((np.rint(poses / spacing(grid)).astype(int) + np.array(grid.shape) // 2).T)


def reachable(device: Device, poses: Array) -> np.ndarray:
    return np.asarray(np.hypot(poses[..., 0], poses[..., 1]) <= device.room_m - RIG_GAP_M)


def training_poses(device: Device) -> Array:
    """Every grid pose that the rig can reach, to and fro so that each move is short."""
    poses = grid_poses(grid_of(device))
    poses[1::2] = poses[1::2, ::-1]
    places = poses[reachable(device, poses[:, :, 0])]
    places[1::2] = places[1::2, ::-1]
    return np.asarray(places.reshape(-1, 3))


def build_table(device: Device, ranges: Array) -> PinTable:
    """`ranges` is (poses, slots), in the order of `training_poses`.

    The cells along the ring's wall have corners that the pin cannot reach. Those get the drawn geometry's range,
    shifted by as much as the nearest measured entry differs from it.
    """
    grid, far_m = grid_of(device), RESPONSES[device.model].far_m
    poses = grid_poses(grid)
    drawn = np.minimum(sights(device, poses)[0], far_m).reshape(*grid.shape, SLOTS)
    measured = np.zeros_like(drawn)
    measured[grid_index(grid, training_poses(device))] = ranges
    inside = reachable(device, poses[:, :, 0])
    known, unknown = np.argwhere(inside), np.argwhere(~inside)
    nearest = tuple(known[np.linalg.norm(unknown[:, None] - known, axis=2).argmin(axis=1)].T)
    seen = (measured[nearest] < far_m) & (drawn[nearest] < far_m) & (drawn[~inside] < far_m)
    measured[~inside] = drawn[~inside] + np.where(seen, measured[nearest] - drawn[nearest], 0)
    packed = np.rint(np.clip(measured, 0, far_m) / RANGE_UNIT_M).astype("<u2")
    return PinTable(geometry=device.geometry, grid=grid, ranges=packed.tobytes())


def table_ranges(table: PinTable) -> Array:
    """(x, y, yaw, slots), in metres."""
    return (
        np.frombuffer(table.ranges, "<u2").reshape(*table.grid.shape, SLOTS).astype(np.float64)
        * RANGE_UNIT_M
    )


def noise_m(device: Device, ranges: Array) -> Array:
    """The standard deviation of one reading. It grows with the square of the range, as the voltage flattens."""
    response = RESPONSES[device.model]
    return device.noise_mv / 1000 * (ranges + response.shift_m) ** 2 / response.gain


def roughness_m(ranges: Array) -> Array:
    """How wrong interpolation may be near each entry: large where a ray slides off the pin or over a corner.

    Between entries, a parabola is off by an eighth of the second difference and a kink by a quarter.
    """
    bends = []
    for axis in range(3):
        ends = [(1, 1) if other == axis else (0, 0) for other in range(4)]
        bends.append(np.pad(np.abs(np.diff(ranges, 2, axis)), ends, mode="edge"))
    roughness: Array = np.max(bends, axis=0) / 4
    return roughness
