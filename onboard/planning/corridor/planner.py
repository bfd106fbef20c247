"""The corridor planner: refits the SVM in a moving window and keeps the best checked path.

The path in force has always been checked against the swept body and ends at rest. A new boundary replaces it only
from a point just ahead of the vehicle, and only if the result is checked too, so a refit that fails changes nothing.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cython_kernels.corridor import paths
from onboard.formats.schema import Point
from onboard.planning.columns import CURVATURE, GAP, PATH_COLUMNS, SPEED, STATION, S
from onboard.planning.corridor.boundaries import Boundaries, Tuning
from onboard.planning.corridor.limits import Limits
from onboard.planning.corridor.obstacles import Obstacles
from onboard.planning.corridor.road import Road
from onboard.planning.corridor.window import STOP_SHORT_M, Window
from onboard.planning.path import Path
from onboard.vehicle.geometry import Array, Pose, VehicleState

SETTLE_S = (
    3.0,
    1.5,
    0.75,
)  # how long a new path takes to merge into its boundary; shorter only if it must
SWERVE_MPS2 = 4.5
IDLE_TICKS = 1  # after each refit, which makes 25 of them a second
GUIDED_RUNGS = (0, 3)  # tried in turn while the path is stuck; every ladder is longer than this
SAME_REACH_STATIONS = 1.5  # paths that end this near to each other reach equally far
SMOOTHER = 0.85  # another tuning must be this much less rough to take over


class _Fitted(NamedTuple):
    tuning: Tuning
    join: int  # the row of the path beside which the curve begins
    curve: Array


class CorridorPlanner:
    def __init__(self, limits: Limits, road: Road, obstacles: Sequence[Sequence[Point]]) -> None:
        self.limits = limits
        self.window = Window(road, Obstacles(obstacles, limits), limits)
        self.goal = math.inf  # the station at which to stop
        self.tuning = Tuning(len(limits.gammas) // 2, not limits.plain)
        self.refits = 0
        self.tunings = [
            Tuning(rung, stretched)
            for rung in range(len(limits.gammas))
            for stretched in ((False,) if limits.plain else (True, False))
        ]
        self._rows, self._trial = np.zeros((2, limits.max_rows, PATH_COLUMNS))
        self.path = Path(self._rows[:1])
        self._current, self._other = Boundaries(limits), Boundaries(limits)
        self._probes = self._probe_order()
        self._looked, self._idle = False, 0
        self._fitted: _Fitted | None = None

    @property
    def station(self) -> float:
        return self.path.rows.item(self.path.row, STATION)

    @property
    def reach(self) -> float:
        """The station at which the path ends."""
        return self.path.rows.item(-1, STATION)

    @property
    def short(self) -> bool:
        """Whether the path ends well before both the goal and the window's end."""
        return self.reach < min(self.goal, self.station + 0.7 * self.limits.ahead) - 1

    @property
    def _stuck(self) -> bool:
        """Whether the path ends well before the stretch that is known to be open."""
        return self.reach < min(
            self.goal, self.window.here + 0.85 * (self.window.stop - self.window.here)
        )

    @property
    def road(self) -> Road:
        return self.window.road

    def aim_at_end(self, open_ended: bool) -> None:
        """Nothing is known beyond an open end, so the whole body then stays short of it."""
        road = self.road
        last = len(road.stations) - 1.0
        if open_ended:
            last -= (self.limits.vehicle.front_m + self.limits.clearance_m) / road.spacing
        self.goal = min(self.station + road.lap, last)

    def see_edges(self, left: Array, right: Array) -> None:
        self.window.road = Road(left, right, False, self.limits)

    def see_obstacles(self, names: list[str], corners: Array, sizes: list[int]) -> None:
        self.window.obstacles.see(names, corners, sizes)

    def begin(self, pose: Pose, station: float) -> None:
        """Forget the path, and start a new one from a vehicle at rest."""
        x, y, heading = pose
        self._rows[0] = (x, y, heading, 0, 0, 0, station, 0)
        self.path, self._fitted = Path(self._rows[:1]), None
        self._look(station)
        self.window.measure(self.path.rows, station)

    def recheck(self, station: float) -> None:
        """The road or the obstacles have changed: cut the path short of anything that it now comes too near."""
        self._look(station)
        rows, row = self.path.rows, self.path.row
        self.window.measure(rows[row:], station)
        # Less than a new path must keep, or perception's jitter would cut the path again and again.
        count = row + paths.drivable(rows[row:], 0, 0.6 * self.limits.clearance_m, math.inf)
        if count < len(rows):
            self.path.rows = self._timed(rows[: max(self._short_of(rows, count), row + 1)])

    def work(self, motion: VehicleState) -> None:
        """One tick's share of a refit, which takes three: look, fit, adopt. Every other refit tries another tuning."""
        s, speed = self.path.locate(motion.x, motion.y).s, abs(motion.speed)
        if self._fitted:
            fitted, self._fitted, self._looked = self._fitted, None, False
            self._adopt(fitted, s, speed)
            self._idle = 0 if self.short else IDLE_TICKS
        elif self._looked:
            self._looked = False
            self._fitted = self._fit(s, speed)
        elif self._idle:
            self._idle -= 1
        else:
            self._look(self.station)

    def _probe_order(self) -> Iterator[Tuning]:
        """Neighbours of the tuning in force, with a slow sweep of all the others in between."""
        stride = next(
            n
            for n in itertools.count(len(self.tunings) // 3 + 1)
            if math.gcd(n, len(self.tunings)) == 1
        )
        guided = itertools.cycle(Tuning(rung, False, True) for rung in GUIDED_RUNGS)
        for index, step in zip(itertools.count(0, stride), itertools.cycle((-1, 1, -2, 2))):
            if self._stuck and not self.limits.plain:
                yield next(guided)
            rung = self.tuning.rung + step
            if 0 <= rung < len(self.limits.gammas):
                yield self.tuning._replace(rung=rung)
            yield self.tunings[index % len(self.tunings)]

    def _look(self, station: float) -> None:
        x, y, *_ = self.path.rows[self.path.row].tolist()
        stations = self.window.road.stations
        middle_x, middle_y, heading, _ = stations[min(int(station), len(stations) - 1)].tolist()
        self.window.move(
            station, math.cos(heading) * (y - middle_y) - math.sin(heading) * (x - middle_x)
        )
        self._looked = True
        self._keep_back()

    def _keep_back(self) -> None:
        """A path may have been planned right up to a blockage, before the window reached far enough to show it."""
        window, rows = self.window, self.path.rows
        distant = window.stop - window.here > self.limits.ahead / 2
        if window.shut and distant and window.stop - 0.5 < self.reach <= window.shut + 1:
            self.path.rows = self._timed(rows[: paths.row_at(rows, STATION, window.stop - 1)])

    def _fit(self, s: float, speed: float) -> _Fitted:
        self.refits += 1
        tuning = self.tuning if self.refits % 2 else next(self._probes)
        # The tracker reads the path early by the vehicle's lags, so it may not change there.
        vehicle, rows = self.limits.vehicle, self.path.rows
        committed_s = 0.1 + vehicle.eps.delay_s + 2 * vehicle.rear_slip * speed
        join = min(
            max(paths.row_at(rows, S, s + speed * committed_s), self.path.row), len(rows) - 1
        )
        boundaries = self._current if tuning == self.tuning else self._other
        return _Fitted(tuning, join, boundaries.follow(self.window, tuning, rows[join]))

    def _adopt(self, fitted: _Fitted, s: float, speed: float) -> None:
        path, challenger = self.path, fitted.tuning != self.tuning
        if len(fitted.curve) < 2 or not path.row <= fitted.join < len(path.rows):
            return
        dropped = max(path.row - 2, 0)
        rows, join = path.rows[dropped:], fitted.join - dropped
        self._trial[: join + 1] = rows[: join + 1]
        trial = self._joined(join, fitted.curve, speed)
        if self._better(trial[join:], rows[join:], challenger) and self._in_time(trial, s, speed):
            self._rows, self._trial, self.path = (
                self._trial,
                self._rows,
                Path(trial, path.row - dropped),
            )
            if challenger:
                self.tuning, self._current, self._other = fitted.tuning, self._other, self._current

    def _joined(self, join: int, curve: Array, speed: float) -> Array:
        """The trial path, cut where it stops being drivable, with its speeds."""
        limits = self.limits
        for settle_s in SETTLE_S:
            length = settle_s * max(speed, limits.cruise / 2, limits.vehicle.length_m)
            rows = self._trial[: paths.join(self._trial, join, curve, length)]
            self.window.measure(rows[join:], rows.item(join, STATION))
            count = paths.drivable(rows, join, limits.clearance_m, limits.max_curvature)
            if count == len(rows) or rows.item(count, S) > rows.item(join, S) + length:
                break
        if count < len(rows):
            rows = rows[: max(self._short_of(rows, count), join + 1)]
        return self._timed(self._until_goal(rows, join))

    def _short_of(self, rows: Array, row: int) -> int:
        return paths.row_at(rows, S, rows.item(row, S) - STOP_SHORT_M)

    def _until_goal(self, rows: Array, join: int) -> Array:
        past = join + paths.row_at(rows[join:], STATION, self.goal)
        if past in (len(rows), join):
            return rows[: past + 1]
        before, after = rows.item(past - 1, STATION), rows.item(past, STATION)
        part = max((self.goal - before) / (after - before), 0.05)
        rows[past] = rows[past - 1] + part * (rows[past] - rows[past - 1])
        return rows[: past + 1]

    def _timed(self, rows: Array) -> Array:
        limits, vehicle = self.limits, self.limits.vehicle
        paths.set_speeds(
            rows,
            limits.cruise,
            limits.lateral,
            vehicle.brake_mps2,
            vehicle.wheelbase_m,
            limits.steer_rate,
        )
        return rows

    def _in_time(self, trial: Array, s: float, speed: float) -> bool:
        """Whether the vehicle can slow down for the trial's bends, or at least needs no more braking than now."""
        if paths.sample(trial, SPEED, s) >= min(speed, self.path.speed_at(s)) - 0.01:
            return True
        vehicle = self.limits.vehicle
        brake, lateral = 1.5 * vehicle.brake_mps2, 1.02 * self.limits.lateral
        braking_from = s + speed * vehicle.drive_lag_s
        if speed**2 > 2 * vehicle.hard_brake_mps2 * (self.path.end_s - braking_from):
            brake, lateral = (
                vehicle.hard_brake_mps2,
                max(lateral, SWERVE_MPS2),
            )  # too late to stop: comfort gives way
        ahead = trial[trial[:, S] > s]
        slowest2 = speed**2 - 2 * brake * (ahead[:, S] - braking_from).clip(0)
        return len(ahead) > 0 and bool(
            slowest2[-1] <= 0 and (slowest2 * abs(ahead[:, CURVATURE]) <= lateral).all()
        )

    def _better(self, trial: Array, present: Array, challenger: bool) -> bool:
        further = trial.item(-1, STATION) - present.item(-1, STATION)
        if len(trial) < 2 or further < -1.5:
            return False
        if not challenger or (further > 1.5 and self._stuck):
            return True
        common = paths.row_at(trial, STATION, present.item(-1, STATION)) + 1
        return self._cost(trial[:common]) < SMOOTHER * self._cost(present)

    def _cost(self, rows: Array) -> float:
        """Roughness, raised where the path leaves the tracker less than its spare room."""
        limits = self.limits
        unfelt = (0.02 / limits.cruise**2) ** 2 * limits.horizon_m  # 0.002 g all the way
        tight = (limits.clearance_m + limits.spare_m - paths.span(rows, GAP)[0]) / limits.spare_m
        return (paths.roughness(rows, 0.5 * limits.cruise) + unfelt) * math.exp(5 * tight)
