"""Drives a corner or a manoeuvre leg by leg: turn the wheels, creep, stop, and plan again if that helps."""

import math
from collections.abc import Sequence

from cython_kernels.manoeuvre.collision import wall_gaps
from onboard.config import missions
from onboard.config.vehicle import Vehicle
from onboard.missions.base import Disengagement, MissionOutput, Requirements
from onboard.missions.searches import PlanRequest, PlanResult, effort, start_of
from onboard.missions.sites import CornerSite, ManoeuvreSite, Site
from onboard.planning.legs import creeping, split_leg
from onboard.planning.path import Path
from onboard.planning.strokes import Arc, Body, Pose, Strokes
from onboard.sensors.state import SensorState
from onboard.vehicle.geometry import VehicleState, wrap

START_SIGMA_M, START_SIGMA_RAD = (
    0.05,
    math.radians(1),
)  # how well a vehicle is placed at its start by hand
SETTLE_TICKS = 25  # at rest before a stop counts, which also lets the gyro's bias be measured
ARRIVED_M = 0.008
DRIVER_ARRIVED_M = 0.1  # a driver who has stopped this near the end is not asked to inch on
STRAYED_M = 0.3
NEAR_SHARE = 0.68  # of the clearance; the vehicle stops early rather than come nearer
ON_PLAN_SHARE = 0.2  # of the clearance; within this of the planned pose, a new plan would not help
MAX_EXTRA_SEARCHES = 25
PLANNING = "it is still planning"


