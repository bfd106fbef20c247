"""The real daemon, as a process, over ptys and Unix sockets."""

import contextlib
import json
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from benchmarks.scenes import cone_map, lane, settings_for, write_run
from onboard.config.run_file import load_run
from onboard.daemon.sockets import ask
from onboard.formats.bundled import BUNDLED
from onboard.formats.can_logs import Recording
from onboard.logs.read import RunLog
from onboard.logs.replay import replay
from onboard.platoon.table import save
from onboard.sim.rig import Rig
from onboard.sim.world import world_for
from tests.daemon.running import ctl, get_moving, until
from tests.judging import corridor_shapes, least_gap

pytestmark = pytest.mark.realtime
ROOT = Path(__file__).parents[2]


def test_it_waits_in_standby_then_obeys_arm_and_stop_and_its_log_replays(start):
    rig = start()
    until(rig, lambda: not rig.status.blockers)
    assert json.loads(ctl(rig, "status", "--json")[1])["state"] == "standby"
    assert rig.can.heard == 0
    assert ctl(rig, "arm")[0] == 0
    until(rig, lambda: rig.world.plant.chassis.speed > 0.5)
    assert ctl(rig, "stop") == (0, "Stopping.\n")
    until(rig, lambda: rig.status.state == "standby")
    assert "stopped by the operator" in ctl(rig, "status")[1]
    rig.daemon.terminate()
    until(rig, lambda: rig.daemon.poll() == 0)
    log = RunLog(rig.log)
    ticks, mismatches = replay(log)
    assert (ticks > 150, mismatches, log.warnings) == (True, 0, [])


def test_load_replaces_the_run_file_in_standby_only_and_a_bad_one_changes_nothing(
    start, systemd, tmp_path
):
    rig = start(environment=systemd.environment)
    first_log, other = rig.log, tmp_path / "other"
    other.mkdir()
    file = write_run(other, "micro_ev", lane(0, 200, speed_kmh=3))
    code, said = ctl(rig, "load", file, "--set", "mission.speed=3")
    assert (code, "Did you mean 'speed_kmh'" in said, rig.log) == (2, True, first_log)

    code, said = ctl(rig, "load", file)
    assert code == 0, said
    until(rig, lambda: rig.log != first_log)
    assert json.loads(ctl(rig, "status", "--json")[1])["run_file"] == str(file)
    get_moving(rig)
    assert ctl(rig, "load", file)[1].endswith("not loaded: the vehicle is being driven\n")
    assert (rig.status.state, rig.status.target_speed_mps <= 3 / 3.6 + 1e-6) == ("driving", True)
    assert max(np.diff(systemd.times("WATCHDOG=1"))) < 0.5
    rig.daemon.terminate()
    until(rig, lambda: rig.daemon.poll() == 0)
    for log in map(RunLog, (first_log, rig.log)):
        assert (replay(log).mismatches, log.warnings) == (0, [])


def test_a_load_that_the_daemon_cannot_take_leaves_the_old_run_in_force(start):
    rig = start()
    follower = ["mission.leader_broadcast=true", "mission.table=" + str(rig.folder / "table")]
    settings = world_for(load_run(BUNDLED / "runs/platoon.yaml").settings, 1).settings
    save(rig.folder / "table", settings.mission.table)
    code, said = ctl(
        rig, "load", BUNDLED / "runs/platoon.yaml", *(f"--set={each}" for each in follower)
    )
    assert (code, "it needs the platoon's broadcast" in said) == (1, True)
    with (rig.folder / "table").open() as not_an_order:
        assert (
            "cannot read the settings"
            in ask("load", rig.folder, files=[not_an_order.fileno()])["refused"]
        )
    get_moving(rig)
    assert [folder.name for folder in rig.log.parent.iterdir()] == [rig.log.name]


def test_a_late_device_is_waited_for_under_systemd_and_is_bad_input_elsewhere(start, systemd):
    rig = start(environment=systemd.environment)
    rig.daemon.kill()
    rig.unplug("can")
    rig.unplug("ir")
    alone = subprocess.run(
        [sys.executable, "-m", "onboard", "run", *rig.arguments], capture_output=True, text=True
    )
    assert (alone.returncode, "no such file" in alone.stderr) == (2, True)
    rig.start_daemon()
    until(
        rig,
        lambda: (
            "waiting for the CAN device" in systemd.status
            and "waiting for the IR board" in systemd.status
        ),
    )
    assert len(systemd.times("READY=1")) == 2
    rig.plug("can")
    rig.plug("ir")
    until(rig, lambda: systemd.status == "standby")
    modes = {
        (rig.folder / name).stat().st_mode & 0o007
        for name in ("operator.sock", "input.sock", "lock")
    }
    assert modes == {0}


