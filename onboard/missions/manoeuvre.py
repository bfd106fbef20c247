"""Drive from one pose to another among polygons, such as into a parking space."""

import math

import numpy as np

from onboard.config import missions
from onboard.config.run_file import Run
from onboard.estimation.estimator import Estimate
from onboard.estimation.walls import WallMap
from onboard.formats.document import KeyPath
from onboard.missions.kind import Plan, Summary
from onboard.missions.strokes_kind import StrokesKind
from onboard.planning import polygons
from onboard.planning.choosing import Choice, fit_share, kept_plan, new_plan, reachable_body
from onboard.planning.corridor.obstacles import walls_of
from onboard.planning.fitting import Room, Target, fit
from onboard.planning.manoeuvre.planner import plan_manoeuvre
from onboard.planning.path import NoPath
from onboard.planning.requests import PlanRequest, PlanResult
from onboard.planning.strokes import Body, Strokes
from onboard.vehicle.geometry import NO_WALL_OFFSETS, Array, Pose, WallOffsets, wrap

# Any nearer to the goal would cost another reversal, for no more than the pose's own error.
NEAR_M = 0.08
ASKEW_RAD = 0.035
AIM_SHARE = 0.4  # of those, a fitted plan may use; the rest is for the error of driving it


class ManoeuvreGoal:
    """Its walls are taken as surveyed, so nothing about them is uncertain."""

    arrival = "reached the goal"

    def __init__(self, mission: missions.Manoeuvre, solids: list[Array]) -> None:
        self.start = mission.start.si
        self.wall_map = WallMap(walls_of(solids)[:, :4].copy())
        self._pose = mission.goal.si

    def walls(self, offsets: WallOffsets) -> Array:
        return self.wall_map.walls

    def is_reached(self, estimate: Estimate) -> bool:
        state = estimate.vehicle
        x, y, heading = self._pose
        is_near = math.dist((state.x, state.y), (x, y)) <= NEAR_M
        return is_near and abs(wrap(state.heading - heading)) <= ASKEW_RAD

    def far_wall_uncertainty_m(self, estimate: Estimate, now_s: float) -> float:
        return 0

    def inner_wall_sigmas_m(self, estimate: Estimate, now_s: float) -> tuple[float, float]:
        return 0, 0


class ManoeuvreKind(StrokesKind[missions.Manoeuvre]):
    def start(self) -> Pose:
        return self.mission.start.si

    def solids(self, walls: WallOffsets = NO_WALL_OFFSETS) -> list[Array]:
        return [np.array(polygon) for polygon in self.mission.obstacles]

    def goal(self) -> ManoeuvreGoal:
        return ManoeuvreGoal(self.mission, self.solids())

    def plan_drive(self, request: PlanRequest) -> PlanResult:
        """Only the first plan is held to `max_reversals`: a drive that has begun must end."""
        most = self.mission.max_reversals if request.reversals_left is None else None
        goal = self.mission.goal.si
        clearance_m = self.mission.clearance_m
        solids = self.solids()
        walls = self.goal().wall_map.walls
        reachable = reachable_body(self.vehicle, request.lock)
        room = Room(reachable, walls, clearance_m, fit_share(request), goal)
        target = Target(goal, AIM_SHARE * NEAR_M, AIM_SHARE * NEAR_M, AIM_SHARE * ASKEW_RAD)

        def search(body: Body, kept_m: float) -> Choice:
            return Choice(plan_manoeuvre(body, request.start, goal, solids, kept_m, most), kept_m)

        def fitter(strokes: Strokes) -> Strokes | None:
            return None if self.mission.open_loop else fit(strokes, room, target)

        if kept := kept_plan(request, fitter):
            return PlanResult(request.number, kept.arcs, clearance_m)
        choice = new_plan(self.vehicle, request, clearance_m, search, fitter)
        return PlanResult(request.number, choice.strokes.arcs, choice.clearance)

    def validate(self, run: Run, at: KeyPath) -> Summary:
        error = run.document.error
        solids = self.solids()
        for index, polygon in enumerate(solids):
            if crossing := polygons.crossing_sides(polygon):
                first, second = crossing
                problem = (
                    f"this polygon crosses itself: the sides from its points {first} and {second}"
                )
                raise error(
                    (*at, "obstacles", index), problem, "List its corners in order round it"
                )
        for key, pose in (("start", self.mission.start), ("goal", self.mission.goal)):
            if hit := polygons.contact(Body.of(self.vehicle), pose.si, solids):
                how = "is inside" if hit.inside else "touches"
                problem = f"at the {key}, the body {how} obstacles[{hit.obstacle}]"
                remedy = "A pose is the middle of the rear axle; move it clear"
                raise error((*at, key), problem, remedy)
        warnings = tuple(
            f"obstacles[{index}] has no area, and is taken as a thin wall"
            for index, polygon in enumerate(solids)
            if not polygons.has_extent(polygon)
        )
        text = f"manoeuvre among {len(solids)} obstacle(s), {self.mission.clearance_m:g} m clear"
        return Summary(text, warnings)

    def plan(self, start: Pose) -> Plan:
        mission = self.mission
        body = Body.of(self.vehicle)
        goal = mission.goal.si
        try:
            strokes = plan_manoeuvre(
                body, start, goal, self.solids(), mission.clearance_m, mission.max_reversals
            )
        except NoPath as error:
            return Plan.refused(start, str(error))
        return Plan.of_strokes(strokes, proven_minimal=strokes.reversals == 0)