class StrokesMission:
    def __init__(
        self, vehicle: Vehicle, mission: missions.Corner | missions.Manoeuvre, part: int
    ) -> None:
        self.needs = Requirements(ir=bool(vehicle.ir), drive=not mission.assist)
        self._mission, self._body, self._start = (
            mission,
            Body.of(vehicle),
            start_of(vehicle, mission),
        )
        self._site: Site = (
            CornerSite(vehicle, mission)
            if isinstance(mission, missions.Corner)
            else ManoeuvreSite(vehicle, mission)
        )
        self._search: PlanRequest | None = None  # the last one asked for
        self._answer: PlanResult | None = None
        self._fallback: PlanResult | None = (
            None  # the plan before it, if that is still good enough to keep
        )
        self._rest = Strokes(self._start, ())  # the plan after the leg being driven
        self._path: Path | None = None
        self._searches = self._searches_left = self._still_ticks = 0
        self._part = part
        self._halting = self._driving = self._has_driven = False

    def step(
        self, senses: SensorState, answers: Sequence[PlanResult], driving: bool
    ) -> MissionOutput:
        self._locate(senses, driving)
        motion = senses.pose.motion
        self._still_ticks = self._still_ticks + 1 if abs(motion.speed) < 0.005 else 0
        for each in answers:
            self._take(each, motion, driving)
        if self._driving and not driving:
            self._search = None
        self._driving, self._has_driven = driving, self._has_driven or driving
        return self._drive(senses, motion) if driving else self._prepare(senses, motion)

    def _locate(self, senses: SensorState, driving: bool) -> None:
        """Without fixes, the vehicle is taken to stand at its start until it is first armed."""
        pose, unfixed = senses.pose, senses.pose.fixed_s == -math.inf
        if self._part and self._searches == 0:
            pose.forget_walls()
        elif (
            unfixed
            and not self._part
            and not (driving or self._has_driven)
            and (pose.motion.speed or not pose.located)
        ):
            pose.place(self._start, START_SIGMA_M, START_SIGMA_RAD)
        elif not self._mission.open_loop:
            self._site.matcher.correct(senses)

    def _prepare(self, senses: SensorState, motion: VehicleState) -> MissionOutput:
        if self._still_ticks < 2 * SETTLE_TICKS:
            return MissionOutput(note="the vehicle has not yet stood still")
        if self._site.reached(motion, senses.pose.walls):
            return MissionOutput(note="the vehicle is already at the goal")
        if self._search is None or (
            self._answer and self._off_by(self._search.start, motion) > 0.05
        ):
            return self._ask(senses, motion, None)
        if self._answer is None or self._answer.reason:
            return MissionOutput(note=self._answer.reason if self._answer else PLANNING)
        return MissionOutput(self._path, lookout_m=0.02)

    def _drive(self, senses: SensorState, motion: VehicleState) -> MissionOutput:
        path, answer = self._path, self._answer
        if answer is None or path is None:
            return MissionOutput(path, note="planning again", hold=True, lookout_m=0)
        if answer.reason:
            return MissionOutput(
                path, Disengagement("blocked", answer.reason), hold=True, lookout_m=0
            )
        place = path.locate(motion.x, motion.y)
        left_m, resting = path.end_s - place.s, self._still_ticks >= SETTLE_TICKS
        stopped_short = (
            self._mission.assist and resting and left_m < min(DRIVER_ARRIVED_M, path.end_s / 2)
        )
        astray = abs(place.offset) > STRAYED_M or place.s < -0.1 - STRAYED_M * (
            not self._mission.assist
        )
        self._halting |= left_m <= ARRIVED_M or stopped_short
        self._halting |= not self._mission.open_loop and (
            astray or self._closing_in(senses, path, place.s, answer)
        )
        if not self._halting:
            lookout_m = min(left_m, 0.05 + 0.4 * abs(motion.speed))
            return MissionOutput(
                path, note=f"{self._rest.reversals} more reversals planned", lookout_m=lookout_m
            )
        return (
            self._after_leg(senses, motion, answer)
            if resting
            else MissionOutput(path, hold=True, lookout_m=0)
        )

    def _closing_in(self, senses: SensorState, path: Path, s: float, answer: PlanResult) -> bool:
        """Whether the body, carrying on along its arc from where it really is, would come too near a wall."""
        motion = senses.pose.motion
        if not motion.speed:
            return False
        ahead_m = min(
            path.end_s - s, 0.01 + (1.0 if self._mission.assist else 0.45) * abs(motion.speed)
        )
        ahead = Arc(
            path.direction * ahead_m, path.direction * path.curvature_at(s + ahead_m / 2)
        ).end(motion[:3])
        walls = self._site.walls(senses.pose.walls)
        now, then = (wall_gaps(walls, self._body[:3], pose) for pose in (motion[:3], ahead))
        least = min(NEAR_SHARE * self._mission.clearance_m, 0.8 * answer.clearance_m)
        return bool(((then < least) & (then < now - 0.001)).any())

    def _after_leg(
        self, senses: SensorState, motion: VehicleState, answer: PlanResult
    ) -> MissionOutput:
        assert self._search is not None
        rest, blind = self._rest, self._mission.open_loop
        if (
            not rest.arcs
            if blind
            else not answer.feeling and self._site.reached(motion, senses.pose.walls)
        ):
            return MissionOutput(
                self._path, Disengagement("completed", self._site.arrival), hold=True, lookout_m=0
            )
        walls_moved = max(
            abs(a - b) for a, b in zip(senses.pose.walls, self._search.walls, strict=True)
        )
        error_m, clearance_m = (
            self._off_by(rest.start, motion) + walls_moved,
            self._mission.clearance_m,
        )
        # A long leg gives the tracker room to take up a larger error.
        roomy = (
            rest.arcs
            and split_leg(rest, self._body)[0].length > 2 * self._body.front
            and error_m < clearance_m
        )
        if rest.arcs and (blind or roomy or error_m <= ON_PLAN_SHARE * clearance_m + 0.005):
            self._begin(rest, motion)
            return MissionOutput(self._path, hold=True, lookout_m=0)
        if self._searches_left == 0:
            reason = "the vehicle keeps missing its plan; check the steering, the odometer and the walls' positions"
            return MissionOutput(
                self._path, Disengagement("blocked", reason), hold=True, lookout_m=0
            )
        self._searches_left -= 1
        demand = self._ask(senses, motion, None if answer.feeling else rest.reversals)
        self._fallback = answer if rest.arcs and error_m < clearance_m / 2 else None
        return demand

    def _ask(
        self, senses: SensorState, motion: VehicleState, reversals_left: int | None
    ) -> MissionOutput:
        self._searches += 1
        doubt_m = 0 if self._mission.open_loop else self._site.doubt_m(senses)
        if self._answer and self._answer.feeling and not doubt_m > self._mission.clearance_m / 2:
            # Short strokes at the far wall confuse the odometer's scale with a sensor's gain.
            senses.pose.detach_scale()
        walls, unseen_m = (
            tuple(senses.pose.walls),
            (0, 0) if self._mission.open_loop else self._site.unseen_m(senses),
        )
        self._search = PlanRequest(
            self._searches, motion[:3], reversals_left, walls, doubt_m, self._part, unseen_m
        )
        self._answer = self._fallback = None
        return MissionOutput(
            self._path if self._driving else None,
            note=PLANNING,
            hold=True,
            lookout_m=0,
            search=self._search,
        )

    def _take(self, answer: PlanResult, motion: VehicleState, driving: bool) -> None:
        if self._search is None or answer.number != self._search.number:
            return
        strokes = Strokes(self._search.start, answer.arcs or (Arc(ARRIVED_M, 0),))
        if self._fallback and (
            answer.reason or effort(strokes, self._body) > effort(self._rest, self._body)
        ):
            answer, strokes = self._fallback, self._rest
        self._answer = answer
        if not answer.reason:
            self._begin(strokes, motion)
        if not driving:
            self._searches_left = MAX_EXTRA_SEARCHES + 3 * len(answer.arcs)

    def _begin(self, strokes: Strokes, motion: VehicleState) -> None:
        # Blind, each leg simply starts wherever the last one ended.
        leg, self._rest = split_leg(
            Strokes(motion[:3], strokes.arcs) if self._mission.open_loop else strokes, self._body
        )
        self._path = creeping(leg, self._mission.speed_kmh / 3.6)
        self._halting, self._still_ticks = False, self._still_ticks * (not self._driving)

    def _off_by(self, pose: Pose, motion: VehicleState) -> float:
        """At most how far any part of the body is from where it would be at `pose`."""
        return (
            math.dist(pose[:2], motion[:2]) + abs(wrap(motion.heading - pose[2])) * self._body.front
        )
