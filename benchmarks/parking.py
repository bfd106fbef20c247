"""The manoeuvre planner on the TPCAP cases and on generated scenes, and OMPL's planners beside it.

Times are CPU times. OMPL gets ten times ours for each case, planner and seed, and its best result counts. It needs
a C++ compiler, pkg-config and OMPL's headers (Debian: libompl-dev, libeigen3-dev).
"""

import math
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.figure import Figure
from benchmarks.parking_scenes import KINDS, Case, body_of, generate
from onboard.formats.tpcap import TPCAP_VEHICLE, read_tpcap
from onboard.planning.manoeuvre.planner import plan_manoeuvre
from onboard.planning.path import NoPath
from onboard.planning.polygons import Sides
from onboard.planning.strokes import Arc, Strokes
from onboard.vehicle.geometry import wrap

CLEARANCE_M = 0.01
REPEATS = 3
SCENES_OF_A_KIND = 8
PEER_PLANNERS = ("RRTConnect", "RRTstar", "BITstar")
PEER_SEEDS = (1, 2)
PEER_TIME_FACTOR = 10
PEER_MARGIN_M = (
    8  # OMPL samples this far around our path, as TPCAP does around the start and the goal
)


class Timed(NamedTuple):
    strokes: Strokes | None
    seconds: float


def tpcap_cases(folder: Path) -> dict[str, Case]:
    cases = {}
    for file in sorted(folder.glob("Case*.csv"), key=lambda file: (len(file.name), file.name)):
        start, goal, polygons = read_tpcap(file)
        cases[file.stem] = Case(
            body_of(**TPCAP_VEHICLE), start, goal, list(map(np.array, polygons)), CLEARANCE_M
        )
    return cases


def timed(case: Case) -> Timed:
    began = time.process_time()
    try:
        strokes = plan_manoeuvre(*case)
    except NoPath:
        strokes = None
    return Timed(strokes, time.process_time() - began)


def peak_memory_mb(folder: Path) -> float:
    """Of a fresh process that plans every case, interpreter and numpy included."""
    command = [sys.executable, "-m", "benchmarks.parking", str(folder)]
    status = subprocess.run(
        command, check=True, capture_output=True, text=True, cwd=Path(__file__).parents[1]
    ).stdout
    return int(re.findall(r"VmHWM:\s*(\d+) kB", status)[0]) * 1024 / 1e6


def build_peer(folder: Path) -> Path | None:
    """None if OMPL is not installed."""
    try:
        flags = subprocess.run(
            ["pkg-config", "--cflags", "ompl"], check=True, capture_output=True, text=True
        ).stdout
    except (OSError, subprocess.CalledProcessError):
        return None
    program, source = folder / "parking_ompl", Path(__file__).with_name("parking_ompl.cpp")
    subprocess.run(
        ["c++", "-O3", *flags.split(), "-std=c++17", source, "-lompl", "-o", program], check=True
    )
    return program


def peer_result(
    program: Path, planner: str, seed: int, case: Case, ours: Timed
) -> tuple[int, float] | None:
    """OMPL's reversals and length."""
    origin = case.start[:2]
    reached = (np.array([case.start, case.goal]) if ours.strokes is None else ours.strokes.rows())[
        :, :2
    ] - origin
    numbers = [*case.body, case.clearance, 0, 0, wrap(case.start[2])]
    numbers += [*np.subtract(case.goal[:2], origin), wrap(case.goal[2])]
    numbers += [*reached.min(axis=0) - PEER_MARGIN_M, *reached.max(axis=0) + PEER_MARGIN_M]
    numbers += list(Sides.of(case.obstacles, origin).ends.flat)
    command = [str(program), planner, str(seed), str(PEER_TIME_FACTOR * ours.seconds)]
    done = subprocess.run(
        command, input=" ".join(map(str, numbers)), check=True, capture_output=True, text=True
    )
    lengths = [length for length in map(float, done.stdout.split()) if abs(length) > 1e-5]
    strokes = Strokes(case.start, tuple(Arc(length, 0) for length in lengths))
    return (strokes.reversals, strokes.length) if lengths else None


