"""The vehicle that the boot test drives, inside the qemu guest."""

import contextlib
import json
import os
import shutil
import socket
import subprocess
import time
import tty
from pathlib import Path

from onboard.config.run_file import load_run
from onboard.config.settings import Can
from onboard.daemon.can_link import CanLink
from onboard.daemon.realtime import deadlines
from onboard.sim.world import World

RUN_FILE = Path("/etc/onboard/run.yaml")
MOVING_MPS = 1  # well clear of creeping
TIMEOUT_S = 90  # as long as systemd waits for a unit by default
PRIORITY = (
    10  # real-time, so that the commands that the test runs cannot delay the vehicle's frames
)


class Vehicle:
    """The simulated vehicle. It keeps running while anything is waited for."""

    def __init__(self):
        self.world = World(load_run(RUN_FILE).settings, 1)
        self.can = None
        self.board = None
        self.frames_heard = 0
        self._feed = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        self._clock = deadlines(catch_up=True)
        policy = os.SCHED_FIFO | os.SCHED_RESET_ON_FORK
        os.sched_setscheduler(0, policy, os.sched_param(PRIORITY))

    @property
    def speed(self):
        return self.world.plant.chassis.speed

    def plug_in(self):
        self.shell("ip link add vcan0 type vcan")
        self.until(lambda: ",UP" in self.shell("ip link show vcan0"))
        self.can = CanLink(Can(channel="vcan0"), self.world.settings.port.ids)
        self.board, host = os.openpty()
        tty.setraw(host)
        os.set_blocking(self.board, False)
        shutil.chown(os.ttyname(host), group="dialout")
        os.chmod(os.ttyname(host), 0o660)
        Path("/dev/onboard-ir").symlink_to(os.ttyname(host))

    def until(self, holds, within_s=TIMEOUT_S):
        give_up = time.monotonic() + within_s
        while not holds():
            assert time.monotonic() < give_up, "timed out"
            self._tick(next(self._clock))

    def wait(self, seconds):
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > end)

    def shell(self, command):
        with subprocess.Popen(
            command, shell=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        ) as job:
            self.until(lambda: job.poll() is not None)
            return job.stdout.read().strip()

    def unit(self, key, name="onboard"):
        return self.shell(f"systemctl show --value -p {key} {name}")

    def status(self):
        return json.loads(self.shell("onboardctl status --json"))

    def get_moving(self):
        self.until(lambda: self.status().get("blockers") == [])
        said = self.shell("onboardctl arm")
        assert said.startswith("Armed"), said
        self.until(lambda: self.speed > MOVING_MPS)

    def _tick(self, now_ns):
        if self.board is None:
            return
        frames, _ = self.can.receive(now_ns)
        self.frames_heard += len(frames)
        inputs = self.world.tick(now_ns, frames)
        self.can.send(inputs.can)
        with contextlib.suppress(OSError):
            for datagram in inputs.datagrams:
                self._feed.sendto(datagram, "/run/onboard/input.sock")
        with contextlib.suppress(BlockingIOError):
            os.write(self.board, inputs.serial)
