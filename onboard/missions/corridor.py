"""Drive between two edges, to their end or once round."""

import math
from collections.abc import Iterable, Sequence

from onboard.config.missions import Corridor
from onboard.config.vehicle import Vehicle
from onboard.formats.schema import Point
from onboard.missions.base import Disengagement, MissionOutput, Requirements
from onboard.missions.searches import PlanResult
from onboard.planning.corridor.blockage import explain_blockage
from onboard.planning.corridor.limits import Limits
from onboard.planning.corridor.obstacles import corners_of
from onboard.planning.corridor.planner import CorridorPlanner
from onboard.planning.corridor.road import Road
from onboard.sensors.messages import Detection, Edges
from onboard.sensors.state import SensorState
from onboard.vehicle.geometry import Array, VehicleState, to_map

ARRIVED_M, DRIVER_ARRIVED_M = 0.1, 0.5
PATIENCE_TICKS = (
    400  # at rest before a blockage: time to try every tuning, and for a passer-by to move on
)
OFF_ROAD = "the vehicle is not between the edges, facing along them"


class CorridorMission:
    def __init__(self, vehicle: Vehicle, mission: Corridor) -> None:
        self.needs = Requirements(
            ir=bool(vehicle.ir),
            fixes_within_m=mission.clearance_m,
            perception=mission.live_edges,
            drive=not mission.assist,
        )
        limits = Limits(vehicle, mission)
        self._awaiting_edges = self._open_ended = mission.live_edges
        # Live edges start from a stub, so that every buffer exists before the loop runs.
        left, right = (
            ([(0, 1), (1, 1)], [(0, -1), (1, -1)])
            if mission.live_edges
            else (mission.left, mission.right)
        )
        road = Road(left, right, mission.closed, limits)
        self.planner = CorridorPlanner(limits, road, mission.obstacles)
        self._waited, self._deferred = 0, False
        self._standing: VehicleState | None = (
            None  # where the path was last begun, until the vehicle drives off
        )
        self._on_road, self._why = False, ""

    def step(
        self, senses: SensorState, answers: Sequence[PlanResult], driving: bool
    ) -> MissionOutput:
        return (
            self.advance(senses.pose.motion, senses.sightings, driving)
            if senses.pose.located
            else MissionOutput()
        )

    def advance(
        self, motion: VehicleState, sightings: Sequence[Detection], driving: bool
    ) -> MissionOutput:
        for sighting in sightings:
            self._see(sighting, motion)
        if self._awaiting_edges:
            return MissionOutput(note="no edges have come on the input socket")
        if driving:
            self._standing = None
        elif self._standing is None or _has_moved(self._standing, motion):
            self._begin(motion)
        if not self._on_road:
            return (
                MissionOutput(self.planner.path, Disengagement("fault", OFF_ROAD))
                if driving
                else MissionOutput(note=OFF_ROAD)
            )
        # A tick that has taken in perception has done enough, but never two in a row.
        self._deferred = bool(sightings) and not self._deferred
        if not self._deferred:
            self.planner.work(motion)
        return self._progress(motion) if driving else self._readiness()

    def _begin(self, motion: VehicleState) -> None:
        self._standing, self._waited = motion, 0
        station = self.planner.window.road.find(motion.x, motion.y, motion.heading)
        self._on_road = station is not None
        if station is not None:
            self.planner.begin(motion.x, motion.y, motion.heading, station)
            self._set_goal()

    def _set_goal(self) -> None:
        planner, road = self.planner, self.planner.window.road
        # Nothing is known beyond live edges, so the whole body stays between them.
        unknown = (
            (planner.limits.body[0] + planner.limits.clearance_m) / road.spacing
            if self._open_ended
            else 0
        )
        planner.goal = min(planner.station + road.lap, len(road.stations) - 1 - unknown)

    def _see(self, sighting: Detection, motion: VehicleState) -> None:
        planner, message = self.planner, sighting.message

        def on_map(lines: Iterable[Sequence[Point]]) -> Array:
            array = corners_of(lines)
            return to_map(array, *sighting.pose) if message.frame == "vehicle" else array

        planner.path.locate(motion.x, motion.y)
        station: float | None = planner.station
        if isinstance(message, Edges):
            if not self.needs.perception:
                return  # the run file's own edges stay
            planner.window.road = Road(
                on_map([message.left]), on_map([message.right]), False, planner.limits
            )
            station = planner.window.road.find(motion.x, motion.y, motion.heading)
            if self._awaiting_edges or not self._on_road:
                self._standing = None
            self._awaiting_edges, self._open_ended = False, not message.last
            self._on_road &= station is not None
            self._set_goal()
        else:
            polygons = message.polygons.values()
            planner.window.obstacles.see(
                list(message.polygons), on_map(polygons), list(map(len, polygons))
            )
        if self._on_road and station is not None:
            planner.recheck(station)

    def _readiness(self) -> MissionOutput:
        planner = self.planner
        if planner.goal - planner.station < 1:
            return MissionOutput(note="the vehicle is at the end of the road")
        if len(planner.path.rows) > 1:
            return MissionOutput(planner.path)
        return MissionOutput(
            note=self._blockage(after_ticks=len(planner.tunings) * 12)
            or "no path has been found yet"
        )

    def _progress(self, motion: VehicleState) -> MissionOutput:
        planner, path = self.planner, self.planner.path
        arrived_m = ARRIVED_M if self.needs.drive else DRIVER_ARRIVED_M
        if path.end_s - path.locate(motion.x, motion.y).s > arrived_m:
            self._waited = 0
            return MissionOutput(path)
        if planner.reach < planner.goal - 1.5:
            reason = self._blockage(PATIENCE_TICKS)
            return MissionOutput(
                path, Disengagement("blocked", reason) if reason else None, "looking for a way on"
            )
        if self._open_ended:
            return MissionOutput(path, note="waiting for more edges")
        return MissionOutput(
            path,
            Disengagement(
                "completed",
                "completed the lap" if planner.window.road.closed else "reached the end",
            ),
        )

    def _blockage(self, after_ticks: int) -> str:
        """Nothing until the planner has had its time; then the reason, worked out afresh once a second."""
        self._waited += 1
        if self._waited < after_ticks:
            return ""
        if (self._waited - after_ticks) % 100 == 0:
            self._why = explain_blockage(self.planner)
        return self._why


def _has_moved(before: VehicleState, now: VehicleState) -> bool:
    return (
        math.hypot(now.x - before.x, now.y - before.y) > 0.03
        or abs(now.heading - before.heading) > 0.01
    )
