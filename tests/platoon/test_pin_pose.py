import functools
import json
import math
from pathlib import Path
from random import Random

import msgspec
import numpy as np
import pytest
import yaml

from benchmarks.pin import HELD_FRAMES, held, swaying
from firmware_bridge.frame import Decoder
from onboard.formats.errors import InputError
from onboard.platoon.device import REFERENCE, load_device
from onboard.platoon.pose.pin import PinEstimator
from onboard.platoon.sim.ring import Unit, fleet
from onboard.platoon.sim.ring_rig import PinRig
from onboard.platoon.table import PinTable, load_correction, load_table

DEVICE = load_device()
SAMPLES = Path(__file__).parents[1] / "samples"


def errors_of(unit, motion=held, device=DEVICE, count=400):
    trial = motion(device, unit, Random(0), count)
    estimator = PinEstimator(device, unit.table, unit.correction)
    found = [estimator.estimate(millivolts) for millivolts in trial.millivolts]
    return np.array([(pose.x, pose.y, pose.yaw) for pose in found]) - trial.poses, found


def rms(errors):
    """In mm and degrees."""
    x, y, yaw = np.sqrt(np.mean(errors**2, axis=0))
    return np.array([1000 * math.hypot(x, y), math.degrees(yaw)])


@functools.cache
def fleet_rms(kind):
    errors = []
    for unit in fleet(DEVICE, kind, 4, seed=0):
        its_errors, _ = errors_of(unit, swaying)
        errors.append(its_errors)
    return rms(np.vstack(errors))


def device_with(tmp_path, **changes):
    reference = yaml.safe_load(REFERENCE.read_text())
    (tmp_path / "device.yaml").write_text(yaml.safe_dump(reference | changes))
    return load_device(tmp_path / "device.yaml")


def frame_at(unit, *pose):
    """The millivolts once every sensor has updated."""
    frames = Decoder().feed(b"".join(unit.board.report(*pose) for _ in range(HELD_FRAMES)))
    return list(frames[-1].millivolts)


def test_an_own_table_gives_the_pose_within_3_mm_and_1_degree():
    assert (fleet_rms("own") < [3, 1]).all()


def test_a_correction_makes_a_borrowed_table_nearly_as_good_as_an_own():
    assert (fleet_rms("corrected") < 1.25 * fleet_rms("own")).all()
    assert (fleet_rms("borrowed") > 1.5 * fleet_rms("own")).all()


def test_the_stated_uncertainty_is_about_the_true_error():
    [unit] = fleet(DEVICE, "corrected", 1, seed=1)
    errors, found = errors_of(unit)
    stated = [(pose.x_sd, pose.y_sd, pose.yaw_sd) for pose in found]
    assert np.std(errors / stated, axis=0) == pytest.approx([1, 1, 1], abs=0.3)


@pytest.mark.parametrize(("slot", "millivolts"), [(0, 0), (3, 3300), (5, 65535), (6, 500)])
def test_one_dead_or_lying_sensor_is_named_and_survived(slot, millivolts):
    [unit] = fleet(DEVICE, "corrected", 1, seed=2)
    unit.board.stuck[slot] = millivolts
    errors, found = errors_of(unit, swaying)
    assert (rms(errors) < [3.75, 1.25]).all()
    assert {pose.left_out for pose in found} == {slot}


def test_the_pin_is_lost_when_it_is_gone_or_too_turned_or_two_sensors_die_and_then_found_again():
    [unit] = fleet(DEVICE, "own", 1, seed=3)
    estimator = PinEstimator(DEVICE, unit.table)
    good = frame_at(unit, 0.1, -0.05, 0.2)
    true_gap_m = unit.board.gap_m(0.1, -0.05)
    gone = frame_at(unit, 5, 0, 0)
    too_turned = frame_at(unit, 0, 0, 1.0)
    two_dead = [0, 0, *good[2:]]
    all_dead = [0] * 8
    for lost in (gone, too_turned, two_dead, all_dead):
        assert estimator.estimate(lost) is None
        assert estimator.estimate(good).gap_m == pytest.approx(true_gap_m, abs=0.005)


def test_a_polygonal_pin_works_too(tmp_path):
    outline = [
        [290, 0],
        [200, 150],
        [0, 190],
        [-200, 150],
        [-290, 0],
        [-200, -150],
        [0, -190],
        [200, -150],
    ]
    device = device_with(tmp_path, pin={"outline_mm": outline, "behind_tail_m": 0.7})
    [unit] = fleet(device, "corrected", 1, seed=0)
    errors, _ = errors_of(unit, swaying, device)
    assert (rms(errors) < [4, 1.5]).all()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"pin": {"length_mm": 500, "width_mm": 490, "behind_tail_m": 0}}, "too round"),
        ({"pin": {"length_mm": 500, "behind_tail_m": 0}}, "one shape"),
        (
            {"pin": {"outline_mm": [[10, 10], [90, 10], [10, 90]], "behind_tail_m": 0}},
            "does not go around",
        ),
        ({"ring": {"inner_radius_mm": 290, "ahead_of_nose_m": 0}}, "no room"),
        ({"sensors": [{"x_mm": 530, "y_mm": 0, "heading_deg": 0}] * 8}, "looks past"),
        ({"sensors": [{"x_mm": 53, "y_mm": 0, "heading_deg": 180}] * 8}, "inside the ring"),
        ({"training": {"step_mm": 2}}, "more than 30,000"),
        ({"training": {"step_mm": 150}}, "too coarse"),
    ],
)
def test_an_impossible_device_is_refused_with_its_line(tmp_path, changes, words):
    with pytest.raises(InputError, match=rf"device.yaml:\d+: .*{words}"):
        device_with(tmp_path, **changes)


def test_stored_version_1_files_still_locate_the_pin():
    device = load_device(SAMPLES / "pin-device-v1.yaml")
    table = load_table(SAMPLES / "pin-table-v1.json", device)
    unit = Unit(PinRig(1, device).board, table, load_correction(SAMPLES / "pin-correction-v1.json"))
    errors, _ = errors_of(unit, swaying)
    assert (rms(errors) < [5, 2]).all()
    assert msgspec.json.decode(msgspec.json.encode(table), type=PinTable) == table


def test_a_table_fits_only_its_geometry_wherever_that_is_mounted(tmp_path):
    load_table(
        SAMPLES / "pin-table-v1.json",
        device_with(tmp_path, ring={"inner_radius_mm": 465, "ahead_of_nose_m": 1}),
    )
    other = device_with(tmp_path, pin={"length_mm": 580, "width_mm": 371, "behind_tail_m": 0.7})
    with pytest.raises(InputError, match="another geometry"):
        load_table(SAMPLES / "pin-table-v1.json", other)


def test_a_correction_fits_only_its_table():
    [unit] = fleet(DEVICE, "own", 1, seed=0)
    correction = load_correction(SAMPLES / "pin-correction-v1.json")
    with pytest.raises(InputError, match="another table"):
        PinEstimator(DEVICE, unit.table, correction)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"version": 2}, "version 2"),
        ({"ranges": "AAAA"}, "do not fit"),
        ({"format": "pin-correction"}, "not a pin-t"),
    ],
)
def test_a_damaged_or_newer_table_is_refused(tmp_path, change, words):
    sound = json.loads((SAMPLES / "pin-table-v1.json").read_text())
    (tmp_path / "t.json").write_text(json.dumps(sound | change))
    with pytest.raises(InputError, match=words):
        load_table(tmp_path / "t.json", DEVICE)
