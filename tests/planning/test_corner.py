"""The corner planner, judged by shapely and a grid search, which share no geometry with it."""

import math
import re
import threading

import numpy as np
import pytest
import shapely

from benchmarks.corners import CASES, VEHICLES
from onboard.planning.corner.planner import (
    GIVE_M,
    Corner,
    needed_exit_width,
    paper_corner,
    plan_corner,
)
from onboard.planning.corner.streets import survey_streets
from onboard.planning.path import NoPath
from onboard.planning.strokes import Body, Strokes
from tests.planning.corner_reference import HEADING, GridSearch, X, Y, body_polygons, gaps, outlines

MICRO = Body.of(VEHICLES["micro_ev"])
SEDAN = Body.of(VEHICLES["sedan"])
SCOOTER = Body.of(VEHICLES["scooter"])


def square(width, turn="right"):
    return Corner(turn, width, width)


def assert_passes(body, corner, strokes, clearance):
    rows = strokes.rows(0.01)
    assert gaps(body, corner, rows).min() > max(clearance - 1e-7, 0)
    assert all(abs(arc.curvature) <= body.max_curvature * (1 + 1e-12) for arc in strokes.arcs)
    side = 1 if corner.turn == "right" else -1
    assert side * rows[-1, X] >= corner.entry_width + body.rear - 1e-5
    assert side * math.cos(rows[-1, HEADING]) == pytest.approx(1, abs=1e-12)


def random_case(seed, spare=(0.1, 0.3)):
    """`spare` is the range, in body lengths, by which a road exceeds the narrowest passable."""
    rng = np.random.default_rng(seed)
    wheelbase = rng.uniform(0.7, 3.3)
    overhang = wheelbase * rng.uniform(0, 0.45)
    rear = wheelbase * rng.uniform(0, 0.45)
    width = wheelbase * rng.uniform(0.45, 0.85)
    max_steer = math.radians(rng.uniform(25, 55))
    body = Body(wheelbase + overhang, rear, width / 2, math.tan(max_steer) / wheelbase)
    clearance = [0, 0.02, 0.05, 0.1][seed % 4]
    one = width + 2 * clearance + body.length * rng.uniform(0.03, 0.5)
    other = needed_exit_width(body, one, clearance) + body.length * rng.uniform(*spare)
    turn = ["left", "right"][rng.integers(2)]
    entry_width, exit_width = rng.permutation([one, other]).tolist()
    return body, Corner(turn, entry_width, exit_width), clearance


def test_no_row_of_the_table_takes_more_reversals_than_the_best_known():
    for case in CASES:
        strokes = plan_corner(case.body, case.corner, 0.05).strokes
        assert_passes(case.body, case.corner, strokes, 0.05)
        assert strokes.reversals <= case.best_known
        assert min(abs(arc.length) for arc in strokes.arcs) > 0.0099


def test_the_backward_method_gives_the_counts_of_the_table():
    for case in CASES:
        if case.backward_method is None:
            continue
        strokes = paper_corner(case.body, case.corner, 0.05)
        assert_passes(case.body, case.corner, strokes, 0.05)
        assert strokes.reversals == case.backward_method


@pytest.mark.parametrize("seed", range(48))
def test_other_vehicles_pass_other_corners_and_never_worse_than_by_the_paper(seed):
    body, corner, clearance = random_case(seed)
    plan = plan_corner(body, corner, clearance)
    assert plan.strokes.start == pytest.approx(corner.default_start(body))
    assert_passes(body, corner, plan.strokes, clearance)
    assert plan.clearance == clearance
    assert plan.lower_bound <= plan.strokes.reversals
    assert plan.proven_minimal == (plan.lower_bound == plan.strokes.reversals)
    try:
        by_paper = paper_corner(body, corner, clearance)
    except NoPath:
        return
    assert_passes(body, corner, by_paper, clearance)
    assert plan.strokes.reversals <= by_paper.reversals


@pytest.mark.parametrize("seed", range(100, 106))
def test_a_grid_search_does_not_find_fewer_reversals(seed):
    body, corner, clearance = random_case(seed, spare=(0.22, 0.3))
    reference = GridSearch(body, corner, clearance).fewest_reversals(most=30)
    assert reference is not None
    assert plan_corner(body, corner, clearance).strokes.reversals <= reference


def test_the_lower_bound_changes_just_where_a_single_turn_at_full_lock_stops_fitting():
    # The nose's circle grazes the far wall, the tail's the outer wall, and the inner side's the
    # inner corner.
    radius = 1 / MICRO.max_curvature
    half = MICRO.half_width
    nose = math.hypot(MICRO.front, radius + half) + 0.05
    tail = math.hypot(MICRO.rear, radius + half) + 0.05
    width = (nose + tail - math.sqrt(2 * (radius - half - 0.05) ** 2 - (nose - tail) ** 2)) / 2
    far_back = (width / 2, -40, math.pi / 2)
    assert plan_corner(MICRO, square(width + 0.002), 0.05, far_back).strokes.reversals == 0
    narrower = plan_corner(MICRO, square(width - 0.002), 0.05, far_back)
    assert narrower.strokes.reversals == 1
    assert narrower.proven_minimal


