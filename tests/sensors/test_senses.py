import json

import numpy as np
import pytest

from benchmarks.scenes import settings_for, winding
from onboard.sensors.ir import RESPONSES
from onboard.sensors.messages import Inbox
from tests.judging import Driven

FIX = {"kind": "fix", "stamp_s": 9.95, "x_m": 1, "y_m": 2, "heading_deg": 3}


def fix_datagram(**changes):
    return json.dumps(FIX | changes).encode()


def test_the_estimate_is_better_than_the_late_noisy_fixes_that_feed_it():
    road = winding([(80, 0), (80, 1 / 90), (60, 0)], 4)
    drive = Driven(settings_for("sedan", road, sim={"ideal": True}))
    errors = drive.position_errors[300:]  # once the filter has settled
    assert np.sqrt((errors**2).mean()) < 0.02 * np.sqrt(2)


@pytest.mark.parametrize(
    ("model", "file"), [("GP2Y0A21", "GP2Y0A21YK"), ("GP2Y0A41", "GP2D120XJ00F")]
)
def test_ranges_follow_the_datasheet(public_data, model, file):
    response = RESPONSES[model]
    table = public_data / f"ir/datasheet_points_{file}.csv"
    for centimetres, volts in np.loadtxt(table, delimiter=",", skiprows=1):
        if response.near_m < centimetres / 100 < 0.97 * response.far_m:
            assert response.range_m(volts) == pytest.approx(centimetres / 100, rel=0.03)
    assert response.range_m(0.2) is None


@pytest.mark.parametrize(
    "datagram",
    [
        b"",
        b"\xff\xfe",
        b"[" * 60_000,
        b'{"kind": "fix"}',
        fix_datagram(x_m=float("nan")),
        fix_datagram(x_m=1e300),
        fix_datagram(kind="fax"),
        fix_datagram(z_m=0),
        fix_datagram(stamp_s=1.7e9),
        fix_datagram(stamp_s=2),
    ],
    ids=range(10),
)
def test_a_bad_message_is_dropped_and_counted_and_the_next_one_is_read(datagram):
    inbox = Inbox().read(10, [datagram, fix_datagram()])
    assert [each.x_m for each in inbox.messages] == [1]
    assert inbox.rejected == 1
    assert inbox.last_problem
