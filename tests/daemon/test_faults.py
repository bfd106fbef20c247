"""Faults that only the real daemon, as a process, can meet."""

import os
import resource
import signal
import time
from pathlib import Path

import pytest

from onboard.logs.read import RunLog
from onboard.logs.replay import replay
from onboard.logs.runs import is_being_written
from onboard.units import NS_PER_S
from onboard.vehicle.messages import CanFrame
from tests.daemon.running import ctl, get_moving, stop_daemon, until, wait

pytestmark = pytest.mark.realtime


def writer_of(rig):
    return int(Path(f"/proc/{rig.daemon.pid}/task/{rig.daemon.pid}/children").read_text())


def ends_in_a_fault(rig, words):
    until(rig, lambda: rig.status.state == "fault")
    assert words in rig.status.reason, rig.status.reason
    assert rig.world.plant.chassis.speed == 0, rig.status.reason


def seconds_to_react(rig, since_ns):
    """By the log, which must replay."""
    stop_daemon(rig)
    assert replay(RunLog(rig.log)).mismatches == 0
    stopping = next(
        tick for tick in RunLog(rig.log).ticks() if tick.outputs.status.state == "stopping"
    )
    return (stopping.time_ns - since_ns) / NS_PER_S


def test_sigterm_brings_the_vehicle_to_rest_first(start):
    rig = start()
    get_moving(rig)
    rig.daemon.terminate()
    until(rig, lambda: rig.daemon.poll() is not None)
    assert rig.daemon.returncode == 0
    assert rig.world.plant.chassis.speed == 0
    assert not (rig.folder / "operator.sock").exists()


def test_after_sigkill_the_log_is_whole_and_a_restart_with_the_switch_on_stays_in_standby(start):
    rig = start()
    until(rig, lambda: not rig.status.blockers)
    rig.world.ecus.arm_switch = True
    until(rig, lambda: rig.world.plant.chassis.speed > 0.3)
    rig.daemon.kill()
    until(
        rig,
        lambda: rig.world.plant.chassis.speed == 0 and not is_being_written(rig.log),
        within_s=5,
    )
    log = RunLog(rig.log)
    assert list(log.ticks())[-1].outputs.status.state == "driving"
    assert log.warnings == []
    heard = rig.can.heard
    rig.start_daemon()
    until(rig, lambda: rig.status and not rig.status.blockers)
    wait(rig, 0.5)
    assert rig.status.state == "standby"
    assert rig.can.heard == heard


def test_after_sigstop_systemd_is_not_fed_the_vehicle_stops_and_the_backlog_is_dropped(
    start, systemd
):
    rig = start(environment=systemd.environment)
    get_moving(rig)
    rig.daemon.send_signal(signal.SIGSTOP)
    os.waitpid(rig.daemon.pid, os.WUNTRACED)
    frozen_s = time.monotonic()
    wait(rig, 1)
    assert len(systemd.times("READY=1")) == 1
    assert rig.world.plant.chassis.speed == 0
    assert frozen_s - 0.4 < systemd.times("WATCHDOG=1")[-1] < frozen_s + 0.1
    rig.daemon.send_signal(signal.SIGCONT)
    ends_in_a_fault(rig, "stalled")
    assert seconds_to_react(rig, frozen_s * NS_PER_S) < 1.1
    later = [tick for tick in RunLog(rig.log).ticks() if tick.time_ns > frozen_s * NS_PER_S]
    speeds = [tick.outputs.status.speed_mps for tick in later if tick.inputs.can]
    assert max(speeds) < 0.002  # a millimetre a second stands for a rest that is not yet shown


def test_a_killed_log_writer_ends_the_drive_and_blocks_arming(start):
    rig = start()
    get_moving(rig)
    os.kill(writer_of(rig), signal.SIGKILL)
    until(rig, lambda: rig.status.state != "driving", within_s=1)
    ends_in_a_fault(rig, "the log writer has died")
    assert ctl(rig, "arm") == (
        1,
        "failed: not armed: the log writer has died; nothing is being recorded\n",
    )


def test_a_log_that_cannot_be_written_ends_the_drive(start):
    rig = start()
    get_moving(rig)
    resource.prlimit(writer_of(rig), resource.RLIMIT_FSIZE, (0, 0))
    until(rig, lambda: rig.status.state != "driving", within_s=2)
    ends_in_a_fault(rig, "the log cannot be written")


def test_a_dead_planner_thread_blocks_arming(start):
    corner = {"kind": "corner", "turn": "right", "entry_width_m": 3, "exit_width_m": 3}
    prelude = """
import sys
from onboard.controller import Controller
Controller.answer = lambda *_: sys.exit()
"""
    rig = start(corner, prelude=prelude)
    until(rig, lambda: "the planner's thread has died" in rig.status.blockers, within_s=5)


def test_jumps_of_the_wall_clock_change_nothing(start):
    prelude = """
import random, time
wall = time.time
time.time = lambda: wall() + random.uniform(-1e8, 1e8)
time.time_ns = lambda: int(time.time() * 1e9)
"""
    rig = start(prelude=prelude)
    get_moving(rig)
    wait(rig, 1)
    assert rig.status.state == "driving"
    assert seconds_to_react(rig, time.monotonic_ns()) < 0.05


@pytest.mark.parametrize(
    ("name", "words"), [("can", "is down or gone"), ("ir", "waiting for the IR board")]
)
def test_an_unplugged_device_ends_the_drive_and_is_reopened(start, name, words):
    rig = start()
    get_moving(rig)
    rig.unplug(name)
    unplugged_ns = time.monotonic_ns()
    ends_in_a_fault(rig, words)
    rig.plug(name)
    until(rig, lambda: not rig.status.blockers)
    assert rig.status.state == "fault"
    get_moving(rig)
    assert seconds_to_react(rig, unplugged_ns) < 0.05


def test_a_full_transmit_queue_ends_the_drive(start):
    rig = start()
    get_moving(rig)
    rig.can.jammed = True
    jammed_ns = time.monotonic_ns()
    ends_in_a_fault(rig, "transmit queue is full")
    assert seconds_to_react(rig, jammed_ns) < 0.1


def test_garbage_and_a_saturated_bus_are_ridden_out_but_a_rival_sender_is_not(start):
    rig = start()
    get_moving(rig)
    os.write(rig.can.fd, b"\xff\xfe\rt1\rt110Z00\r\a\r")
    began_ns = time.monotonic_ns()
    end_s = rig.time_s + 2
    saturating = [
        CanFrame(0x200 + each, bytes(8)) for each in range(45)
    ]  # a tick's worth at 500 kbit/s
    while rig.time_s < end_s:
        next(rig.clock)
        rig.can.send(saturating)
    assert rig.status.state == "driving"
    assert rig.status.dropped.can_frames == 3
    rig.can.send([CanFrame(0x100, bytes(8))])
    rival_ns = time.monotonic_ns()
    ends_in_a_fault(rig, "another device is sending")
    assert seconds_to_react(rig, rival_ns) < 0.05
    ended_ns = began_ns + 2 * NS_PER_S
    ticks = [tick for tick in RunLog(rig.log).ticks() if began_ns < tick.time_ns < ended_ns]
    assert len(ticks) >= 195
