"""The real daemon, as a process, over ptys and Unix sockets."""

import contextlib
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.scenes import cone_map, lane, settings_for, write_run
from onboard.config.bundled import BUNDLED
from onboard.config.run_file import load_run
from onboard.logs.read import RunLog
from onboard.logs.replay import replay
from onboard.sim.rig import Rig
from tests.judging import corridor_shapes, least_gap

pytestmark = pytest.mark.realtime
ROOT = Path(__file__).parents[2]


@pytest.fixture
def start(tmp_path):
    with contextlib.ExitStack() as stack:

        def start(mission=None, world=None, environment=None):
            file = write_run(tmp_path, "micro_ev", mission or lane(0, 100, speed_kmh=8))
            rig = Rig(
                stack,
                load_run(file)._replace(**{"settings": world} if world else {}),
                1,
                tmp_path / "logs",
                environment,
            )
            rig.clock = stack.enter_context(contextlib.closing(rig.ticks()))
            return rig

        yield start


def until(rig, holds, within_s=30):
    for _ in range(within_s * 100):
        next(rig.clock)
        if holds():
            return
    pytest.fail(f"timed out; the daemon's last status was {rig.status}, and it printed: {rig.printed}")


def ctl(rig, *words):
    """Runs onboardctl while the vehicle keeps running."""
    command = [sys.executable, "-m", "onboard", *words, "--socket-dir", rig.folder]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        until(rig, lambda: process.poll() is not None)
        return process.returncode, "".join(process.communicate())


def get_moving(rig):
    until(rig, lambda: not rig.status.blockers)
    rig.ask("arm")
    until(rig, lambda: rig.world.plant.chassis.speed > 0.5)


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


def test_sigterm_brings_the_vehicle_to_rest_first(start):
    rig = start()
    get_moving(rig)
    rig.daemon.terminate()
    until(rig, lambda: rig.daemon.poll() is not None)
    assert (rig.daemon.returncode, rig.world.plant.chassis.speed) == (0, 0)
    assert not (rig.folder / "operator.sock").exists()


def test_a_frozen_daemon_stops_feeding_systemd_and_the_vehicle_stops_by_itself(start, tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as systemd:
        systemd.bind("")
        heard = []

        def listen():
            with contextlib.suppress(BlockingIOError):
                while True:
                    heard.append(systemd.recv(4096).decode())

        rig = start(environment={"NOTIFY_SOCKET": f"@{systemd.getsockname()[1:].decode()}", "WATCHDOG_USEC": "1000000"})
        until(rig, lambda: listen() or heard.count("WATCHDOG=1") >= 3)
        assert heard.count("READY=1") == 1
        get_moving(rig)
        rig.daemon.send_signal(signal.SIGSTOP)
        os.waitpid(rig.daemon.pid, os.WUNTRACED)
        listen()
        heard.clear()
        until(rig, lambda: listen() or rig.world.plant.chassis.speed == 0, within_s=3)
        assert heard == []
        rig.daemon.send_signal(signal.SIGCONT)
        until(rig, lambda: rig.status.state == "fault")
        assert "stalled" in rig.status.reason


def test_garbage_from_the_can_adapter_is_counted_and_ridden_out(start):
    rig = start()
    get_moving(rig)
    os.write(rig.can.fd, b"\xff\xfe\rt1\rt110Z00\r\a\r")
    until(rig, lambda: rig.status.dropped.can_frames == 3)
    until(rig, lambda: rig.world.plant.chassis.speed > 1.2)
    assert rig.status.state == "driving"


def test_a_killed_daemon_leaves_a_whole_log(start):
    rig = start()
    get_moving(rig)
    rig.daemon.kill()
    until(rig, lambda: (rig.log / "log.mcap").read_bytes().endswith(b"MCAP0\r\n"))
    assert list(RunLog(rig.log).ticks())[-1].outputs.status.state == "driving"


def test_the_example_client_supplies_the_road_and_an_obstacle(start):
    rig = start({"kind": "corridor", "live_edges": True, "speed_kmh": 12}, settings_for("micro_ev", lane(0, 15, 3)))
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


def test_a_k_turn_is_planned_beside_the_loop_and_replays_without_searching_again(tmp_path, monkeypatch):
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
        assert rig.drive(lambda time_s, status: time_s > 2 and reasons.add(status.reason)).platoon.kept == 2
    assert "" in reasons


def test_systemd_accepts_the_unit(tmp_path):
    if not shutil.which("systemd-analyze"):
        pytest.skip("systemd-analyze is not installed")
    unit = tmp_path / "onboard.service"
    unit.write_text(
        (ROOT / "systemd/onboard.service").read_text().replace("/opt/onboard/bin/onboardctl", sys.executable)
    )
    checked = subprocess.run(
        ["systemd-analyze", "verify", "--recursive-errors=no", unit], capture_output=True, text=True
    )
    assert checked.returncode == 0, checked.stderr
