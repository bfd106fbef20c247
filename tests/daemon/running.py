"""Waiting for things while a rig's vehicle keeps running."""

import json
import subprocess
import sys

import pytest

TICKS_PER_S = 100
MOVING_MPS = 0.3  # clear of a standstill, and soon reached


def until(rig, holds, within_s=30):
    for _ in range(within_s * TICKS_PER_S):
        next(rig.clock)
        if holds():
            return
    pytest.fail(
        f"timed out; the daemon's last status was {rig.status}, and it printed: {rig.printed}"
    )


def wait(rig, seconds):
    end_s = rig.time_s + seconds
    until(rig, lambda: rig.time_s >= end_s)


def stop_daemon(rig):
    rig.daemon.terminate()
    until(rig, lambda: rig.daemon.poll() == 0)


def onboardctl(rig, *words):
    """Returns the exit status, the standard output and the standard error."""
    command = [sys.executable, "-m", "onboard", *words]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        until(rig, lambda: process.poll() is not None)
        return process.returncode, *process.communicate()


def ctl(rig, *words):
    code, output, errors = onboardctl(rig, *words, "--socket-dir", rig.folder)
    return code, output + errors


def status_json(rig):
    _, said = ctl(rig, "status", "--json")
    return json.loads(said)


def get_moving(rig):
    until(rig, lambda: rig.status and not rig.status.blockers)
    rig.ask("arm")
    until(rig, lambda: rig.world.plant.chassis.speed > MOVING_MPS and rig.status.state == "driving")
