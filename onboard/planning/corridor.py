"""The corridor planner: refits the SVM in a moving window and keeps the best checked path.

The path in force has always been checked against the swept body and ends at rest. A new boundary replaces it only
from a point just ahead of the vehicle, and only if the result is checked too, so a refit that fails changes nothing.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from cython_kernels import paths
from onboard.config.base import Point
from onboard.planning.boundaries import Boundaries, Tuning
from onboard.planning.columns import CURVATURE, GAP, PATH_COLUMNS, SPEED, STATION, S
from onboard.planning.limits import Limits
from onboard.planning.obstacles import Obstacles
from onboard.planning.path import Path
from onboard.planning.road import Road
from onboard.planning.window import Window
from onboard.vehicle.geometry import Array, Motion

COMMITTED_S = 0.5  # the tracker reads this far ahead, so the path may not change there
SETTLE_S = (3.0, 1.5, 0.75)  # how long a new path takes to merge into its boundary; shorter only if it must
STOP_SHORT_M = 1.0
SMOOTHER = 0.85  # another tuning must be this much less rough to take over


class CorridorPlanner:
    def __init__(self, limits: Limits, road: Road, obstacles: Sequence[Sequence[Point]]) -> None:
        self.limits = limits
        self.window = Window(road, Obstacles(obstacles, limits), limits)
        self.goal = math.inf  # the station at which to stop
        self.tuning = Tuning(len(limits.gammas) // 2, not limits.plain)
        self.refits = 0
        self.tunings = [Tuning(rung, stretched) for rung in range(len(limits.gammas))
                        for stretched in ((False,) if limits.plain else (True, False))]
        self._rows, self._trial = np.zeros((2, limits.max_rows, PATH_COLUMNS))
        self.path = Path(self._rows[:1])
        self._current, self._other = Boundaries(limits), Boundaries(limits)
        self._probes = self._probe_order()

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

    def begin(self, x: float, y: float, heading: float, station: float) -> None:
        """Forget the path, and start a new one from a vehicle at rest."""
        self._rows[0] = (x, y, heading, 0, 0, 0, station, 0)
        self.path = Path(self._rows[:1])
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

    def refit(self, motion: Motion) -> None:
        self._attempt(self._current, self.tuning, motion)

    def probe(self, motion: Motion, tuning: Tuning | None = None) -> None:
        """Try another tuning, and keep it if it gets further or is smoother."""
        tuning = tuning or next(self._probes)
        if tuning == self.tuning:
            self.refit(motion)
        elif self._attempt(self._other, tuning, motion):
            self.tuning, self._current, self._other = tuning, self._other, self._current

    def _probe_order(self) -> Iterator[Tuning]:
        """Neighbours of the tuning in force, with a slow sweep of all the others in between."""
        stride = next(n for n in itertools.count(len(self.tunings) // 3 + 1) if math.gcd(n, len(self.tunings)) == 1)
        for index, step in zip(itertools.count(0, stride), itertools.cycle((-1, 1, -2, 2))):
            rung = self.tuning.rung + step
            if 0 <= rung < len(self.limits.gammas):
                yield Tuning(rung, self.tuning.stretched)
            yield self.tunings[index % len(self.tunings)]

    def _look(self, station: float) -> None:
        x, y = self.path.rows[self.path.row, :2].tolist()
        stations = self.window.road.stations
        middle_x, middle_y, heading, _ = stations[min(int(station), len(stations) - 1)].tolist()
        self.window.move(station, math.cos(heading) * (y - middle_y) - math.sin(heading) * (x - middle_x))

    def _attempt(self, boundaries: Boundaries, tuning: Tuning, motion: Motion) -> bool:
        path, speed = self.path, abs(motion.speed)
        s = path.locate(motion.x, motion.y).s
        self._look(self.station)
        behind = min(path.row, 2)
        rows = path.rows[path.row - behind :]
        join = min(max(int(rows[:, S].searchsorted(s + speed * COMMITTED_S)), behind), len(rows) - 1)
        curve = boundaries.follow(self.window, tuning, rows[join])
        self.refits += 1
        if len(curve) < 2:
            return False
        self._trial[: join + 1] = rows[: join + 1]
        trial = self._joined(join, curve, speed)
        if not self._better(trial[join:], rows[join:], tuning != self.tuning) or not self._in_time(trial, s, speed):
            return False
        self._rows, self._trial = self._trial, self._rows
        self.path = Path(trial, behind)
        return True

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
        return int(rows[:, S].searchsorted(rows.item(row, S) - STOP_SHORT_M))

    def _until_goal(self, rows: Array, join: int) -> Array:
        past = join + int(rows[join:, STATION].searchsorted(self.goal))
        if past in (len(rows), join):
            return rows[: past + 1]
        before, after = rows.item(past - 1, STATION), rows.item(past, STATION)
        part = max((self.goal - before) / (after - before), 0.05)
        rows[past] = rows[past - 1] + part * (rows[past] - rows[past - 1])
        return rows[: past + 1]

    def _timed(self, rows: Array) -> Array:
        limits, vehicle = self.limits, self.limits.vehicle
        paths.set_speeds(rows, limits.cruise, limits.lateral, vehicle.brake_mps2, vehicle.wheelbase_m, limits.steer_rate)
        return rows

    def _in_time(self, trial: Array, s: float, speed: float) -> bool:
        """Whether the vehicle can slow down for the trial's bends, or at least needs no more braking than it does now."""
        allowed = paths.sample(trial, SPEED, s)
        if allowed >= min(speed, self.path.speed_at(s)) - 0.01:
            return True
        ahead = trial[trial[:, S] > s]
        room_m = (ahead[:, S] - s - speed * self.limits.vehicle.drive_lag_s).clip(0)
        slowest2 = speed**2 - 3 * self.limits.vehicle.brake_mps2 * room_m
        bends_ok = (slowest2 * abs(ahead[:, CURVATURE]) <= self.limits.lateral * 1.02).all()
        return len(ahead) > 0 and bool(bends_ok and slowest2[-1] <= 0)

    def _better(self, trial: Array, present: Array, challenger: bool) -> bool:
        further = trial.item(-1, STATION) - present.item(-1, STATION)
        if len(trial) < 2 or further < -1.5:
            return False
        if not challenger or (further > 1.5 and self.reach < min(self.goal, self.window.here + 0.85 * (self.window.stop - self.window.here))):
            return True
        common = int(trial[:, STATION].searchsorted(present.item(-1, STATION))) + 1
        return self._cost(trial[:common]) < SMOOTHER * self._cost(present)

    def _cost(self, rows: Array) -> float:
        """Roughness, raised where the path leaves the tracker less than its spare room."""
        limits = self.limits
        unfelt = (0.02 / limits.cruise**2) ** 2 * limits.horizon_m  # 0.002 g all the way
        tight = (limits.clearance_m + limits.spare_m - float(rows[:, GAP].min())) / limits.spare_m
        return (paths.roughness(rows, 0.5 * limits.cruise) + unfelt) * math.exp(5 * tight)
