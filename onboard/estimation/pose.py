"""Dead reckoning at the loop's rate, corrected by late pose fixes in an extended Kalman filter.

The state is x, y, heading, the gyro's bias, the odometer's scale, the offsets of up to four walls, and how far a
satellite receiver is off to the east and north. A fix describes the past, so it is compared with the present estimate
moved back by what odometry has measured since.
"""

import cmath
import math
from collections import deque
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from cython_kernels.estimation.kalman import Covariance
from onboard.config.vehicle import Vehicle
from onboard.sensors.messages import Fix, Inbox
from onboard.vehicle.geometry import VehicleState, curvature_for, wrap

# Variance gained by each state per second, and per metre (slip that the model does not know).
DRIFT = ((1e-6, 1e-5), (1e-6, 1e-5), (2e-7, 2e-8), (1e-9, 0), (1e-8, 0))
FIRST_BIAS, FIRST_SCALE = math.radians(0.3), 0.02  # standard deviations before any fix
OUTLIER = 60  # squared Mahalanobis distance; far past chance, so that a filter a little too sure of itself recovers
NO_WALL = (0.0,) * 4
FIRST_WALL_M = 0.03
GYRO_NOISE, REST_SAMPLES = math.radians(0.15), 20
GYRO_TAKES_OVER_MPS = (
    0.02  # slower than this, the steering angle tells the turn better than a drifting gyro
)
OFFSET_STATES = (len(DRIFT) + len(NO_WALL), len(DRIFT) + len(NO_WALL) + 1)
OFFSET_LASTS_S = 120.0  # the time constant with which a receiver's offset wanders
TIMING_S = 0.015  # how well the time of a receiver's fix is known


class AntennaFix(NamedTuple):
    stamp_s: float
    point: complex
    lever: complex  # from the rear axle to the antenna, in the vehicle's frame
    noise_m: float
    offset_m: float  # the standard deviation of the error that lasts
    quality: str  # when it changes, so does that error


class _Odometry(NamedTuple):
    time_s: float
    position: complex
    heading: float


