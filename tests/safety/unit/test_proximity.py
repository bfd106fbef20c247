import math

import pytest

from onboard.config.vehicle import IrSensor
from onboard.safety.faults import Code, Fault
from onboard.safety.proximity import Proximity
from tests.safety.unit.builders import NOSE, ir_state, settings


def watched(proximity, readings, direction=1, curvature=0, travel_m=math.inf, wild=()):
    """What is found in each frame. `wild` are the frames whose first reading is unconfirmed."""
    found = []
    for frame, ranges_m in enumerate(readings):
        ir = ir_state(frame / 100, ranges_m=ranges_m, unconfirmed=(0,) if frame in wild else ())
        found.append(proximity.obstacle(ir, direction, curvature, travel_m))
    return found


def stops_for(x, y, direction=1, curvature=0, travel_m=math.inf, beam_deg=None):
    """Whether a point stops the vehicle, whose body is from -0.5 to 3 m long and 1.6 m wide."""
    if beam_deg is None:
        beam_deg = 30 if direction > 0 else 150
    beam = math.radians(beam_deg)
    sensor = IrSensor(
        x_m=x - 0.5 * math.cos(beam), y_m=y - 0.5 * math.sin(beam), heading_deg=beam_deg
    )
    proximity = Proximity(settings(ir=(sensor,)).vehicle)
    return watched(proximity, [[0.5]] * 6, direction, curvature, travel_m)[-1] is not None


@pytest.mark.parametrize(
    ("direction", "words"),
    [
        (1, "IR sensor 0 sees an obstacle 0.40 m ahead"),
        (-1, "IR sensor 1 sees an obstacle 0.60 m behind"),
    ],
)
def test_an_obstacle_counts_once_it_has_outlasted_one_update(direction, words):
    readings = [[0.4, 0.6]] * 5 + [[None, None]] + [[0.4, 0.6]] * 7
    found = watched(Proximity(settings().vehicle), readings, direction)
    assert found == [None] * 11 + [Fault(Code.IR_OBSTACLE, words)] * 2


def test_an_unconfirmed_reading_neither_counts_nor_clears():
    assert not any(watched(Proximity(settings().vehicle), [[0.4, None]] * 9, wild=range(9)))
    readings = [[0.4, None]] + [[None, None]] * 4 + [[0.4, None]]
    assert watched(Proximity(settings().vehicle), readings, wild=range(1, 5))[-1]


def test_an_unconfirmed_sensor_does_not_hide_the_next():
    assert watched(Proximity(settings().vehicle), [[0.4, 0.6]] * 6, -1, wild=range(6))[-1]


def test_of_two_sensors_that_see_it_the_first_is_named():
    proximity = Proximity(settings(ir=(NOSE, NOSE)).vehicle)
    assert watched(proximity, [[0.4, 0.6]] * 6)[-1].text.startswith("IR sensor 0")


@pytest.mark.parametrize(
    ("beam_deg", "stops"), [(59, True), (-59, True), (61, False), (180, False)]
)
def test_only_beams_that_face_the_way_of_travel_count(beam_deg, stops):
    assert stops_for(3.5, 0, beam_deg=beam_deg) == stops


@pytest.mark.parametrize("curvature", [0, 0.0009])
@pytest.mark.parametrize(
    ("y", "stops"), [(0.819, True), (-0.819, True), (0.821, False), (-0.821, False)]
)
def test_going_straight_the_bodys_width_and_two_centimetres_count(y, stops, curvature):
    assert stops_for(3.5, y, curvature=curvature) == stops


@pytest.mark.parametrize(
    ("x", "direction", "stops"),
    [(3.29, 1, True), (3.31, 1, False), (-0.79, -1, True), (-0.81, -1, False)],
)
def test_what_lies_beyond_the_lookout_does_not_count(x, direction, stops):
    assert stops_for(x, 0, direction, travel_m=0.3) == stops


@pytest.mark.parametrize(
    ("x", "y", "curvature", "stops"),
    [(3.23, 1, 0.2, True), (3.25, 1, 0.2, False), (3.029, 2, 0.5, True), (3.031, 2, 0.5, False)],
)
def test_on_the_inside_of_a_turn_the_body_travels_less_far(x, y, curvature, stops):
    assert stops_for(x, y, curvature=curvature, travel_m=0.3) == stops


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(
    ("radius_m", "direction", "stops"),
    [
        (4.17, 1, False),
        (4.19, 1, True),
        (6.54, 1, True),
        (6.56, 1, False),
        (5.83, -1, True),
        (5.85, -1, False),
    ],
)
def test_in_a_turn_the_ring_that_the_body_sweeps_counts(radius_m, direction, stops, side):
    x = direction * radius_m * math.sin(0.9)
    y = side * (5 - radius_m * math.cos(0.9))
    assert stops_for(x, y, direction, side * 0.2) == stops


@pytest.mark.parametrize(
    ("x", "y", "curvature"), [(3.25, 0, 0), (3.25, 0.8 + 0.02, 0), (3.2, 0.824, 0.001)]
)
def test_what_lies_on_the_very_border_counts(x, y, curvature):
    assert stops_for(x, y, curvature=curvature, travel_m=0.25, beam_deg=0)


def test_a_sensor_that_sees_nothing_does_not_hide_the_next():
    proximity = Proximity(settings().vehicle)
    assert watched(proximity, [[None, 0.6]] * 6, -1)[-1] is not None
