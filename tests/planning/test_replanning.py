"""What a drive's planner answers at a stop. Nothing is simulated."""

import math

import numpy as np
import pytest
import shapely
from msgspec.structs import replace

from benchmarks.scenes import box, settings_for
from onboard.missions.kinds import kind_of
from onboard.planning.choosing import FIRST_FIT_SHARE, LATER_FIT_SHARE
from onboard.planning.fitting import Room, Target, fit, is_clear
from onboard.planning.legs import SHORTEST_M, left_of, split_leg
from onboard.planning.requests import PlanRequest
from onboard.planning.strokes import Arc, Body, Strokes
from tests.judging import least_gap

CLEARANCE_M = 0.1
PARKING = {
    "kind": "manoeuvre",
    "start": {"x_m": 2.5, "y_m": 1.6, "heading_deg": 0},
    "goal": {"x_m": -0.78, "y_m": 0, "heading_deg": 0},
    "obstacles": [box(-3, -0.6, 0.6, 2.4), box(3, -0.6, 0.6, 2.4), box(0, -1.2, -0.85, 14)],
}
BODY = Body(front=2, rear=0.4, half_width=0.5, max_curvature=0.4)


def corner(width, turn="right"):
    return {"kind": "corner", "turn": turn, "entry_width_m": width, "exit_width_m": width}


def micro_ev_in(mission):
    return kind_of(settings_for("micro_ev", mission))


def answered(kind, request):
    result = kind.answer(request)
    assert not result.reason
    return Strokes(request.start, result.arcs)


def gap(kind, strokes):
    solids = [shapely.Polygon(solid) for solid in kind.site().solids]
    return least_gap(strokes.rows(0.01)[:, :3], kind.vehicle, solids)


@pytest.mark.parametrize("mission", [corner(2.1), corner(2.1, "left"), PARKING])
@pytest.mark.parametrize("overshoot_m", [-0.02, 0.02])
def test_legs_that_end_short_or_long_cost_no_reversal(mission, overshoot_m):
    kind = micro_ev_in(mission)
    body = Body.of(kind.vehicle)
    plan = answered(kind, PlanRequest(1, kind.start()))
    planned = kind.plan(kind.start()).reversals
    driven = ()
    while True:
        assert gap(kind, plan) >= 0.7 * CLEARANCE_M
        assert min(abs(arc.length) for arc in plan.arcs) >= 0.99 * SHORTEST_M
        leg, rest = split_leg(plan, body)
        if not rest.arcs:
            break
        last = leg.arcs[-1]
        stop = Arc(overshoot_m * math.copysign(1, last.length), last.curvature).end(rest.start)
        unfinished = left_of(leg, leg.length + overshoot_m)
        request = PlanRequest(2, stop, rest.reversals, unfinished=unfinished, rest=rest.arcs)
        plan = answered(kind, request)
        driven += leg.arcs
    assert Strokes(kind.start(), driven + plan.arcs).reversals <= planned


def test_the_first_plan_does_not_spend_clearance_to_save_a_short_reverse_stroke():
    kind = micro_ev_in(corner(2.15))
    plan = answered(kind, PlanRequest(1, kind.start()))
    assert gap(kind, plan) >= 0.99 * FIRST_FIT_SHARE * CLEARANCE_M


def test_full_lock_is_used_where_it_saves_a_reversal_and_only_there():
    def sharpest(width):
        kind = micro_ev_in(corner(width))
        plan = answered(kind, PlanRequest(1, kind.start()))
        assert plan.reversals == 0
        return max(abs(arc.curvature) for arc in plan.arcs) / kind.vehicle.max_curvature

    assert sharpest(3) < 0.9
    assert 0.9 < sharpest(2.19) <= 1 + 1e-9


@pytest.mark.parametrize("mission", [corner(2.15), PARKING])
def test_plans_stay_within_the_lock_that_can_be_reached(mission):
    kind = micro_ev_in(mission)
    nominal = answered(kind, PlanRequest(1, kind.start()))
    first = PlanRequest(1, kind.start(), lock=0.8)
    for request in (first, replace(first, reversals_left=nominal.reversals, rest=nominal.arcs)):
        plan = answered(kind, request)
        assert max(abs(arc.curvature) for arc in plan.arcs) <= 0.8001 * kind.vehicle.max_curvature
        assert gap(kind, plan) >= 0.99 * LATER_FIT_SHARE * CLEARANCE_M


def test_plans_stay_within_the_ports_limit():
    settings = settings_for("micro_ev", corner(2.19))
    vehicle = settings.vehicle
    wheel_deg = 0.96 * vehicle.max_steer_deg * vehicle.steering_ratio
    port = replace(settings.port, limits=replace(settings.port.limits, max_wheel_deg=wheel_deg))
    kind = kind_of(replace(settings, port=port))
    plan = answered(kind, PlanRequest(1, kind.start()))
    assert max(abs(arc.curvature) for arc in plan.arcs) < 0.96 * vehicle.max_curvature


def test_a_plan_that_no_longer_fits_between_the_walls_is_replaced():
    roomy = micro_ev_in(corner(2.4))
    tight = micro_ev_in(corner(2.1))
    old = answered(roomy, PlanRequest(1, roomy.start()))
    new = answered(tight, PlanRequest(2, roomy.start(), old.reversals, rest=old.arcs))
    assert new.reversals > old.reversals
    assert gap(tight, new) >= 0.99 * LATER_FIT_SHARE * CLEARANCE_M


def test_a_far_wall_that_is_still_out_of_sight_is_approached_further():
    kind = micro_ev_in(corner(2.15))
    request = PlanRequest(1, kind.start(), uncertainty_m=0.2)
    probe = answered(kind, request)
    request = replace(request, start=probe.joints()[-1])
    assert kind.answer(request).feeling
    further = answered(kind, request)
    assert further.reversals == 0
    assert gap(kind, further) > CLEARANCE_M
    assert not kind.answer(replace(request, start=further.joints()[-1])).feeling


def test_a_reverse_stroke_too_short_to_drive_is_left_out():
    strokes = Strokes((0, 0, 0), (Arc(-0.02, 0.4), Arc(2, -0.3)))
    target = Target(strokes.joints()[-1], 0.03, 0.03, 0.015)
    room = Room(BODY, np.array([(9.0, 9, 9, 10)]), clearance=0.1, least_share=1)
    assert fit(strokes, room, target).reversals == 0


def test_a_thin_post_between_two_poses_is_not_missed():
    post = np.array([(30, 0.55, 30, 0.551)])
    strokes = Strokes((0, 0, 0), (Arc(60, 0),))
    assert not is_clear(strokes, Room(BODY, post, clearance=0.1, least_share=1))
    assert is_clear(strokes, Room(BODY, post, clearance=0.05, least_share=1))


def test_what_is_left_of_a_leg_is_never_nothing():
    leg = Strokes((0, 0, 0), (Arc(-1, 0), Arc(-1, 0.1)))
    assert left_of(leg, 0.5) == (Arc(-0.5, 0), Arc(-1, 0.1))
    assert left_of(leg, 1.5) == (Arc(-0.5, 0.1),)
    assert left_of(leg, 2.02)[0].in_reverse
