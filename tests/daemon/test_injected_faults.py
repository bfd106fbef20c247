import contextlib

import pytest

from benchmarks.scenes import lane, write_run
from onboard.config.run_file import load_run
from onboard.formats.errors import InputError
from onboard.sim.rig import Rig

pytestmark = pytest.mark.realtime


def drive_with(folder, kind):
    file = write_run(
        folder, "micro_ev", lane(0, 50, speed_kmh=5), sim={"faults": [{"kind": kind, "at_s": 2}]}
    )
    with contextlib.ExitStack() as stack:
        return Rig(stack, load_run(file), 1, None).drive()


@pytest.mark.parametrize(
    ("kind", "outcome", "words"),
    [
        ("can_frozen", "fault", "counter"),
        ("sigstop", "fault", "stalled"),
        ("tx_full", "fault", "transmit queue"),
        ("disk_full", "fault", "log"),
        ("sigterm", "stopped", "stopped"),
        ("sigkill", "restarted", "standby"),
    ],
)
def test_the_run_files_faults_reach_the_real_daemon(tmp_path, kind, outcome, words):
    drive = drive_with(tmp_path, kind)
    assert drive.outcome == outcome, drive.reason
    assert words in drive.reason, drive.reason
    _, final_x, _, _ = drive.trace[-1]
    assert 0.1 < final_x < 3


def test_a_fault_that_cannot_reach_it_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"sim\.faults.*Leave out --realtime"):
        drive_with(tmp_path, "mission_exception")