def test_a_count_above_the_lower_bound_is_not_called_proven():
    assert not plan_corner(MICRO, square(1.87), 0.05).proven_minimal


def test_a_roomy_corner_takes_one_turn_and_is_shorter_than_the_middle_of_the_road():
    strokes = plan_corner(MICRO, square(3.5), 0.05).strokes
    assert strokes.reversals == 0
    assert len(strokes.arcs) <= 3
    assert strokes.length < 3 * MICRO.length + 3.5 + MICRO.rear - 1


def test_a_left_turn_is_the_mirror_image_of_the_right():
    right = plan_corner(SEDAN, Corner("right", 3.3, 3.5), 0.05).strokes.rows()
    left = plan_corner(SEDAN, Corner("left", 3.3, 3.5), 0.05).strokes.rows()
    pose = [X, Y, HEADING]
    mirrored = right[:, pose] * [-1, 1, -1] + [0, 0, math.pi]
    np.testing.assert_allclose(left[:, pose], mirrored, atol=1e-9)


def test_plans_made_at_once_in_threads_are_the_same():
    plans = []
    threads = [
        threading.Thread(target=lambda: plans.append(plan_corner(MICRO, square(1.9), 0.05)))
        for _ in range(3)
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert plans == [plan_corner(MICRO, square(1.9), 0.05)] * 3


def test_the_backward_method_takes_seventy_reversals_where_the_search_takes_few():
    corner = square(1.91635)
    by_paper = paper_corner(MICRO, corner, 0.05)
    assert_passes(MICRO, corner, by_paper, 0.05)
    assert by_paper.reversals >= 70
    assert plan_corner(MICRO, corner, 0.05).strokes.reversals <= 4


def test_the_search_passes_a_road_near_the_limit_where_the_backward_method_gives_up():
    with pytest.raises(NoPath, match="gives up"):
        paper_corner(MICRO, square(1.75), 0.05)
    assert_passes(MICRO, square(1.75), plan_corner(MICRO, square(1.75), 0.05).strokes, 0.05)


def fits_on_every_heading(body, corner, clearance):
    poses = np.zeros((900, 3))
    poses[:, HEADING] = np.linspace(0, math.pi / 2, len(poses))
    points = outlines(body, poses)
    poses[:, X] = clearance - points.real.min(axis=1)
    poses[:, Y] = -clearance - points.imag.max(axis=1)
    return gaps(body, corner, poses).min() >= clearance - 1e-9


def test_an_impassable_corner_is_refused_with_the_widths_that_it_needs():
    with pytest.raises(NoPath, match="too narrow") as refusal:
        plan_corner(SEDAN, Corner("right", 2.8, 3.0), 0.05)
    entry, exit_, both = map(float, re.findall(r"(\d\.\d{3}) m", str(refusal.value)))
    for less, fits in ((0, True), (0.002, False)):
        for widths in ((entry - less, 3.0), (2.8, exit_ - less), (both - less, both - less)):
            assert fits_on_every_heading(SEDAN, Corner("right", *widths), 0.05) == fits


@pytest.mark.parametrize(("widths", "name"), [((1.0, 9.0), "entry"), ((9.0, 1.15), "exit")])
@pytest.mark.parametrize("planner", [plan_corner, paper_corner])
def test_a_road_narrower_than_the_body_and_its_clearance_is_named(planner, widths, name):
    with pytest.raises(NoPath, match=f"the {name} road is too narrow"):
        planner(MICRO, Corner("left", *widths), 0.05)


def test_a_search_that_runs_out_says_so():
    with pytest.raises(NoPath, match="search ran out"):
        plan_corner(MICRO, Corner("right", 1.8, needed_exit_width(MICRO, 1.8, 0.05) + 0.002), 0.05)


def test_too_few_allowed_reversals_are_refused_with_the_count_needed():
    needed = plan_corner(MICRO, square(1.92), 0.05).strokes.reversals
    assert plan_corner(MICRO, square(1.92), 0.05, max_reversals=needed).strokes.reversals == needed
    with pytest.raises(NoPath, match=f"it needs {needed}"):
        plan_corner(MICRO, square(1.92), 0.05, max_reversals=needed - 1)


def test_each_further_reversal_buys_clearance_and_little_more_is_to_be_had():
    corner = square(2.3)
    last = 0.02
    for allowed in range(4):
        plan = plan_corner(MICRO, corner, 0.02, max_reversals=allowed, most_clearance=True)
        assert_passes(MICRO, corner, plan.strokes, plan.clearance)
        assert plan.strokes.reversals <= allowed
        assert plan.clearance > last
        assert plan_corner(MICRO, corner, plan.clearance + 0.01).strokes.reversals > allowed
        last = plan.clearance


def test_replanning_at_any_stop_needs_no_more_reversals_than_were_left():
    corner = square(1.92, "left")
    strokes = plan_corner(MICRO, corner, 0.05).strokes
    for index, pose in enumerate(strokes.joints()):
        again = plan_corner(MICRO, corner, 0.05, pose).strokes
        assert_passes(MICRO, corner, again, 0.05 - GIVE_M)
        assert again.reversals <= Strokes(pose, strokes.arcs[index:]).reversals
    assert again.arcs == ()


@pytest.mark.parametrize("seed", range(40))
def test_any_free_start_finds_a_way_out_without_coming_nearer(seed):
    body, corner, clearance = random_case(seed, spare=(0.2, 0.35))
    rng = np.random.default_rng(seed)
    low = (0, -corner.exit_width - 2 * body.length, -0.4)
    high = (corner.entry_width + body.length, 0, 2.1)
    poses = np.array([corner.mirrored(pose) for pose in rng.uniform(low, high, (3000, 3)).tolist()])
    free_poses = poses[gaps(body, corner, poses) > 0.002]
    start = tuple(free_poses[0].tolist())
    plan = plan_corner(body, corner, clearance, start)
    assert plan.strokes.start == start
    assert plan.clearance == pytest.approx(min(clearance, gaps(body, corner, start)[0] - GIVE_M))
    assert_passes(body, corner, plan.strokes, plan.clearance)


@pytest.mark.parametrize("x", [MICRO.half_width + 0.02, 2.05 - MICRO.half_width - 0.02])
def test_a_start_alongside_a_wall_moves_out_and_then_keeps_the_clearance(x):
    corner = square(2.05)
    strokes = plan_corner(MICRO, corner, 0.05, (x, -9, math.pi / 2)).strokes
    assert_passes(MICRO, corner, strokes, 0.02 - GIVE_M)
    rows = strokes.rows()
    assert gaps(MICRO, corner, rows[rows[:, HEADING] < 1.2]).min() > 0.05 - 1e-7
    assert strokes.reversals == 1


def test_a_start_with_the_nose_at_the_far_wall_begins_in_reverse():
    start = (1.15, -MICRO.front - 0.03, math.pi / 2)
    strokes = plan_corner(MICRO, square(2.3), 0.05, start).strokes
    assert strokes.arcs[0].length < 0
    assert_passes(MICRO, square(2.3), strokes, 0.03 - GIVE_M)


def test_a_vehicle_that_faces_the_wrong_way_turns_round_only_where_there_is_room():
    start = (1.0, -6.0, -math.pi / 2)
    assert_passes(MICRO, square(3.5), plan_corner(MICRO, square(3.5), 0.05, start).strokes, 0.05)
    with pytest.raises(NoPath, match="faces away"):
        plan_corner(MICRO, square(1.9), 0.05, start)


@pytest.mark.parametrize("turn", ["left", "right"])
def test_the_gap_and_the_walls_agree_with_shapely(turn):
    corner = Corner(turn, 1.4, 2.0)
    poses = np.random.default_rng(0).uniform((-3.5, -4, -4), (3.5, 0.5, 4), (4000, 3))
    wanted = gaps(SCOOTER, corner, poses)
    measured = [max(corner.gap(SCOOTER, pose), 0) for pose in poses.tolist()]
    np.testing.assert_allclose(measured, wanted, atol=1e-12)
    bodies = body_polygons(SCOOTER, poses)
    to_walls = shapely.distance(bodies[:, None], shapely.polygons(corner.walls()))
    np.testing.assert_allclose(to_walls.min(axis=1), wanted, atol=1e-12)


def test_a_start_inside_a_wall_is_named():
    with pytest.raises(NoPath, match="at the start"):
        plan_corner(MICRO, square(2.3), 0.05, (5, -8, 0))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"clearance": -0.1}, "clearance"),
        ({"clearance": math.nan}, "finite"),
        ({"start": (1, math.inf, 0)}, "finite"),
        ({"corner": Corner("up", 2, 2)}, "left or right"),
        ({"corner": square(0)}, "widths"),
        ({"body": MICRO._replace(max_curvature=0)}, "lock"),
        ({"max_reversals": -1}, "max_reversals"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        plan_corner(**{"body": MICRO, "corner": square(2.3), "clearance": 0.05} | change)


def test_the_streets_grid_marks_the_impassable_and_is_close_to_the_planner():
    streets = survey_streets(SCOOTER, 0.05, max_reversals=4, size=10)
    for entry, least_exit, counts in zip(
        streets.widths_m, streets.least_exit_m, streets.reversals, strict=True
    ):
        for exit_, count in zip(streets.widths_m, counts, strict=True):
            corner = Corner("right", entry, exit_)
            passable = count is not None
            assert passable == (exit_ > least_exit)
            assert passable == fits_on_every_heading(SCOOTER, corner, 0.05)
            if passable and count <= 4:
                assert count - 1 <= plan_corner(SCOOTER, corner, 0.05).strokes.reversals <= count
    assert {None, 0, 1, 5} <= {count for counts in streets.reversals for count in counts}
