"""Fits each sensor of a device to the one that made a table, so that any sensors can share it.

A sensor's error depends on the tilt of the surface, which a reading alone does not give. So the
readings stay as they are, and the table is moved to them: at each entry, the device's geometry
gives the range and the tilt.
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
WALL_CLEARANCE = 1.15  # poses keep this factor inside the wall, where some rays only graze the pin
# Each term's standard deviation before measuring. It settles those that the poses leave open.
TERM_SPREAD = 0.03
TERM_LIMIT = 1  # what a correction file may hold
TERM_DECIMALS = 6  # a micrometre in a metre
# What the terms are expected to miss: a share of the range, and a floor.
UNMODELLED_SHARE = 0.003
UNMODELLED_M = 0.0003
# Averaging leaves a fifth of a reading's noise, and the difference of two averages about a third.
NOISE_REDUCTION = 3
REWEIGHTING_ROUNDS = 4
OUTLIER_SPREADS = 4  # a pose that is this many spreads off counts half
MISFIT_QUANTILE = 0.75  # a few poses at the pin's corners do not condemn a sensor
MAX_MISFIT = 3.5  # times a typical sound sensor's
STEEPEST = np.radians(75)  # beyond this incidence the terms are held, as the tangent runs away


class Fitted(NamedTuple):
    correction: Correction
    before_m: Array  # RMS difference from the table, by slot
    after_m: Array
    misfit: Array  # the upper quartile of the residual over its spread; about 1 for a sound sensor

    @property
    def faulty_slots(self) -> list[int]:
        """The slots that no correction fits."""
        return [slot for slot in range(SLOTS) if self.misfit[slot] > MAX_MISFIT]


def correction_poses(device: Device, table: PinTable) -> Array:
    """Table entries spread over the room and the yaw, in an order that keeps the moves short."""
    poses = grid_poses(table.grid)
    poses = poses[reachable(device, poses * WALL_CLEARANCE)]
    scaled = poses / np.abs(poses).max(axis=0)
    chosen = _farthest_points(scaled, min(POSES, len(poses)))
    return np.asarray(poses[_nearest_neighbour_tour(scaled, chosen)])


def _farthest_points(points: Array, count: int) -> list[int]:
    """Start at the middle, and keep adding the point that is farthest from all those chosen."""
    chosen = [int(np.linalg.norm(points, axis=1).argmin())]
    apart = np.full(len(points), np.inf)
    while len(chosen) < count:
        apart = np.minimum(apart, np.linalg.norm(points - points[chosen[-1]], axis=1))
        chosen.append(int(apart.argmax()))
    return chosen


def _nearest_neighbour_tour(points: Array, chosen: list[int]) -> list[int]:
    tour = chosen[:1]
    unvisited = chosen[1:]
    while unvisited:
        distances = np.linalg.norm(points[unvisited] - points[tour[-1]], axis=1)
        tour.append(unvisited.pop(int(distances.argmin())))
    return tour


def fit_correction(device: Device, table: PinTable, ranges: Array) -> Fitted:
    """Weighted ridge regression, slot by slot.

    `ranges` is (poses, slots), in the order of `correction_poses`.
    """
    poses = correction_poses(device, table)
    reference = table_ranges(table)
    entries = grid_index(table.grid, poses)
    expected = reference[entries]
    weights = _weights(device, expected, roughness_m(reference)[entries])
    basis = _basis(device, poses, expected)
    differences = ranges - expected
    by_slot = [
        _regress(basis[:, slot], differences[:, slot], weights[:, slot]) for slot in range(SLOTS)
    ]
    terms = np.array(by_slot).clip(-TERM_LIMIT, TERM_LIMIT).round(TERM_DECIMALS)
    residuals = differences - (basis * terms).sum(axis=2)
    return Fitted(
        correction=Correction(table=table.digest, terms=tuple(map(tuple, terms.tolist()))),
        before_m=_weighted_rms(differences, weights),
        after_m=_weighted_rms(residuals, weights),
        misfit=np.quantile(np.abs(residuals * weights), MISFIT_QUANTILE, axis=0),
    )


def _weights(device: Device, expected: Array, roughness: Array) -> Array:
    """One over the spread of each difference, or 0 where the table's sensor saw nothing."""
    noise = noise_m(device, expected) / NOISE_REDUCTION
    unmodelled = UNMODELLED_SHARE * expected + UNMODELLED_M
    spread = np.hypot(np.hypot(noise, unmodelled), roughness)
    return np.where(expected < RESPONSES[device.model].far_m, 1 / spread, 0)


def _weighted_rms(errors: Array, weights: Array) -> Array:
    total_weight = np.maximum((weights**2).sum(axis=0), 1)  # a slot may have seen nothing
    return np.asarray(np.sqrt(((errors * weights) ** 2).sum(axis=0) / total_weight))


def _regress(basis: Array, differences: Array, weights: Array) -> Array:
    """Iteratively reweighted least squares, with Cauchy weights.

    A pose that fits badly counts for less in the next round. That happens when the ray of one
    device's sensor is past a corner of the pin and the other's is not.
    """
    ridge = np.eye(CORRECTION_TERMS) / TERM_SPREAD**2
    trust = np.ones(len(weights))
    for _ in range(REWEIGHTING_ROUNDS):
        weighted = basis.T * trust * weights**2
        terms = np.linalg.solve(weighted @ basis + ridge, weighted @ differences)
        residuals = differences - basis @ terms
        trust = 1 / (1 + (residuals * weights / OUTLIER_SPREADS) ** 2)
    return np.asarray(terms, dtype=np.float64)


def corrected_ranges(device: Device, table: PinTable, correction: Correction) -> Array:
    """The table as the corrected device would have recorded it."""
    ranges = table_ranges(table)
    basis = _basis(device, grid_poses(table.grid), ranges.reshape(-1, SLOTS))
    shifts = (basis * correction.terms).sum(axis=2).reshape(ranges.shape)
    return np.where(ranges < RESPONSES[device.model].far_m, ranges + shifts, ranges)


def _basis(device: Device, poses: Array, ranges: Array) -> Array:
    """(poses, slots, terms), in metres. The terms and their order are part of the file format.

    They are a cubic in the range, five terms in the tilt, and three for the mounting.
    """
    typical_m = RESPONSES[device.model].far_m / 3
    _, incidence = sights(device, poses)
    incidence = incidence.clip(-STEEPEST, STEEPEST)
    depth = ranges / typical_m - 1
    sine = np.sin(incidence)
    tangent = np.tan(incidence)
    response = [ranges, ranges * depth, ranges * depth**2, ranges * depth**3]
    tilt = [ranges * term for term in (sine, sine**2, sine**3, sine * depth, sine**2 * depth)]
    set_back = np.full_like(ranges, typical_m / 2)
    set_aside = typical_m / 2 * tangent
    turned = ranges * tangent / 2
    return np.stack([*response, *tilt, set_back, set_aside, turned], axis=-1)
