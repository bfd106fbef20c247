"""Each flaw of the fixes and the IR sensors alone, against a closed form."""

import json
import math
from random import Random

import numpy as np
import pytest

from benchmarks.scenes import box, lane, settings_for
from firmware_bridge.frame import Decoder
from onboard.config.settings import TICK_NS
from onboard.config.sim import Sim
from onboard.config.vehicle import IrSensor
from onboard.formats.geo import GnssReceiver, Plane
from onboard.sim.flaws import Flaws
from onboard.sim.ir_board import IrBoard
from onboard.sim.receiver import ANYWHERE, SatelliteReceiver
from onboard.sim.sharp import PARTS
from onboard.sim.walls import Doors, Walls
from onboard.sim.wander import CORRELATION_S, Wander
from onboard.sim.world import World

WALL = np.array(box(0, 0.3, 1.3, length=40))  # its face is 0.3 m to the left


def receiver_with(wander_m=0, **flaws):
    wander = Wander(wander_m, Random(1))
    return SatelliteReceiver(GnssReceiver(), Sim(), Flaws(**flaws), wander, Random(0))


def first_position(receiver, lean=0j):
    text = b"".join(receiver.report((0, 0, 0), lean) for _ in range(20)).decode()
    _, _, latitude, _, longitude, *_ = text.split(",")
    plane = Plane(ANYWHERE)
    north_deg = plane.degrees(1j)[0] - ANYWHERE.latitude_deg
    east_deg = plane.degrees(1)[1] - ANYWHERE.longitude_deg
    y = (int(latitude[:2]) + float(latitude[2:]) / 60 - ANYWHERE.latitude_deg) / north_deg
    x = (int(longitude[:3]) + float(longitude[3:]) / 60 - ANYWHERE.longitude_deg) / east_deg
    return complex(x, y)


def walls_with(listed=(WALL,), surprises=(), **flaws):
    walls = Walls(listed, surprises, Flaws(**flaws), Random(0))
    walls.gather(0, 0, 100)
    return walls


def ranges_along(walls):
    return np.array([walls.cast(x, 0, math.pi / 2) for x in np.arange(-16, 16, 0.01)])


def volts_of_updates(**flaws):
    mount = IrSensor(x_m=0, y_m=0, heading_deg=90)
    board = IrBoard((mount,), walls_with(), Flaws(**flaws), Random(0))
    frames = Decoder().feed(b"".join(board.report((0, 0, 0)) for _ in range(10_000)))
    return np.array([frame.millivolts[0] for frame in frames]) / 1000


def test_the_true_latency_holds_back_the_sentences():
    def first_tick(latency_s):
        receiver = receiver_with(receiver_latency_s=latency_s)
        return next(tick for tick in range(99) if receiver.report((0, 0, 0)))

    assert first_tick(0.2) - first_tick(0) == 20


def test_the_receiver_reports_the_lean_and_the_wander():
    upright = first_position(receiver_with())
    leaning = first_position(receiver_with(), lean=0.1 - 0.2j)
    assert leaning - upright == pytest.approx(0.1 - 0.2j, abs=0.001)
    wandering = first_position(receiver_with(wander_m=0.5))
    assert wandering - upright == pytest.approx(Wander(0.5, Random(1)).advance(0.1), abs=0.001)


def test_the_wander_has_its_size_and_its_correlation_time():
    wander = Wander(0.03, Random(0))
    x = np.array([wander.advance(CORRELATION_S / 3).real for _ in range(20_000)])
    assert x.std() == pytest.approx(0.03, rel=0.05)
    assert np.corrcoef(x[3:], x[:-3])[0, 1] == pytest.approx(1 / math.e, abs=0.04)


def test_the_fixes_on_the_socket_wander_too():
    def first_fix(wander_m):
        sim = {"ideal": True, "fix_wander_m": wander_m}
        world = World(settings_for("scooter", lane(0, 10), sim=sim), 0)
        datagrams = [
            each for tick in range(20) for each in world.tick(tick * TICK_NS, ()).datagrams
        ]
        fix = json.loads(datagrams[0])
        return complex(fix["x_m"], fix["y_m"])

    drift = first_fix(0.1) - first_fix(0)
    assert abs(drift) > 0.01
    assert first_fix(0.2) - first_fix(0) == pytest.approx(2 * drift)


@pytest.mark.parametrize(
    ("model", "file"), [("GP2Y0A21", "GP2Y0A21YK"), ("GP2Y0A41", "GP2D120XJ00F")]
)
def test_the_voltage_follows_the_datasheet(public_data, model, file):
    table = np.loadtxt(public_data / f"ir/datasheet_points_{file}.csv", delimiter=",", skiprows=1)
    for centimetres, volts in table:
        assert PARTS[model].output_v(centimetres / 100, True) == pytest.approx(volts, abs=0.025)


@pytest.mark.parametrize("part", PARTS.values())
def test_the_curve_has_one_peak_and_no_step(part):
    volts = np.array([part.output_v(range_m, True) for range_m in np.arange(0, 2, 0.0005)])
    peak = volts.argmax()
    assert (np.diff(volts[:peak]) > 0).all()
    assert (np.diff(volts[peak:]) <= 0).all()
    assert abs(np.diff(volts)).max() < 0.06


def test_wild_values_are_as_common_as_set_and_last_a_whole_update():
    volts = volts_of_updates(ir_wild_share=0.1)
    wild = abs(volts - np.median(volts)) > 0.04
    assert wild.mean() == pytest.approx(0.1, abs=0.02)
    assert volts.max() > 2.5
    assert not (wild[1:-1] & ~wild[:-2] & ~wild[2:]).any()


def test_a_missed_reading_sees_nothing():
    assert (volts_of_updates(ir_missed_share=0.2) < 0.3).mean() == pytest.approx(0.2, abs=0.03)


def test_a_beam_goes_into_a_hedge_and_meets_the_same_leaf_at_the_same_place():
    walls = walls_with(hedge_depth_m=0.05)
    depths = ranges_along(walls) - 0.3
    assert depths.min() >= 0
    assert depths.mean() == pytest.approx(0.05, rel=0.2)
    assert depths.std() == pytest.approx(0.05, rel=0.25)
    assert (ranges_along(walls) - 0.3 == depths).all()


def test_doors_are_as_deep_as_set_and_take_their_share_of_a_wall():
    ranges = ranges_along(walls_with(door_depth_m=0.2)).round(6)
    assert set(ranges) == {0.3, 0.5}
    assert (ranges == 0.5).mean() == pytest.approx(0.9 / 4, abs=0.005)


def test_a_slanting_beam_meets_the_door_or_its_jamb():
    doors = Doors(first_m=1, depth_m=0.2)
    assert doors.beyond_face_m(1.1, 10, along=0.6, across=0.8) == pytest.approx(0.2 / 0.8)
    assert doors.beyond_face_m(1.1, 10, along=-0.6, across=0.8) == pytest.approx(0.1 / 0.6)


def test_a_parked_car_has_no_door_and_a_surprise_is_plain():
    car = walls_with(listed=[np.array(box(0, 0.3, 2.1))], door_depth_m=0.2)
    surprise = walls_with(listed=[], surprises=[WALL], door_depth_m=0.2, hedge_depth_m=0.1)
    assert set(ranges_along(car).round(6)) == {0.3, math.inf}
    assert set(ranges_along(surprise).round(6)) == {0.3}
