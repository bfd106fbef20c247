"""Waiting for things while a rig's vehicle keeps running."""

import subprocess
import sys

import pytest


def until(rig, holds, within_s=30):
    for _ in range(within_s * 100):
        next(rig.clock)
        if holds():
            return
    pytest.fail(
        f"timed out; the daemon's last status was {rig.status}, and it printed: {rig.printed}"
    )


def wait(rig, seconds):
    end_s = rig.time_s + seconds
    until(rig, lambda: rig.time_s >= end_s)


def onboardctl(rig, *words):
    command = [sys.executable, "-m", "onboard", *words]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        until(rig, lambda: process.poll() is not None)
        return process.returncode, *process.communicate()


def ctl(rig, *words):
    code, output, errors = onboardctl(rig, *words, "--socket-dir", rig.folder)
    return code, output + errors


def get_moving(rig):
    until(rig, lambda: rig.status and not rig.status.blockers)
    rig.ask("arm")
    until(rig, lambda: rig.world.plant.chassis.speed > 0.3 and rig.status.state == "driving")
