import contextlib
import errno
import json
import os

import pytest
import serial

from benchmarks.scenes import lane, write_run
from firmware_bridge import frame
from onboard.config.run_file import load_run
from onboard.sim.rig import Rig
from onboard.vehicle.messages import CanFrame
from tests.daemon.running import onboardctl, stop_daemon

# The reference port's ids.
COMMAND_ID = 0x100
EPS_STATUS_ID = 0x110
MOTION_ID = 0x111
OPERATOR_ID = 0x112


@pytest.fixture
def rig(tmp_path):
    with contextlib.ExitStack() as stack:
        rig = Rig(stack, load_run(write_run(tmp_path, "micro_ev", lane(0, 100))), 1, None)
        rig.clock = stack.enter_context(contextlib.closing(rig.ticks()))
        yield rig


def failures(report):
    checks = json.loads(report)["checks"]
    assert all(check["ok"] != bool(check["remedy"]) for check in checks)
    return {
        check["name"]: check["detail"]
        for check in checks
        if not check["ok"] and check["name"] != "real time"
    }


def examine(rig):
    _, report, _ = onboardctl(rig, "doctor", *rig.arguments, "--seconds=1", "--json")
    return report


def with_can_defects(frames, tick):
    """A rival sender, a wrong checksum, a slow message and a silent one."""
    yield COMMAND_ID, bytes(8)
    for frame_id, data in frames:
        if frame_id == EPS_STATUS_ID:
            yield frame_id, data[:-1] + bytes([data[-1] ^ 1])
        elif frame_id == MOTION_ID:
            if tick % 4 == 0:
                yield frame_id, data
        elif frame_id != OPERATOR_ID:
            yield frame_id, data


@pytest.mark.realtime
def test_a_running_daemon_is_left_alone_and_a_sound_vehicle_passes_without_a_frame_sent(rig):
    assert "another daemon" in failures(examine(rig))["sockets"]
    assert rig.can.mode == b"O"
    stop_daemon(rig)
    report = examine(rig)
    assert failures(report) == {}
    assert rig.can.heard == 0
    names = {check["name"] for check in json.loads(report)["checks"]}
    assert {"CAN MOTION", "IR sensor 7", "pose fixes", "disk"} < names


@pytest.mark.realtime
def test_each_defect_of_a_vehicle_is_named(rig, monkeypatch):
    stop_daemon(rig)
    sound = rig.world.tick
    decoder = frame.Decoder()

    def defective(now_ns, frames):
        inputs = sound(now_ns, frames)
        can = with_can_defects(inputs.can, round(rig.time_s * 100))
        (sample,) = decoder.feed(inputs.serial)
        serial = frame.encode(
            frame.Frame(sample.sequence, sample.time_us, (0, 3299, *sample.millivolts[2:]))
        )
        return type(inputs)(tuple(CanFrame(*each) for each in can), serial, (b'{"kind": "fix"}',))

    monkeypatch.setattr(rig.world, "tick", defective)
    found = failures(examine(rig))
    expected = {
        "CAN EPS_STATUS": "wrong checksum",
        "CAN MOTION": "Hz, not 100",
        "CAN OPERATOR": "no frame on 0x112",
        "CAN commands": "0x100",
        "IR sensor 0": "stuck at 0 mV",
        "IR sensor 1": "more than a sensor gives",
        "pose fixes": "missing required field",
    }
    assert found.keys() == expected.keys()
    assert all(words in found[name] for name, words in expected.items()), found


def test_all_that_is_missing_is_reported_at_once_and_the_process_is_left_as_it_was(ctl, tmp_path):
    hardware = {
        "can": {"interface": "slcan", "channel": "none"},
        "ir_port": "none",
        "log_dir": "run.yaml/logs",
    }
    file = write_run(tmp_path, "micro_ev", lane(0, 100), hardware=hardware | {"cpu": 1023})
    result = ctl("doctor", file, "--seconds=1", "--json")
    assert result.exit_code == 1
    assert json.loads(result.stdout)["reason"] == "CAN link, IR board, pose fixes, real time, disk"
    assert os.sched_getscheduler(0) & ~os.SCHED_RESET_ON_FORK == os.SCHED_OTHER


@pytest.mark.parametrize(
    ("code", "remedy"), [(errno.EACCES, "usually dialout"), (errno.ENOENT, "plugged in")]
)
def test_the_remedy_for_a_can_adapter_follows_from_its_error(
    ctl, tmp_path, monkeypatch, code, remedy
):
    def refuse(*args, **options):
        raise serial.SerialException(code, "could not open port")

    monkeypatch.setattr(serial, "serial_for_url", refuse)
    hardware = {"can": {"interface": "slcan", "channel": "none"}, "socket_dir": "sockets"}
    file = write_run(tmp_path, "micro_ev", lane(0, 100), hardware=hardware)
    checks = json.loads(ctl("doctor", file, "--seconds=1", "--json").stdout)["checks"]
    (link,) = [check for check in checks if check["name"] == "CAN link"]
    assert remedy in link["remedy"]
