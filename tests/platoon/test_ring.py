from random import Random

import numpy as np
import pytest

from benchmarks.pin import match_to_paper
from firmware_bridge.frame import Decoder
from onboard.platoon.device import load_device
from onboard.platoon.pose.correction import correction_poses, fit_correction
from onboard.platoon.sim.ring import fleet
from onboard.platoon.sim.ring_sensors import Sensor

DEVICE = load_device()


def test_the_population_has_the_papers_statistics():
    assert [figure for figure in match_to_paper() if not figure.met] == []


def test_sensors_update_about_every_38_ms_and_not_together():
    [unit] = fleet(DEVICE, "borrowed", 1, seed=0)
    frames = Decoder().feed(b"".join(unit.board.report(0, 0, 0) for _ in range(1000)))
    changes = np.diff([frame.millivolts for frame in frames], axis=0) != 0
    assert 10 / changes.mean(axis=0) == pytest.approx([38.3] * 8, abs=12)
    assert not changes.all(axis=1).any()


def test_a_very_near_pin_reads_as_far():
    sensor = Sensor(Random(0))
    assert sensor.millivolts(0.02, 0) < sensor.millivolts(0.2, 0) < sensor.millivolts(0.08, 0)


def test_sensors_vary_in_more_ways_than_a_correction_fits(monkeypatch):
    monkeypatch.setattr("onboard.platoon.sim.ring_sensors.NOISE_MV", 0)
    [unit] = fleet(DEVICE, "borrowed", 1, seed=0)
    ranges = unit.board.measure(correction_poses(DEVICE, unit.table))
    fitted = fit_correction(DEVICE, unit.table, ranges)
    assert 0.0005 < fitted.after_m.mean() < fitted.before_m.mean() / 3


@pytest.mark.parametrize(
    ("kind", "tables"), [("own", 3), ("borrowed", 1), ("clustered", 1), ("corrected", 1)]
)
def test_a_fleet_follows_from_its_seed_and_shares_a_table_unless_each_has_its_own(kind, tables):
    units = fleet(DEVICE, kind, 3, seed=5)
    again = fleet(DEVICE, kind, 3, seed=5)
    for unit, twin in zip(units, again, strict=True):
        assert unit.board.report(0, 0, 0) == twin.board.report(0, 0, 0)
        assert unit.table == twin.table
        assert unit.correction == twin.correction
    assert len({unit.table for unit in units}) == tables
    assert all((unit.correction is not None) == (kind == "corrected") for unit in units)


def test_a_fleet_may_outnumber_the_population():
    units = fleet(DEVICE, "borrowed", 20, seed=0)
    sensors = [sensor for unit in units for sensor in unit.board.sensors]
    assert len(set(sensors)) == 160