def beside_ompl(program: Path, cases: dict[str, Case], ours: dict[str, Timed]) -> list[Figure]:
    runs = list(product(PEER_PLANNERS, PEER_SEEDS))
    solved = dict.fromkeys(PEER_PLANNERS, 0.0)
    pairs = []
    for name, case in cases.items():
        results = [
            (planner, peer_result(program, planner, seed, case, ours[name]))
            for planner, seed in runs
        ]
        for planner, result in results:
            solved[planner] += (result is not None) / len(PEER_SEEDS)
        if best := min((result for _, result in results if result), default=None):
            strokes = ours[name].strokes
            pairs.append(
                ((strokes.reversals, strokes.length) if strokes else (math.inf, math.inf), best)
            )
        print(
            f"  {name}, OMPL: " + (f"{best[0]} reversals, {best[1]:.1f} m" if best else "no path")
        )
    (our_reversals, our_length), (reversals, length) = np.reshape(pairs, (-1, 2, 2)).sum(axis=0)
    worse = sum(own[0] > peer[0] for own, peer in pairs)
    return [
        *(
            Figure(f"OMPL {planner}: cases solved, mean of seeds", count, "")
            for planner, count in solved.items()
        ),
        Figure("OMPL, best run of each case: cases solved", len(pairs), ""),
        Figure("Those cases: OMPL's reversals", reversals, ""),
        Figure("Those cases: our reversals", our_reversals, "", at_most=reversals),
        Figure("Those cases: OMPL's length", length, "m"),
        Figure("Those cases: our length", our_length, "m"),
        Figure("Cases where we need more reversals than OMPL", worse, "", at_most=0),
    ]


def tpcap_figures(folder: Path) -> list[Figure]:
    cases = tpcap_cases(folder)
    ours = {}
    for name, case in cases.items():
        strokes, seconds = ours[name] = sorted((timed(case) for _ in range(REPEATS)), key=_seconds)[
            REPEATS // 2
        ]
        outcome = f"{strokes.reversals} reversals, {strokes.length:.1f} m" if strokes else "no path"
        print(f"  {name}: {outcome}, {seconds * 1e3:.0f} ms")
    times_ms = [result.seconds * 1e3 for result in ours.values()]
    figures = [
        Figure(
            "TPCAP cases solved",
            sum(run.strokes is not None for run in ours.values()),
            "",
            at_least=len(cases),
        ),
        Figure("TPCAP median time", statistics.median(times_ms), "ms", at_most=50),
        Figure("TPCAP slowest time", max(times_ms), "ms", at_most=2000),
        Figure("TPCAP peak memory of the process", peak_memory_mb(folder), "MB", at_most=200),
    ]
    with tempfile.TemporaryDirectory() as scratch:
        if program := build_peer(Path(scratch)):
            return figures + beside_ompl(program, cases, ours)
    print("  OMPL skipped: pkg-config does not find it (Debian: libompl-dev, libeigen3-dev)")
    return figures


def generated_figures() -> list[Figure]:
    """Not every generated scene has a way, so their count has no target."""
    results = [
        timed(generate(kind, seed)) for kind, seed in product(KINDS, range(SCENES_OF_A_KIND))
    ]
    times_ms = [seconds * 1e3 for strokes, seconds in results if strokes is not None]
    return [
        Figure(f"Generated scenes solved, of {len(results)}", len(times_ms), ""),
        Figure("Generated scenes: median time to a path", statistics.median(times_ms), "ms"),
        Figure("Generated scenes: slowest time to a path", max(times_ms), "ms"),
    ]


def measure() -> list[Figure]:
    data = os.environ.get("ONBOARD_TEST_DATA")
    if data and any(Path(data, "parking").glob("Case*.csv")):
        return tpcap_figures(Path(data, "parking").resolve()) + generated_figures()
    print("  TPCAP skipped: there are no cases in $ONBOARD_TEST_DATA/parking")
    return generated_figures()


def _seconds(result: Timed) -> float:
    return result.seconds


if __name__ == "__main__":  # the process that peak_memory_mb starts
    for tpcap_case in tpcap_cases(Path(sys.argv[1])).values():
        timed(tpcap_case)
    print(Path("/proc/self/status").read_text())
