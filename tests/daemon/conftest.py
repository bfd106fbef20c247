import contextlib
import os
import socket
import sys
import threading
import time

import pytest

from benchmarks.scenes import lane, write_run
from onboard.config.run_file import load_run
from onboard.sim.rig import Rig


@pytest.fixture
def start(tmp_path):
    """Starts the real daemon. `prelude` is Python that it runs first."""
    with contextlib.ExitStack() as stack:

        def start(mission=None, world=None, environment=None, options=(), prelude="", **more):
            mission = mission or lane(0, 100, speed_kmh=8)
            run = load_run(write_run(tmp_path, "micro_ev", mission, **more))
            if world:
                run = run._replace(settings=world)
            if prelude:
                (tmp_path / "sitecustomize.py").write_text(prelude)
                environment = {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}
            rig = Rig(stack, run, 1, tmp_path / "logs", environment, options)
            rig.clock = stack.enter_context(contextlib.closing(rig.ticks()))
            return rig

        yield start


class Systemd:
    """Hears a service's notifications."""

    def __init__(self, listener):
        self.environment = {
            "NOTIFY_SOCKET": f"@{listener.getsockname()[1:].decode()}",
            "WATCHDOG_USEC": "1000000",
        }
        self.status = ""
        self._heard = []
        self.thread = threading.Thread(target=self._listen, args=(listener,))
        self.thread.start()

    def times(self, message):
        return [time_s for time_s, each in self._heard if each == message]

    def _listen(self, listener):
        while message := listener.recv(4096).decode():
            self._heard.append((time.monotonic(), message))
            if message.startswith("STATUS="):
                self.status = message.removeprefix("STATUS=")


@pytest.fixture
def systemd():
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind("")
        heard = Systemd(listener)
        yield heard
        listener.shutdown(socket.SHUT_RD)
        heard.thread.join()
