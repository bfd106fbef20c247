"""The controller on a simulated receiver's sentences."""

import itertools
import math

import numpy as np
import pytest
from msgspec.structs import replace
from tests.sensors.test_nmea import GGA, framed

from benchmarks.scenes import settings_for, winding
from onboard.logs.read import RunLog
from onboard.logs.replay import replay
from onboard.sensors.nmea import Decoder
from onboard.sim.by_hand import ByHand, Leg
from onboard.sim.drive import Simulation
from tests.judging import Driven
from tests.samples.logs_remake import record

RECEIVER = {
    "origin": {"latitude_deg": -33.9, "longitude_deg": -70.6},
    "antenna": {"x_m": 1.0, "y_m": -0.3},
}
HDT = {"heading": "hdt", "hdt_offset_deg": 90}
BEND = winding([(8, 0), (25, 1 / 20)], 2, speed_kmh=18)
NARROW = winding(
    [(12, 0), (30, 1 / 40), (80, 0)], 1.75, speed_kmh=20
)  # 0.08 m more than the clearance


def settings(mission=BEND, sim=None, **receiver):
    return settings_for("micro_ev", mission, receiver=RECEIVER | receiver, sim=sim or {})


def sky(*changes):
    return {"fix_quality": [{"at_s": at_s, "quality": quality} for at_s, quality in changes]}


def fault(kind, at_s, **more):
    return {"faults": [{"kind": kind, "at_s": at_s, **more}]}


def standing_by(simulation, seconds):
    """The last status, with nobody arming."""
    simulation.operator.wants_to_arm = lambda *_: False
    return [simulation.tick() for _ in range(round(seconds * 100))][-1][2].status


def errors(drive):
    error = np.hypot(
        drive.column("x_m") - drive.trace[:, 1], drive.column("y_m") - drive.trace[:, 2]
    )
    return error[drive.column("state") == "driving"]


@pytest.mark.parametrize(
    "receiver", [{}, HDT, HDT | {"latency_s": 0.3}], ids=["one antenna", "two", "late"]
)
def test_a_bend_is_driven_across_midnight_and_replays(receiver, tmp_path):
    drive = Driven(settings(**receiver))
    assert (drive.outcome, drive.outputs[-1].status.dropped.fixes) == ("completed", 0)
    assert errors(drive).max() < 0.1
    ticks = list(itertools.islice(Simulation(drive.settings, 1).ticks(), 500))
    assert ticks[-1][2].status.state == "driving"
    assert replay(RunLog(record(tmp_path / "run", drive.settings, ticks))) == (500, 0)


@pytest.mark.parametrize("length_m", [2.5, -2.5])
def test_one_antenna_cannot_be_armed_until_it_has_rolled_either_way(length_m):
    simulation = Simulation(settings(sim={"start": {"x_m": 5, "y_m": 0, "heading_deg": 140}}), 2)
    world, world.by_hand = simulation.world, None
    assert "drive 2 m forwards by hand" in standing_by(simulation, 3).blockers[0]
    world.by_hand = ByHand(world.settings.vehicle, world.plant, np.array([9j]), [Leg(length_m, 1)])
    status = standing_by(simulation, 5)
    assert math.dist((status.x_m, status.y_m), world.true_pose[:2]) < 0.06
    assert abs(math.remainder(status.heading_rad - world.true_pose[2], math.tau)) < math.radians(
        1.5
    )


@pytest.mark.parametrize("how", ["carried", "turned about its antenna"])
def test_a_vehicle_that_is_moved_without_driving_loses_its_heading(how):
    simulation = Simulation(settings(antenna={}), 1)
    assert standing_by(simulation, 4).blockers == ()
    chassis, report = simulation.world.plant.chassis, simulation.world.ecus.report
    if how == "carried":
        chassis.x += 1
    else:
        simulation.world.ecus.report = lambda plant: (
            setattr(chassis, "yaw_rate", 0.3) or report(plant)
        )
    assert "heading is not known" in standing_by(simulation, 1).blockers[0]


