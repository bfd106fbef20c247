"""Types the commands of docs/first-run.md at a simulated scooter."""

import contextlib
import os
import re
import shlex
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.scenes import lane, write_run
from onboard.config.run_file import load_run
from onboard.sim.rig import Rig

pytestmark = pytest.mark.realtime
GUIDE = Path(__file__).parents[2] / "docs/first-run.md"


class Terminal:
    def __init__(self, stack, rig, folder):
        self.stack, self.rig, self.folder, self.running = stack, rig, folder, {}
        self.clock = stack.enter_context(contextlib.closing(rig.ticks()))
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]

    def until(self, holds):
        assert any(holds() for _, _ in zip(range(9000), self.clock, strict=False)), self.rig.status

    def type(self, line):
        words = shlex.split(line.replace("8470", str(self.port)), comments=True)[1:]
        words += {"serve": ["--port", str(self.port)], "install": ["--root", str(self.folder)]}.get(
            words[0], []
        )
        self.end(words[0])
        with (self.folder / f"{words[0]}.txt").open("w+") as printed:
            process = subprocess.Popen(
                [sys.executable, "-m", "onboard", *words],
                cwd=self.folder,
                stdout=printed,
                stderr=printed,
                env=os.environ | {"ONBOARD_SOCKET_DIR": str(self.rig.folder)},
            )
            self.stack.callback(lambda: process.kill() or process.wait())
            if "keeps running" in line:
                self.running[words[0]], self.rig.status = process, None
                self.until(self.serving if words[0] == "serve" else lambda: self.rig.status)
                return
            if words[0] == "tune":
                self.until(
                    lambda: (
                        "and arm" in Path(printed.name).read_text() or process.poll() is not None
                    )
                )
                self.rig.ask("arm")
            self.until(lambda: process.poll() is not None)
            assert process.returncode == 0, (line, Path(printed.name).read_text())

    def serving(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def end(self, name):
        if process := self.running.pop(name, None):
            process.terminate()
            self.until(lambda: process.poll() is not None)


def test_the_guides_commands_lead_from_an_empty_folder_to_a_report(tmp_path):
    commands = re.findall(r"^onboardctl .*", GUIDE.read_text(), re.MULTILINE)
    (site := tmp_path / "site").mkdir()
    with contextlib.ExitStack() as stack:
        rig = Rig(stack, load_run(write_run(tmp_path, "scooter", lane(0, 10))), 1, None)
        rig.daemon.terminate()
        rig.daemon.wait()
        terminal = Terminal(stack, rig, site)
        for line in commands:
            if line == "onboardctl arm":
                terminal.until(lambda: not rig.status.blockers)
            terminal.type(line)
            if line.startswith("onboardctl init"):  # the step that is done in an editor
                text = (
                    (site / "run.yaml").read_text().replace("/dev/ttyACM0", str(rig.folder / "ir"))
                )
                (site / "run.yaml").write_text(
                    text.replace(
                        "socketcan, channel: can0", f"slcan, channel: {rig.folder / 'can'}"
                    )
                )
            elif "--listen-only" in line:
                assert rig.can.heard == 0
            elif line == "onboardctl arm":
                terminal.until(lambda: rig.world.true_pose[0] > 1)
        terminal.end("run")
    assert "stopped by the operator" in next(site.rglob("*.html")).read_text()