class PoseEstimator:
    def __init__(self, vehicle: Vehicle) -> None:
        self.fixed_s = -math.inf  # when the last accepted fix was measured
        self.located = False
        self.outliers = self.outliers_in_a_row = 0
        self.walls = list(
            NO_WALL
        )  # how far each of a mission's walls stands behind its place in the file
        self.speed_scale = vehicle.odometer_scale
        self._vehicle = vehicle
        self._position, self._heading, self._bias = 0j, 0.0, 0.0
        self._speed = self._yaw_rate = self._steer = 0.0
        self._history = deque(
            [_Odometry(-math.inf, 0j, 0.0)], maxlen=int(Inbox.MAX_AGE_S * 100) + 10
        )
        self._covariance = Covariance([1] * (OFFSET_STATES[-1] + 1))
        self._offset = 0j
        self._antenna_fix: AntennaFix | None = None  # the last one
        self._resting: list[float] = []
        self._moved, self._gyro_s, self._elapsed_s = (
            0j,
            0.0,
            0.0,
        )  # since the covariance was last advanced
        self.motion = VehicleState(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)

    def advance(
        self, now_s: float, dt: float, speed: float, gyro: float | None, steer: float
    ) -> None:
        """Move on by one tick. Without a gyro reading, the turn comes from the steering angle."""
        self._speed, self._steer = speed * self.speed_scale, steer
        self._yaw_rate = self._speed * curvature_for(self._vehicle, steer, self._speed)
        if gyro is not None:
            trust = speed**2 / (speed**2 + GYRO_TAKES_OVER_MPS**2)
            self._yaw_rate += trust * (gyro - self._bias - self._yaw_rate)
            self._gyro_s += trust * dt
            self._learn_bias(speed, gyro)
        turn = self._yaw_rate * dt
        slip = self._vehicle.rear_slip * abs(self._speed) * self._yaw_rate
        step = cmath.rect(self._speed * dt, turn / 2 - slip)
        last = self._history[-1]
        self._history.append(
            _Odometry(
                now_s, last.position + step * cmath.rect(1, last.heading), last.heading + turn
            )
        )
        step *= cmath.rect(1, self._heading)
        self._position += step
        self._heading += turn
        self._moved += step
        self._elapsed_s += dt
        self._publish()

    def odometry_at(self, time_s: float) -> tuple[complex, float]:
        """The position and heading by odometry alone, in a frame of its own."""
        later = earlier = self._history[-1]
        for earlier in reversed(self._history):
            if earlier.time_s <= time_s:
                break
            later = earlier
        span = later.time_s - earlier.time_s
        back = (later.time_s - time_s) / span if span > 0 else 0
        position = later.position + back * (earlier.position - later.position)
        return position, later.heading + back * (earlier.heading - later.heading)

    def pose_at(self, time_s: float) -> tuple[float, float, float]:
        """Where the vehicle was, by the present estimate."""
        now, (position, heading) = self._history[-1], self.odometry_at(time_s)
        position = self._position + (position - now.position) * cmath.rect(
            1, self._heading - now.heading
        )
        return position.real, position.imag, self._heading + heading - now.heading

    def correct(self, fix: Fix, may_jump: bool) -> None:
        """Take in a fix. One that disagrees wildly is dropped, or with `may_jump` (not driving) believed outright."""
        if fix.stamp_s <= self.fixed_s:
            return
        x, y, heading = self.pose_at(fix.stamp_s)
        turn, since = wrap(math.radians(fix.heading_deg) - heading), self._position - complex(x, y)
        seen = (
            ((1, 0, since.imag, 0, -since.real, *NO_WALL), fix.x_m - x, fix.sigma_m**2),
            ((0, 1, -since.real, 0, -since.imag, *NO_WALL), fix.y_m - y, fix.sigma_m**2),
            ((0, 0, 1, 0, 0, *NO_WALL), turn, math.radians(fix.sigma_deg) ** 2),
        )
        if self.fixed_s == -math.inf or not self.observe(seen, OUTLIER):
            if not may_jump:
                self.outliers, self.outliers_in_a_row = (
                    self.outliers + 1,
                    self.outliers_in_a_row + 1,
                )
                return
            here = complex(fix.x_m, fix.y_m) + since * cmath.rect(1, turn)
            self.place(
                (here.real, here.imag, self._heading + turn),
                fix.sigma_m,
                math.radians(fix.sigma_deg),
            )
        self.fixed_s, self.outliers_in_a_row = fix.stamp_s, 0

    def correct_antenna(self, fix: AntennaFix) -> bool:
        """Take in a receiver's position, and return whether it was believed."""
        self._let_offset_wander(fix)
        x, y, heading = self.pose_at(fix.stamp_s)
        along, since = cmath.rect(1, heading), self._position - complex(x, y)
        arm, miss = (
            fix.lever * along - since,
            fix.point - complex(x, y) - fix.lever * along - self._offset,
        )
        effects = (
            1,
            1j,
            1j * arm,
            0,
            -since,
            *NO_WALL,
            1,
            1j,
        )  # of each state, on the antenna's place
        seen = (
            (
                [(effect / way).real for effect in effects],
                (miss / way).real,
                fix.noise_m**2 + blur_m**2,
            )
            for way, blur_m in ((along, TIMING_S * self._speed), (1j * along, 0))
        )
        if self.observe(seen, OUTLIER):
            self.fixed_s, self.outliers_in_a_row = fix.stamp_s, 0
            return True
        self.outliers, self.outliers_in_a_row = self.outliers + 1, self.outliers_in_a_row + 1
        return False

    def correct_heading(self, stamp_s: float, heading: float, sigma: float) -> bool:
        return self.observe(
            [((0, 0, 1), wrap(heading - self.pose_at(stamp_s)[2]), sigma**2)], OUTLIER
        )

    def velocity_of(self, point: complex) -> complex:
        """Of a point of the body, in the vehicle's frame."""
        slip = self._vehicle.rear_slip * abs(self._speed) * self._yaw_rate
        return cmath.rect(self._speed, -slip) + 1j * self._yaw_rate * point

    def place_antenna(self, fix: AntennaFix, heading: float, sigma_rad: float) -> None:
        """Start afresh from a receiver's position, and the heading at its time."""
        x, y, was = self.pose_at(fix.stamp_s)
        since = (self._position - complex(x, y)) * cmath.rect(1, heading - was)
        here = fix.point - fix.lever * cmath.rect(1, heading) + since
        # The fix itself then narrows the position, and ties it to the heading and the offset.
        self.place((here.real, here.imag, self._heading + heading - was), 100, sigma_rad)
        self.correct_antenna(fix)

    def lose(self) -> None:
        """The vehicle is not where it was thought to be."""
        self.located, self.fixed_s, self.outliers_in_a_row = False, -math.inf, 0

    def place(self, pose: tuple[float, float, float], sigma_m: float, sigma_rad: float) -> None:
        """Start afresh from a pose."""
        self._position, self._heading, self.walls = complex(*pose[:2]), pose[2], list(NO_WALL)
        sigmas = (
            sigma_m,
            sigma_m,
            sigma_rad,
            FIRST_BIAS,
            FIRST_SCALE,
            *[FIRST_WALL_M] * len(NO_WALL),
            0,
            0,
        )
        self._covariance = Covariance([sigma**2 for sigma in sigmas])
        self._offset, self._antenna_fix = 0j, None
        self._moved, self._gyro_s, self._elapsed_s = 0j, 0.0, 0.0
        self.located = True
        self._publish()

    def forget_walls(self) -> None:
        """The wall states are to stand for other walls."""
        self._advance_covariance()
        self._covariance.advance(
            [(state, state, -1) for state in range(len(DRIFT), len(DRIFT) + len(NO_WALL))],
            [0] * len(DRIFT) + [FIRST_WALL_M**2] * len(NO_WALL),
        )
        self.walls = list(NO_WALL)

    def detach_scale(self) -> None:
        """From here on, what is learnt of the odometer no longer moves the vehicle and the walls for the way behind."""
        variance = self.sigma((0, 0, 0, 0, 1)) ** 2
        self._covariance.advance([(4, 4, -1)], [0, 0, 0, 0, variance])

    def observe(
        self, measurements: Iterable[tuple[Sequence[float], float, float]], outlier: float
    ) -> bool:
        """Each is its weights on the states, its surprise and its variance. Returns whether they were believed."""
        self._advance_covariance()
        rows = [(_row(weights), surprise, variance) for weights, surprise, variance in measurements]
        if shift := self._covariance.update(rows, outlier):
            x, y, heading, bias, scale, *walls, east, north = shift
            self._offset += complex(east, north)
            self._position += complex(x, y)
            self._heading += heading
            self._bias += bias
            self.speed_scale += scale
            self.walls = [before + change for before, change in zip(self.walls, walls, strict=True)]
            self._publish()
        return bool(shift)

    def sigma(self, weights: Sequence[float]) -> float:
        """The standard deviation of a weighted sum of the states."""
        self._advance_covariance()
        return math.sqrt(max(self._covariance.variance(_row(weights)), 0))

    def _publish(self) -> None:
        at = self._position
        self.motion = VehicleState(
            at.real, at.imag, self._heading, self._speed, self._yaw_rate, self._steer
        )

    def _let_offset_wander(self, fix: AntennaFix) -> None:
        last, self._antenna_fix, kept, variance = self._antenna_fix, fix, 0.0, fix.offset_m**2
        if last and last.quality == fix.quality:
            kept = math.exp(-abs(fix.stamp_s - last.stamp_s) / OFFSET_LASTS_S)
            variance -= (kept * min(last.offset_m, fix.offset_m)) ** 2
        self._offset *= kept
        changes = [(state, state, kept - 1) for state in OFFSET_STATES]
        self._covariance.advance(changes, [0] * OFFSET_STATES[0] + [variance] * 2)

    def _learn_bias(self, speed: float, gyro: float) -> None:
        """A gyro at rest reads its own bias."""
        self._resting = [*self._resting, gyro] if speed == 0 else []
        if len(self._resting) == REST_SAMPLES:
            surprise, self._resting = sum(self._resting) / REST_SAMPLES - self._bias, []
            self.observe(
                [((0, 0, 0, 1, 0, *NO_WALL), surprise, GYRO_NOISE**2 / REST_SAMPLES)], OUTLIER
            )

    def _advance_covariance(self) -> None:
        dx, dy, gyro_s = self._moved.real, self._moved.imag, self._gyro_s
        changes = (
            (0, 2, -dy),
            (0, 3, dy * gyro_s / 2),
            (0, 4, dx),
            (1, 2, dx),
            (1, 3, -dx * gyro_s / 2),
            (1, 4, dy),
            (2, 3, -gyro_s),
        )
        drift = [per_s * self._elapsed_s + per_m * abs(self._moved) for per_s, per_m in DRIFT]
        drift[2] += (0.01 * self._yaw_rate) ** 2 * self._elapsed_s  # the gyro's scale error
        self._covariance.advance(changes, drift)
        self._moved, self._gyro_s, self._elapsed_s = 0j, 0.0, 0.0


def _row(weights: Sequence[float]) -> list[float]:
    """Weights may stop at the last state that they concern."""
    return [*weights, *[0.0] * (OFFSET_STATES[-1] + 1 - len(weights))]