def test_listen_only_never_transmits_or_arms(start):
    rig = start(options=["--listen-only"])
    until(rig, lambda: len(rig.status.blockers) == 1)
    rig.world.ecus.arm_switch = True
    assert ctl(rig, "arm") == (
        1,
        "failed: not armed: listening only; start without --listen-only to drive\n",
    )
    assert (rig.can.mode, rig.can.heard, rig.status.state) == (b"L", 0, "standby")


def test_a_recorded_rav4_drive_raises_no_can_fault(start, public_data):
    port = {
        "name": "toyota",
        "dbc": str(public_data / "dbc/as_published/toyota_new_mc_pt_generated.dbc"),
    }
    records = list(Recording(public_data / "can/rav4_steering.log"))
    rig = start(options=["--listen-only"], port=port)
    began_ns = time.monotonic_ns()
    for record in records:
        if (time_s := record.time_s - records[0].time_s) > 5:
            break
        time.sleep(max(began_ns / 1e9 + time_s - time.monotonic(), 0))
        rig.can.receive()
        rig.can.send([record.frame])
    assert "another device sends our command 0x2E4" in str(ask("status", rig.folder)["warnings"])
    rig.daemon.terminate()
    rig.daemon.wait()
    rig.can.receive()
    statuses = [
        tick.outputs.status
        for tick in RunLog(rig.log).ticks()
        if 0.3 < (tick.time_ns - began_ns) / 1e9 < 5
    ]
    blockers = {blocker for status in statuses for blocker in status.blockers}
    assert [each for each in blockers if re.search("CAN|EPS|our commands", each)] == []
    assert (statuses[-1].speed_mps > 5, statuses[-1].dropped.can_frames, rig.can.heard) == (
        True,
        0,
        0,
    )


def test_the_example_client_supplies_the_road_and_an_obstacle(start):
    rig = start(
        {"kind": "corridor", "live_edges": True, "speed_kmh": 12},
        settings_for("micro_ev", lane(0, 15, 3)),
    )
    until(rig, lambda: any("no edges" in blocker for blocker in rig.status.blockers))
    with subprocess.Popen(
        [sys.executable, ROOT / "examples/perception_client.py", rig.folder / "input.sock"]
    ) as client:
        try:
            get_moving(rig)
            until(rig, lambda: rig.world.true_pose[0] > 7)
            assert rig.world.true_pose[1] < 0.3 - 1.095 / 2 - 0.2
            until(rig, lambda: rig.status.outcome == "completed")
        finally:
            client.kill()


def test_it_laps_a_lidar_cone_map_without_touching_an_edge(public_data, tmp_path):
    file = write_run(tmp_path, "micro_ev", cone_map(public_data, 3))
    settings = load_run(file).settings
    with contextlib.ExitStack() as stack:
        rig = Rig(stack, load_run(file), 1, None)
        drive = rig.drive()
    assert (drive.outcome, drive.reason) == ("completed", "completed the lap")
    assert least_gap(drive.trace[:, 1:], settings.vehicle, corridor_shapes(settings)) >= 0.2
    assert (rig.daemon.returncode, rig.folder.exists()) == (0, False)


def test_a_k_turn_is_planned_beside_the_loop_and_replays_without_searching_again(
    tmp_path, monkeypatch
):
    file = BUNDLED / "runs/k_turn.yaml"
    with contextlib.ExitStack() as stack:
        rig = Rig(stack, load_run(file), 1, tmp_path)
        assert rig.drive().outcome == "completed"
    assert any(tick.inputs.answers for tick in RunLog(rig.log).ticks())
    monkeypatch.delattr("onboard.missions.searches.plan_corner")
    assert replay(RunLog(rig.log)).mismatches == 0


def test_a_follower_hears_its_leader_over_udp():
    with contextlib.ExitStack() as stack:
        rig = Rig(stack, load_run(BUNDLED / "runs/platoon.yaml", ["sim.followers=2"]), 1, None)
        reasons = set()
        assert (
            rig.drive(lambda time_s, status: time_s > 2 and reasons.add(status.reason)).platoon.kept
            == 2
        )
    assert "" in reasons
