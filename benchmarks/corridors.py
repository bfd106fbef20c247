"""Comfort, clearance and tracking as driven in the simulator, over many seeds."""

import os
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.figure import Figure
from benchmarks.scenes import circuit, cone_map, lane_change, parked_car, settings_for
from onboard.config.settings import Settings
from onboard.missions.corridor import CorridorMission
from onboard.planning.path import Path as PlannedPath
from onboard.sim.drive import Simulation
from onboard.sim.score import Score, score
from onboard.units import G
from onboard.vehicle.geometry import Array

SEEDS = 50


class Driven(NamedTuple):
    completed: bool
    score: Score
    planned_g: float
    tracking_m: float  # the true pose from the path in force
    slowest_kmh: float  # between x = 0 and 100 m
    trace: Array


def drive(settings: Settings, seed: int) -> Driven:
    simulation, rows = Simulation(settings, seed), []
    mission, chassis = simulation.controller.mission, simulation.world.plant.chassis
    assert isinstance(mission, CorridorMission)
    if mission.planner.limits.plain:
        mission.planner.limits.body = (
            0.01,
            0.01,
            0.01,
        )  # the paper plans for a point; our check would stop its drives

    def watch(*_: object) -> None:
        if chassis.speed:
            path = PlannedPath(mission.planner.path.rows, mission.planner.path.row)
            place = path.locate(chassis.x, chassis.y)
            rows.append(
                (
                    path.curvature_at(place.s) * chassis.speed**2 / G,
                    place.offset,
                    chassis.x,
                    chassis.speed,
                )
            )

    outcome, _, scene, trace, _ = simulation.run(watch)
    planned, offset, x, speed = np.array(rows or [(0, 0, 0, 0)]).T
    return Driven(
        outcome == "completed",
        score(trace, scene, settings.vehicle),
        abs(planned).max(),
        abs(offset).max(),
        3.6 * speed[(x > 0) & (x < 100)].min(initial=99),
        trace,
    )


def measure() -> Iterator[Figure]:
    with ProcessPoolExecutor() as pool:
        for name, mission in (("parked car", parked_car()), ("lane change", lane_change())):
            drives = list(pool.map(partial(drive, settings_for("sedan", mission)), range(SEEDS)))
            name = f"{name}, worst of {SEEDS} seeds"
            yield from _promises(name, drives, mission["max_lateral_g"], 0.25)
            yield Figure(
                f"{name}: tracking error", max(each.tracking_m for each in drives), "m", at_most=0.1
            )
            yield Figure(
                f"{name}: speed through the scene",
                min(each.slowest_kmh for each in drives),
                "km/h",
                at_least=48,
            )
        if not (data := os.environ.get("ONBOARD_TEST_DATA")):
            print("  cone maps and circuits skipped: ONBOARD_TEST_DATA is not set")
            return
        cones = [
            settings_for("micro_ev", cone_map(Path(data), number)) for number in (1, 2, 3, 5, 6)
        ]
        circuits = [
            settings_for("sedan", circuit(Path(data), file.stem))
            for file in sorted(Path(data).glob("tracks/*.csv"))
        ]
        for name, laps in (("cone maps", cones), ("circuits", circuits)):
            drives = list(pool.map(drive, laps, range(len(laps))))
            name = f"{name}, worst of {len(laps)}"
            yield from _promises(name, drives, 0.2, 0.2)
            yield Figure(f"{name}: tracking error", max(each.tracking_m for each in drives), "m")
            yield Figure(
                f"{name}: mean speed",
                min(3.6 * d.score.distance_m / d.score.duration_s for d in drives),
                "km/h",
            )


def _promises(
    name: str, drives: list[Driven], budget_g: float, clearance_m: float
) -> Iterator[Figure]:
    yield Figure(
        f"{name}: drives not completed", sum(not each.completed for each in drives), "", at_most=0
    )
    yield Figure(
        f"{name}: lateral acceleration",
        max(each.score.peak_lateral_g for each in drives),
        "g",
        at_most=budget_g,
    )
    yield Figure(
        f"{name}: gap", min(each.score.least_gap_m for each in drives), "m", at_least=clearance_m
    )
