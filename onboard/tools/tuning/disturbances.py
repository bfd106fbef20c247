"""What moves an ordinary vehicle's steering angle away from that of a steady turn on flat ground.

Each is fitted along with the chassis, so that it is not taken for noise or for a wrong ratio.
None is written to the overlay, as a drive measures them only roughly.
"""

from typing import NamedTuple

import numpy as np

from onboard.config.vehicle import Vehicle
from onboard.tools.tuning.series import Series
from onboard.vehicle.geometry import Array, clip

# Each usual size holds the fit near zero if the drive does not show the disturbance. The bounds
# keep a fit from explaining bad data with sizes that no vehicle has.
USUAL_RELAXATION_WHEELBASES = 0.1  # a tyre relaxes in about its radius, which is about this
MOST_RELAXATION_WHEELBASES = 0.3
USUAL_PLAY_DEG = 0.3  # at the road wheels
MOST_PLAY_DEG = 2.0
USUAL_SLOPE_DEG = 0.1  # at the road wheels: a slope of 3% at an understeer of 3°/g
MOST_SLOPE_DEG = 0.5  # 10% at 5°/g
USUAL_SPEED_DELAY_S = 0.05
MOST_SPEED_DELAY_S = 0.3


class Disturbance(NamedTuple):
    effect_deg: Array  # at the steering wheel, in each window, per unit of its size
    usual: float
    least: float
    most: float


def disturbances(series: Series, ticks: np.ndarray, vehicle: Vehicle) -> list[Disturbance]:
    """`ticks` has a row for each window."""
    ratio = vehicle.steering_ratio
    speed = series.odometer_mps[ticks].mean(axis=1)
    seconds = _change(series.time_s, ticks)

    # The turn builds up only as the vehicle rolls, so it lags the steering by a distance.
    deg_per_wheelbase = _change(series.wheel_deg, ticks) * vehicle.wheelbase_m / (speed * seconds)
    relaxation = Disturbance(
        deg_per_wheelbase, USUAL_RELAXATION_WHEELBASES, 0, MOST_RELAXATION_WHEELBASES
    )

    # The column leads the rack by half the play, the way that it last turned.
    play_deg = max(vehicle.eps.backlash_deg, USUAL_PLAY_DEG * ratio)
    side = _side_of_play(series.wheel_deg, play_deg)[ticks].mean(axis=1)
    play = Disturbance(side * ratio / 2, play_deg / ratio, 0, MOST_PLAY_DEG)

    # While the vehicle gains speed, a late reading is too low, and the curvature too high.
    gain_per_s = _change(series.odometer_mps, ticks) / (speed * seconds)
    turn_deg = series.wheel_deg[ticks].mean(axis=1) - vehicle.steer_centre_deg
    lateness = Disturbance(-gain_per_s * turn_deg, USUAL_SPEED_DELAY_S, 0, MOST_SPEED_DELAY_S)

    # Across a slope the vehicle must steer uphill, so the effect goes round with the heading.
    slopes = [
        Disturbance(ratio * part.mean(axis=1), USUAL_SLOPE_DEG, -MOST_SLOPE_DEG, MOST_SLOPE_DEG)
        for part in (np.cos(series.heading[ticks]), np.sin(series.heading[ticks]))
    ]
    return [relaxation, play, lateness, *slopes]


def _change(values: Array, ticks: np.ndarray) -> Array:
    return np.asarray(values[ticks[:, -1]] - values[ticks[:, 0]])


def _side_of_play(wheel_deg: Array, play_deg: float) -> Array:
    """Where the column is in its play each tick, from -1 on the right to 1 on the left."""
    side = 0.0
    sides = [side]
    for step_deg in np.diff(wheel_deg).tolist():
        side = clip(side + 2 * step_deg / play_deg, 1)
        sides.append(side)
    return np.array(sides)