def only(kind):
    rest = bytearray()

    def keep(data):
        *lines, rest[:] = (rest + data).split(b"\n")
        return b"".join(line + b"\n" for line in lines if line[3:6] == kind)

    return keep


@pytest.mark.parametrize(
    ("run", "change", "words"),
    [
        (settings(), lambda data: b"", "silent"),
        (settings(), lambda data: bytes(byte ^ 0x55 for byte in data), "nmea_baud"),
        (settings(sim=fault("fixes_lost", 0)), bytes, "has no fix"),
        (settings(sim=sky((0, "float"))), bytes, "is RTK float, not RTK fixed"),
        (settings(**HDT), only(b"GGA"), "sends no heading"),
        (settings(), lambda data: data and framed(GGA), "repeats its last fix"),
    ],
)
def test_what_is_wrong_with_the_receiver_is_the_first_reason_not_to_arm(run, change, words):
    simulation = Simulation(run, 1)
    simulation.tamper = lambda _, inputs: replace(inputs, nmea=change(inputs.nmea))
    assert words in standing_by(simulation, 1).blockers[0]


def test_a_wrong_origin_is_named():
    simulation = Simulation(settings(), 1)
    simulation.world.receiver = Simulation(
        settings(origin={"latitude_deg": 33.9, "longitude_deg": -70.6}), 1
    ).world.receiver
    assert "at 33.900, -70.600, far from the map" in standing_by(simulation, 1).blockers[0]


def test_rmc_stands_in_for_gga():
    keep = only(b"RMC")
    assert (
        Driven(
            settings(), tamper=lambda _, inputs, __: replace(inputs, nmea=keep(inputs.nmea))
        ).outcome
        == "completed"
    )


def test_a_backlog_is_not_taken_for_the_present():
    held = bytearray()

    def stall(time_s, inputs, _):
        held.extend(inputs.nmea)
        size = 0 if 5 < time_s < 6.5 else 150
        data, held[:size] = bytes(held[:size]), b""
        return replace(inputs, nmea=data)

    drive = Driven(settings(**HDT), tamper=stall)
    assert (drive.outcome, drive.outputs[-1].status.dropped.fixes) == ("completed", 0)
    assert errors(drive).max() < 0.2


def test_the_simulated_sentences_are_sound():
    simulation, decoder = Simulation(settings(**HDT), 1), Decoder()
    for _ in range(215):
        decoder.feed(simulation.tick()[1].nmea)
    assert (decoder.corrupt, dict(decoder.counts)) == (
        0,
        dict.fromkeys(("GGA", "RMC", "VTG", "HDT"), 20),
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("sim", "least"),
    [
        (fault("fixes_lost", 6), "fixed"),
        (sky((6, "float")), "fixed"),
        (sky((6, "float")), "float"),
        (sky((6, "single")), "single"),
    ],
    ids=["lost", "float refused", "float used", "single used"],
)
def test_it_rides_on_and_then_stops_before_the_body_touches_an_edge(sim, least, seed):
    drive = Driven(settings(NARROW, sim, least_quality=least), seed)
    assert (drive.outcome, "more than the clearance" in drive.reason) == ("fault", True)
    assert drive.first("stopping") > 8
    assert drive.gap > 0.03
    assert errors(drive).max() < 0.25


@pytest.mark.parametrize(
    "sim", [fault("fixes_lost", 5, for_s=1.5), sky((5, "float"), (7, "fixed"))]
)
def test_a_short_dropout_is_ridden_out(sim):
    drive = Driven(settings(sim=sim, least_quality="float", **HDT))
    assert (drive.outcome, drive.outputs[-1].status.dropped.fixes) == ("completed", 0)


def test_a_fix_that_jumps_stops_the_vehicle_on_its_path():
    drive = Driven(settings(sim=fault("fixes_jump", 6)))
    assert ("jumped" in drive.reason, drive.first("stopping") < 6.6, drive.gap > 0.25) == (
        True,
        True,
        True,
    )
