import itertools
import math
from random import Random
from types import SimpleNamespace

import numpy as np
import pytest

from onboard.formats.errors import InputError
from onboard.platoon.calibration.builds import sort_sensors
from onboard.platoon.calibration.looks import driven_poses, look_weights
from onboard.platoon.calibration.sweeps import Sweeps, load_sweeps
from onboard.platoon.clusters import cluster, normalised_distances
from onboard.platoon.device import load_device
from onboard.platoon.pose.pin import PinEstimator
from onboard.platoon.sim.ring import fleet
from onboard.platoon.sim.ring_sensors import population, sweep

DEVICE = load_device()
GRID = list(itertools.product(range(100, 501, 50), range(30, 151, 30)))


def reading(distance, tilt):
    return 1.02 * distance + 0.05 * tilt


def load(tmp_path, odd, extra="", **spans):
    """Two sensors on GRID, and one at the `odd` points."""
    grids = {"a": GRID, "b": GRID, "odd": odd}
    lines = ["sensor,distance_mm,tilt_deg,reading_mm\n"]
    for name, points in grids.items():
        lines += [
            f"{name},{distance},{tilt},{reading(distance, tilt)}\n" for distance, tilt in points
        ]
    (tmp_path / "sweeps.csv").write_text("".join(lines) + extra)
    return load_sweeps(tmp_path / "sweeps.csv", **spans)


def test_the_distance_is_equation_1():
    found = normalised_distances(np.array([[100.0, 200], [103, 192]]), np.array([100.0, 200]))
    assert found == pytest.approx([math.sqrt((0.03**2 + 0.04**2) / 2)])


def test_clusters_are_those_of_algorithm_1():
    points, readings = sweep(population(Random(0), 25), Random(1))
    apart = np.sqrt((((readings[:, None] - readings) / points[:, 0]) ** 2).mean(axis=2))
    wanted = {(sensor,) for sensor in range(25)}
    while True:
        pairs = itertools.combinations(wanted, 2)
        linkage, a, b = min((apart[np.ix_(a, b)].max(), a, b) for a, b in pairs)
        if linkage >= 0.025:
            break
        wanted -= {a, b}
        wanted.add(tuple(sorted(a + b)))
    found = cluster(normalised_distances(readings, points[:, 0]), 0.025)
    assert set(map(tuple, found.clusters)) == wanted


def test_sensors_exactly_at_the_threshold_stay_apart():
    assert cluster(np.array([0.015]), 0.015).clusters == [[0], [1]]


@pytest.mark.parametrize(
    ("odd", "words"),
    [
        (
            [point for point in GRID if point not in ((200, 60), (100, 90), (400, 150))],
            "interpolated for 'odd'",
        ),
        (GRID + GRID[:5], "averaged for 'odd'"),
        (list(itertools.product(range(80, 561, 40), range(20, 161, 20))), "not compared for 'odd'"),
    ],
)
def test_gaps_repeats_and_another_grid_are_aligned_with_a_warning(tmp_path, odd, words):
    sweeps = load(tmp_path, odd)
    assert sweeps.readings[2] == pytest.approx([reading(*point) for point in GRID])
    assert words in " ".join(sweeps.warnings)


@pytest.mark.parametrize(
    ("odd", "extra"),
    [
        (GRID[:20], ""),
        ([point for point in GRID if point[0] not in (200, 250)], ""),
        (GRID, "odd,100,30,150\n"),
        (GRID, "odd,0,30,150\n"),
    ],
)
def test_what_cannot_be_aligned_is_refused_by_name(tmp_path, odd, extra):
    with pytest.raises(InputError, match="'odd'"):
        load(tmp_path, odd, extra)


def test_a_range_limits_the_comparison_and_so_admits_a_short_sweep(tmp_path):
    sweeps = load(tmp_path, GRID[:20], distances=(150, 250), tilts=(60, 120))
    assert sweeps.points.tolist() == [[d, t] for d in (150, 200, 250) for t in (60, 90, 120)]
    with pytest.raises(InputError, match="cover 100 to 500 mm"):
        load(tmp_path, GRID, distances=(600, 700))


@pytest.mark.parametrize("weighted", [False, True])
def test_devices_that_share_a_table_have_like_sensors_in_each_slot_and_none_twice(weighted):
    points, readings = sweep(population(Random(0), 200), Random(1))
    overall_weights = None
    weights = None
    if weighted:
        weights = look_weights(DEVICE, np.array([[0, 0, 0], [0.02, 0, 0.3]]), points)
        overall_weights = weights.mean(axis=0)
    names = [str(sensor) for sensor in range(200)]
    found = sort_sensors(Sweeps(names, points, readings, []), 0.035, weights)

    def widest(members, shares):
        return normalised_distances(readings[members], points[:, 0], shares).max()

    for method, families in found.builds.items():
        used = np.concatenate(families).ravel()
        assert len(set(used)) == len(used) >= 16
        for family in families:
            sensors = np.array(family, dtype=int)
            devices, slots = sensors.shape
            assert devices >= 2
            assert slots == 8
            if method == "one_cluster":
                assert widest(sensors.ravel(), overall_weights) < 0.035
                continue
            for slot in range(slots):
                assert widest(sensors[:, slot], weights[slot] if weighted else None) < 0.035


def test_weights_lie_where_a_slot_looks_so_a_difference_elsewhere_does_not_count():
    points = np.array(GRID, dtype=float)
    weights = look_weights(DEVICE, np.array([[0.04, 0, 0]]), points)
    assert weights[0] @ points == pytest.approx([530 - 290 - 40, 90], abs=2)
    assert weights[4] @ points == pytest.approx([530 - 290 + 40, 90], abs=2)
    exact = points[:, 0]
    wrong_when_far = np.where(exact == 500, exact + 40, exact)
    pair = Sweeps(["a", "b"], points, np.array([exact, wrong_when_far]), [])
    assert len(sort_sensors(pair, 0.015).clusters) == 2
    assert len(sort_sensors(pair, 0.015, weights).clusters) == 1
    with pytest.raises(InputError, match="slot 0 never looks"):
        look_weights(DEVICE, np.array([[0.04, 0, 0]]), points[points[:, 0] > 400])


def test_poses_come_from_the_logged_frames_while_the_vehicle_moves():
    [unit] = fleet(DEVICE, "own", 1, seed=0)
    ticks = [
        SimpleNamespace(
            inputs=SimpleNamespace(serial=unit.board.report(0.05, -0.02, 0.1)),
            outputs=SimpleNamespace(status=SimpleNamespace(speed_mps=speed)),
        )
        for speed in [0] * 20 + [1] * 30
    ]
    poses = list(driven_poses(PinEstimator(DEVICE, unit.table), ticks))
    assert len(poses) == 30
    assert np.mean(poses, axis=0) == pytest.approx([0.05, -0.02, 0.1], abs=0.01)
