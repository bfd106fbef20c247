"""Roads for the benchmarks and the tests, as the `mission` block of a run file."""

import json
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from onboard.config.run_file import load_run
from onboard.config.settings import Settings

Mission = dict[str, Any]


def write_run(folder: Path, vehicle: object, mission: Mission, **more: object) -> Path:
    file = folder / "run.yaml"
    file.write_text(json.dumps({"vehicle": vehicle, "mission": mission, **more}))
    return file


def settings_for(vehicle: object, mission: Mission, **more: object) -> Settings:
    with tempfile.TemporaryDirectory() as folder:
        return load_run(write_run(Path(folder), vehicle, mission, **more)).settings


def between(left: np.ndarray, right: np.ndarray, **keys: object) -> Mission:
    """Edges as complex numbers."""
    edges = {
        side: np.column_stack([edge.real, edge.imag]).tolist()
        for side, edge in (("left", left), ("right", right))
    }
    return {"kind": "corridor", "speed_kmh": 50, **edges, **keys}


def lane(start: float, end: float, width: float = 3.5, **keys: object) -> Mission:
    x = np.arange(start, end + 1)
    return between(x + 0.5j * width, x - 0.5j * width, **keys)


def winding(
    pieces: Iterable[tuple[float, float]], width: float, step: float = 1, **keys: object
) -> Mission:
    """A road of (length, curvature) pieces, from the origin towards +x."""
    rows = [
        (length / count, curvature)
        for length, curvature in pieces
        for count in [max(round(length / step), 1)]
        for _ in range(count)
    ]
    steps, curvatures = np.array(rows).T
    heading = np.append(0, (steps * curvatures).cumsum())
    middle = np.append(0, (steps * np.exp(0.5j * (heading[1:] + heading[:-1]))).cumsum())
    across = 0.5j * width * np.exp(1j * heading)
    return between(middle + across, middle - across, **keys)


def box(x: float, near: float, far: float, length: float = 4.8) -> list[list[float]]:
    return [
        [x - length / 2, near],
        [x + length / 2, near],
        [x + length / 2, far],
        [x - length / 2, far],
    ]


def parked_car(start: float = -100, end: float = 180, **keys: object) -> Mission:
    return lane(start, end, obstacles=[box(50, 0.75, 2.55)], max_lateral_g=0.05) | keys


def lane_change(start: float = -100, end: float = 190, **keys: object) -> Mission:
    """One lane to the left, across 50 m without markings."""
    x = np.arange(start, end + 1)
    middle = (x + 3.5j * (x > 50))[(x <= 25) | (x >= 75)]
    return between(middle + 1.75j, middle - 1.75j, max_lateral_g=0.08) | keys


def cone_map(data: Path, number: int) -> Mission:
    cones, sides = (
        yaml.safe_load((data / f"cones/{name}_{number}.yaml").read_text())
        for name in ("cone_map", "boundaries")
    )
    left, right = (
        np.array([complex(*cones[cone]) for cone in sides[side]]) for side in ("left", "right")
    )
    return between(left, right, closed=True, speed_kmh=20, clearance_m=0.2)


def circuit(data: Path, name: str) -> Mission:
    x, y, to_right, to_left = np.loadtxt(data / f"tracks/{name}.csv", delimiter=",").T
    middle = x + 1j * y
    across = 1j * np.exp(1j * np.angle(np.roll(middle, -1) - np.roll(middle, 1)))
    return between(
        middle + across * to_left, middle - across * to_right, closed=True, clearance_m=0.2
    )
