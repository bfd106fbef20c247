"""Followers kept on the five courses with each kind of table, in the simulator."""

import itertools
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.figure import Figure
from benchmarks.scenes import settings_for
from onboard.platoon.sim.courses import COURSES
from onboard.sim.drive import Simulation

SEEDS = 10
# The table, the count of followers, the broadcast, and whether all of them must be kept.
PLATOONS = (
    ("own", 4, False, True),
    ("corrected", 4, False, True),
    ("corrected", 8, True, True),
    ("borrowed", 4, False, False),
    ("clustered", 4, False, False),
)


def drive(job: tuple[str, int, bool, str, int]) -> tuple[int, float]:
    table, followers, broadcast, course, seed = job
    sim = {"course": course, "followers": followers, "table": table}
    platoon = (
        Simulation(
            settings_for("micro_ev", {"kind": "follow", "leader_broadcast": broadcast}, sim=sim),
            seed,
        )
        .run()
        .platoon
    )
    assert platoon is not None
    return platoon.kept, max(platoon.peak_offsets_m[: platoon.kept], default=0)


def measure() -> Iterator[Figure]:
    with ProcessPoolExecutor() as pool:
        for table, followers, broadcast, held in PLATOONS:
            jobs = [
                (table, followers, broadcast, *each)
                for each in itertools.product(COURSES, range(SEEDS))
            ]
            kept, offsets = np.array(list(pool.map(drive, jobs))).T.reshape(2, len(COURSES), SEEDS)
            name, most = f"{table}{', with the broadcast' * broadcast}", followers * len(COURSES)
            by_course = " ".join(f"{each:.1f}" for each in kept.mean(axis=1))
            yield Figure(
                f"{name}: kept of {most} ({by_course})",
                kept.sum() / SEEDS,
                "",
                at_least=most if held else None,
            )
            yield Figure(f"{name}: peak pin offset of those kept", 1000 * offsets.max(), "mm")
