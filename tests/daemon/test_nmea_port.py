import itertools
import json

import pytest
from tests.sensors.test_receiver import HDT, RECEIVER

from onboard.logs.read import RunLog
from onboard.logs.replay import replay
from onboard.sim.by_hand import practice_lap
from tests.daemon.running import get_moving, onboardctl, until, wait

pytestmark = pytest.mark.realtime


def test_a_drive_rides_out_a_replugged_receiver_and_doctor_then_tries_it(start):
    rig = start(receiver=RECEIVER | HDT)
    get_moving(rig)
    rig.unplug("nmea")
    wait(rig, 0.5)
    rig.plug("nmea")
    wait(rig, 2)
    assert rig.status.state == "driving"
    rig.daemon.terminate()
    until(rig, lambda: rig.daemon.poll() == 0)
    log = RunLog(rig.log)
    heard_s = [log.seconds(tick.time_ns) for tick in log.ticks() if tick.inputs.nmea]
    gap_s, ended_s = max((later - earlier, later) for earlier, later in itertools.pairwise(heard_s))
    assert (gap_s > 0.4, heard_s[-1] > ended_s + 1, replay(log).mismatches) == (True, True, 0)

    def examined(*more):
        report = onboardctl(rig, "doctor", *rig.arguments, *more, "--seconds=1", "--json")[1]
        return {each["name"]: each for each in json.loads(report)["checks"]}

    checks = examined()
    assert (checks["receiver"]["ok"], "pose fixes" in checks) == (True, False)
    assert "RTK fixed at -33.9" in checks["receiver's fix"]["detail"]
    assert (
        "receiver.origin"
        in examined("--set=receiver.origin.latitude_deg=33.9")["receiver's fix"]["remedy"]
    )


def test_a_route_is_recorded_from_a_daemon_that_cannot_be_armed(start, tmp_path):
    rig = start({"kind": "record"}, receiver=HDT)
    until(rig, lambda: rig.status and len(rig.status.blockers) == 1)
    code, _, errors = onboardctl(rig, "arm", "--socket-dir", rig.folder)
    assert (code, "only records" in errors) == (1, True)
    rig.world.by_hand = practice_lap(rig.world.settings.vehicle, rig.world.plant, whole=False)
    words = "--socket-dir", rig.folder, "--out", tmp_path / "route.yaml", "--to-s=5", "--json"
    code, report, errors = onboardctl(rig, "record", tmp_path / "run.yaml", *words)
    assert (code, "The vehicle is located" in errors, "warning" in errors, rig.can.heard) == (
        0,
        True,
        False,
        0,
    )
    assert json.loads(report)["length_m"] > 3
