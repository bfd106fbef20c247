import math
from collections import namedtuple

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator
from scipy.optimize import least_squares
from shapely.affinity import rotate, translate
from shapely.geometry import LineString, Point, Polygon

from cython_kernels.platoon.pin import Matcher
from cython_kernels.platoon.pin_rays import Outline

SHAPE = (9, 8, 7)
SLOPES = np.array(
    [[math.cos(a), math.sin(a), 0.7 * math.sin(2 * a + 0.4)] for a in np.arange(8) * math.tau / 8]
)
NODES = np.moveaxis(np.indices(SHAPE), 0, -1)
LINEAR = NODES @ SLOPES.T
POSE = [3.3, 4.6, 1.2]

Located = namedtuple("Located", "pose sd misfit left_out")


def matcher(ranges=LINEAR, sd=0.02):
    return Matcher(ranges, np.full(ranges.shape, sd**2), np.ones(SHAPE), cap=2)


def locate(*arguments, ranges=LINEAR):
    return Located(*matcher(ranges).locate(*arguments))


def test_rays_meet_a_concave_pin_where_shapely_says():
    corners = [(0.3, 0), (0.1, 0.1), (0, 0.3), (-0.2, 0.05), (-0.05, -0.05), (0, -0.25)]
    random = np.random.default_rng(0)
    rays = np.array(
        [(math.cos(a), math.sin(a), a + math.pi + random.normal(0, 0.2)) for a in range(8)]
    )
    poses = random.uniform(-1, 1, (40, 3)) * [0.2, 0.2, 3]
    ranges, _ = Outline(corners).cast_all(rays, poses)
    assert 0 < np.isinf(ranges).sum() < ranges.size
    for (pin_x, pin_y, yaw), row in zip(poses, ranges, strict=True):
        turned = rotate(Polygon(corners), yaw, origin=(0, 0), use_radians=True)
        pin = translate(turned, pin_x, pin_y)
        for (x, y, heading), found in zip(rays, row, strict=True):
            hit = pin & LineString([(x, y), (x + 3 * math.cos(heading), y + 3 * math.sin(heading))])
            assert found == pytest.approx(math.inf if hit.is_empty else hit.distance(Point(x, y)))


@pytest.mark.parametrize("order", [1, -1])
def test_incidence_is_the_turn_of_a_flat_face_however_the_outline_winds(order):
    square = Outline([(1, 1), (-1, 1), (-1, -1), (1, -1)][::order])
    assert square.cast((-5, 0, 0), 0, 0, 0.3) == pytest.approx((5 - 1 / math.cos(0.3), 0.3))


def test_a_linear_table_gives_the_exact_pose_and_its_covariance():
    pose, sd, misfit, left_out = matcher().locate(SLOPES @ POSE)
    assert pose == pytest.approx(POSE)
    assert sd == pytest.approx(0.02 * np.sqrt(np.diag(np.linalg.inv(SLOPES.T @ SLOPES))))
    assert misfit == pytest.approx(0)
    assert left_out == -1


def test_a_curved_table_gives_scipys_least_squares_pose():
    curved = LINEAR + 0.02 * LINEAR**2
    random = np.random.default_rng(1)
    table = RegularGridInterpolator([np.arange(count) for count in SHAPE], curved)
    for truth in random.integers(1, 5, (10, 3)) + random.uniform(0.2, 0.8, (10, 3)):
        readings = table(truth)[0] + random.normal(0, 0.02, 8)
        best = least_squares(lambda pose, readings=readings: table(pose)[0] - readings, truth).x
        assert locate(readings, ranges=curved).pose == pytest.approx(best, abs=0.005)


@pytest.mark.parametrize("slot", range(8))
def test_a_wild_reading_is_left_out(slot):
    found = locate(SLOPES @ POSE + 30 * np.eye(8)[slot])
    assert found.pose == pytest.approx(POSE)
    assert found.left_out == slot


def test_a_suspect_stays_out_on_less_evidence_and_returns_when_it_agrees():
    readings = SLOPES @ POSE
    doubtful = readings + 0.11 * np.eye(8)[2]
    assert locate(doubtful, -1).left_out == -1
    assert locate(doubtful, 2).left_out == 2
    assert locate(readings, 2).left_out == -1


def test_a_wrong_previous_pose_does_not_hold_on():
    truth = [7.2, 1.5, 5.1]
    assert locate(SLOPES @ truth, -1, (0, 7, 0)).pose == pytest.approx(truth)


def test_a_table_that_does_not_change_with_yaw_determines_nothing():
    blind_to_yaw = NODES[..., :2] @ SLOPES[:, :2].T
    assert locate(SLOPES @ [3, 4, 0], ranges=blind_to_yaw).misfit == math.inf


@pytest.mark.parametrize(
    "call",
    [
        lambda: matcher().locate([1] * 7),
        lambda: matcher().locate([math.nan] * 8),
        lambda: matcher().locate([1] * 8, 8),
        lambda: matcher().locate([1] * 8, -1, (math.nan, 0, 0)),
        lambda: matcher(LINEAR[..., :7]),
        lambda: matcher(LINEAR[1:]),
        lambda: matcher(sd=0),
        lambda: Outline([(0, 0), (1, 1)]),
    ],
)
def test_malformed_arguments_are_refused(call):
    with pytest.raises(ValueError, match=r"\w"):
        call()
