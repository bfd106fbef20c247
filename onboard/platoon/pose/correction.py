"""Fits each sensor of a device to the one that made a table, so that any sensors can share that table.

A sensor's error depends on the tilt of the surface, which a reading alone does not give. So the readings stay as they
are, and the table is moved to them: at each entry, the device's geometry gives the range and the tilt.
"""

from typing import NamedTuple

import numpy as np

from onboard.platoon.device import SLOTS, Device
from onboard.platoon.pose.training import (
    grid_index,
    grid_poses,
    noise_m,
    reachable,
    roughness_m,
    sights,
    table_ranges,
)
from onboard.platoon.table import CORRECTION_TERMS, Correction, PinTable
from onboard.sensors.ir import RESPONSES
from onboard.vehicle.geometry import Array

POSES = 52  # at about two seconds each, under two minutes
TERM_SPREAD = 0.03  # what is expected of each term before measuring; it settles those that the poses leave open
UNMODELLED, UNMODELLED_M = (
    0.003,
    0.0003,
)  # a share of the range and a floor: what the terms are expected to miss
ROUNDS, OUTLYING = 4, 4  # a pose that is this many spreads off counts half
STEEPEST = np.radians(75)  # beyond this incidence the terms are held, as the tangent runs away


class Fitted(NamedTuple):
    correction: Correction
    before_m: Array  # RMS difference from the table, by slot
    after_m: Array
    misfit: Array  # the upper quartile of what is left over what is expected; about 1 for a sound sensor


def correction_poses(device: Device, table: PinTable) -> Array:
    """Entries of the table that are spread over the room and the yaw, in an order that keeps the moves short."""
    poses = grid_poses(table.grid)
    poses = poses[reachable(device, poses * 1.15)]  # along the wall some rays only graze the pin
    scaled = poses / np.abs(poses).max(axis=0)
    chosen = [int(np.linalg.norm(scaled, axis=1).argmin())]
    apart = np.full(len(poses), np.inf)
    while len(chosen) < min(POSES, len(poses)):
        apart = np.minimum(apart, np.linalg.norm(scaled - scaled[chosen[-1]], axis=1))
        chosen.append(int(apart.argmax()))
    tour = [chosen.pop(0)]
    while chosen:
        tour.append(
            chosen.pop(int(np.linalg.norm(scaled[chosen] - scaled[tour[-1]], axis=1).argmin()))
        )
    return np.asarray(poses[tour])


def fit_correction(device: Device, table: PinTable, ranges: Array) -> Fitted:
    """Weighted ridge regression, slot by slot. `ranges` is (poses, slots), in the order of `correction_poses`."""
    poses, reference = correction_poses(device, table), table_ranges(table)
    at = grid_index(table.grid, poses)
    expected = reference[at]
    unmodelled = UNMODELLED * expected + UNMODELLED_M
    spread = np.hypot(
        np.hypot(noise_m(device, expected) / 3, unmodelled), roughness_m(reference)[at]
    )
    weights = (expected < RESPONSES[device.model].far_m) / spread
    basis, differences = _basis(device, poses, expected), ranges - expected
    terms = np.array(
        [_regress(basis[:, at], differences[:, at], weights[:, at]) for at in range(SLOTS)]
    )
    terms = terms.clip(-1, 1).round(6)
    left = differences - (basis * terms).sum(axis=2)
    before, after = (
        np.sqrt(((errors * weights) ** 2).sum(axis=0) / np.maximum((weights**2).sum(axis=0), 1))
        for errors in (differences, left)
    )
    correction = Correction(table=table.digest, terms=tuple(map(tuple, terms.tolist())))
    return Fitted(correction, before, after, np.quantile(np.abs(left * weights), 0.75, axis=0))


def _regress(basis: Array, differences: Array, weights: Array) -> Array:
    """Poses that fit badly count for less in each further round, as when one ray is past a corner and the other not."""
    trust = np.ones(len(weights))
    for _ in range(ROUNDS):
        weighted = basis.T * trust * weights**2
        terms = np.linalg.solve(
            weighted @ basis + np.eye(CORRECTION_TERMS) / TERM_SPREAD**2, weighted @ differences
        )
        trust = 1 / (1 + ((differences - basis @ terms) * weights / OUTLYING) ** 2)
    return np.asarray(terms, dtype=np.float64)


def corrected_ranges(device: Device, table: PinTable, correction: Correction) -> Array:
    """The table as the corrected device would have recorded it."""
    ranges, far_m = table_ranges(table), RESPONSES[device.model].far_m
    shifts = (
        _basis(device, grid_poses(table.grid), ranges.reshape(-1, SLOTS)) * correction.terms
    ).sum(axis=2)
    return np.where(ranges < far_m, ranges + shifts.reshape(ranges.shape), ranges)


def _basis(device: Device, poses: Array, ranges: Array) -> Array:
    """(poses, slots, terms), in metres: a cubic in the range, five terms in the tilt, and the mount's three."""
    middle = RESPONSES[device.model].far_m / 3
    incidence = sights(device, poses)[1].clip(-STEEPEST, STEEPEST)
    depth, lean, slant = ranges / middle - 1, np.sin(incidence), np.tan(incidence)
    response = [ranges, ranges * depth, ranges * depth**2, ranges * depth**3]
    tilt = [ranges * term for term in (lean, lean**2, lean**3, lean * depth, lean**2 * depth)]
    mount = [
        np.full_like(ranges, middle / 2),
        middle / 2 * slant,
        ranges * slant / 2,
    ]  # set back, aside, and turned
    return np.stack([*response, *tilt, *mount], axis=-1)
