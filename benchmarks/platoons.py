"""Followers kept on the five courses with each kind of table, in the simulator."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from typing import NamedTuple

import numpy as np

from benchmarks.figure import Figure
from benchmarks.scenes import settings_for
from onboard.platoon.sim.courses import COURSES
from onboard.sim.drive import Simulation

SEEDS = 10


class Case(NamedTuple):
    table: str
    followers: int
    broadcast: bool = False
    must_keep_all: bool = False


CASES = (
    Case("own", followers=4, must_keep_all=True),
    Case("corrected", followers=4, must_keep_all=True),
    Case("corrected", followers=8, broadcast=True, must_keep_all=True),
    Case("borrowed", followers=4),
    Case("clustered", followers=4),
)


def drive(job: tuple[Case, str, int]) -> tuple[int, float]:
    """How many followers were kept, and the largest offset of their pins."""
    case, course, seed = job
    mission = {"kind": "follow", "leader_broadcast": case.broadcast}
    sim = {"course": course, "followers": case.followers, "table": case.table}
    platoon = Simulation(settings_for("micro_ev", mission, sim=sim), seed).run().platoon
    assert platoon is not None
    return platoon.kept, max(platoon.peak_offsets_m[: platoon.kept], default=0)


def measure() -> Iterator[Figure]:
    with ProcessPoolExecutor() as pool:
        for case in CASES:
            results = list(pool.map(drive, product([case], COURSES, range(SEEDS))))
            kept, offsets = np.array(results).T.reshape(2, len(COURSES), SEEDS)
            name = f"{case.table}, with the broadcast" if case.broadcast else case.table
            most = case.followers * len(COURSES)
            by_course = " ".join(f"{mean:.1f}" for mean in kept.mean(axis=1))
            yield Figure(
                f"{name}: kept of {most} ({by_course})",
                kept.sum() / SEEDS,
                "",
                at_least=most if case.must_keep_all else None,
            )
            yield Figure(f"{name}: peak pin offset of those kept", 1000 * offsets.max(), "mm")
