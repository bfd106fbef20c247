"""Runs inside the qemu guest, once at each boot, and reports on the second serial port."""

import contextlib
import json
import os
import shutil
import signal
import socket
import subprocess
import time
import traceback
import tty
from pathlib import Path

from onboard.config.run_file import load_run
from onboard.config.settings import Can
from onboard.daemon.can_link import CanLink
from onboard.daemon.realtime import deadlines
from onboard.logs.read import RunLog
from onboard.sim.world import World

RUN_FILE, NOTE = Path("/etc/onboard/run.yaml"), Path("/opt/last-run.json")
REPORT = os.open("/dev/ttyS1", os.O_WRONLY | os.O_NOCTTY)
REACH = "import socket; socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM).connect('/run/onboard/{}.sock')"


def say(line):
    os.write(REPORT, f"{line}\n".encode())


def check(claim, holds, seen=""):
    say(f"{'ok ' if holds else 'NOT'} {claim}" + f": {seen}" * bool(seen))
    assert holds


class Vehicle:
    """The simulated vehicle. It keeps running while anything is waited for."""

    def __init__(self):
        self.world = World(load_run(RUN_FILE).settings, 1)
        self.can = self.board = None
        self.heard = 0
        self._feed = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        self._clock = deadlines(catch_up=True)
        os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(10))

    @property
    def speed(self):
        return self.world.plant.chassis.speed

    def plug_in(self):
        self.sh("ip link add vcan0 type vcan")
        self.until(lambda: ",UP" in self.sh("ip link show vcan0"))
        self.can = CanLink(Can(channel="vcan0"), self.world.settings.port.ids)
        self.board, host = os.openpty()
        tty.setraw(host)
        os.set_blocking(self.board, False)
        shutil.chown(os.ttyname(host), group="dialout")
        os.chmod(os.ttyname(host), 0o660)
        Path("/dev/onboard-ir").symlink_to(os.ttyname(host))

    def until(self, holds, within_s=90):
        give_up = time.monotonic() + within_s
        while not holds():
            assert time.monotonic() < give_up, "timed out"
            self._tick(next(self._clock))

    def wait(self, seconds):
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > end)

    def sh(self, command):
        with subprocess.Popen(
            command, shell=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        ) as job:
            self.until(lambda: job.poll() is not None)
            return job.stdout.read().strip()

    def unit(self, key, name="onboard"):
        return self.sh(f"systemctl show --value -p {key} {name}")

    def status(self):
        return json.loads(self.sh("onboardctl status --json"))

    def get_moving(self):
        self.until(lambda: self.status().get("blockers") == [])
        said = self.sh("onboardctl arm")
        assert said.startswith("Armed"), said
        self.until(lambda: self.speed > 1)

    def _tick(self, now_ns):
        if self.board is None:
            return
        frames, _ = self.can.receive(now_ns)
        self.heard += len(frames)
        inputs = self.world.tick(now_ns, frames)
        self.can.send(inputs.can)
        with contextlib.suppress(OSError):
            for datagram in inputs.datagrams:
                self._feed.sendto(datagram, "/run/onboard/input.sock")
        with contextlib.suppress(BlockingIOError):
            os.write(self.board, inputs.serial)


def install():
    done = subprocess.run(
        ["/opt/onboard/bin/onboardctl", "install", "--can", "vcan0"], capture_output=True, text=True
    )
    check(
        "onboardctl install, from the wheel",
        done.returncode == 0,
        done.stderr or done.stdout.splitlines()[-1],
    )
    car = Vehicle()
    car.sh("systemctl start onboard-can@can0")
    link = car.sh("ip -details link show can0")
    wanted = ("ERROR-ACTIVE", "restart-ms 100", "bitrate 500000")
    check(
        "the link unit sets up an emulated Kvaser card",
        all(each in link for each in wanted),
        ", ".join(wanted),
    )

    good = RUN_FILE.read_text()
    RUN_FILE.write_text(good.replace("speed_kmh", "speed"))
    car.sh("systemctl restart onboard")
    car.wait(5)
    seen = [car.unit(key) for key in ("ActiveState", "ExecMainStatus", "NRestarts")]
    check(
        "a bad run file causes no restart loop",
        seen == ["failed", "2", "0"],
        "{}, exit {}, {} restarts".format(*seen),
    )
    RUN_FILE.write_text(good)
    os.sync()


def drive():
    car = Vehicle()
    shown = car.unit("StatusText")
    check(
        "it starts at boot and waits for its devices",
        shown.startswith("standby: waiting for the CAN"),
        shown[:98],
    )
    car.plug_in()
    car.until(lambda: car.unit("StatusText") == "standby")
    status = car.status()
    check(
        "with them it is ready, and has sent nothing",
        car.heard == 0 and car.unit("NRestarts") == "0",
    )
    check("it was granted real time", not status["warnings"], "; ".join(status["warnings"]))

    for name in ("operator", "input"):
        said = car.sh(
            f'setpriv --reuid=nobody --regid=nogroup --clear-groups python3 -c "{REACH.format(name)}"'
        )
        check(f"{name}.sock is closed to other users", "PermissionError" in said)
    user, groups = (
        car.sh(f"grep ^{key}: /proc/{car.unit('MainPID', 'onboard-serve')}/status")
        for key in ("Uid", "Groups")
    )
    ours = {"0", car.sh("id -u onboard"), car.sh("id -g onboard")}
    check(
        "onboard-serve is such a user",
        "Uid" in user and not ours & {*user.split(), *groups.split()},
    )
    car.until(lambda: ":8470" in car.sh("ss -ltn"))
    said = car.sh("onboardctl logs list http://127.0.0.1:8470")
    check("onboard-serve lists this run", Path(status["log"]).name in said, said.splitlines()[-1])

    car.get_moving()
    car.wait(2)
    check(
        "an armed drive",
        car.status()["state"] == "driving",
        f"{car.speed * 3.6:.1f} km/h, {car.heard} frames",
    )
    pid = int(car.unit("MainPID"))
    os.kill(pid, signal.SIGSTOP)
    frozen = time.monotonic()
    car.until(lambda: not car.world.ecus.command(time.monotonic_ns(), ()).eps_enable)
    let_go_s = time.monotonic() - frozen
    check(
        "the daemon is frozen, and the EPS lets go",
        let_go_s < 0.15,
        f"after {let_go_s * 1000:.0f} ms",
    )
    car.until(lambda: not Path(f"/proc/{pid}").exists())
    killed_s, heard = time.monotonic() - frozen, car.heard
    check(
        "systemd's watchdog kills it", car.unit("Result") == "watchdog", f"after {killed_s:.1f} s"
    )
    car.world.ecus.arm_switch = True
    car.until(lambda: car.unit("StatusText") == "standby" and car.unit("NRestarts") == "1")
    car.wait(1)
    check("it restarts into standby, with the arm switch on", car.heard == heard and car.speed == 0)

    car.get_moving()
    car.sh("ip link set vcan0 down")
    car.until(lambda: car.status()["state"] == "fault")
    check(
        "a link that goes down is a fault",
        "CAN device" in (reason := car.status()["reason"]),
        reason,
    )
    car.sh("ip link set vcan0 up")
    car.get_moving()
    check("the link is reopened, and it drives again", car.unit("NRestarts") == "1")

    pull_s = time.monotonic() + 8
    with NOTE.open("w") as note:
        json.dump({"log": car.status()["log"], "pull_s": pull_s}, note)
        note.flush()
        os.fsync(note.fileno())
    car.until(lambda: time.monotonic() > pull_s)
    check("the power is pulled while driving", car.speed > 1)


def recover():
    car, note = Vehicle(), json.loads(NOTE.read_text())
    car.until(lambda: car.unit("StatusText").startswith("standby"))
    car.wait(5)
    last = list(RunLog(Path(note["log"])).ticks())[-1]
    lost_s = note["pull_s"] - last.time_ns / 1e9
    check(
        "the log is readable",
        last.outputs.status.state == "driving" and lost_s < 2,
        f"its last {lost_s:.2f} s are lost",
    )
    replayed = json.loads(car.sh(f"onboardctl logs replay {note['log']} --json 2>/dev/null"))
    check(
        "it replays",
        replayed["ticks"] > 0 == replayed["mismatches"],
        "{ticks} ticks, {mismatches} mismatches".format(**replayed),
    )
    said = car.sh("onboardctl uninstall")
    gone = (car.unit("LoadState"), car.unit("ActiveState")) == ("not-found", "inactive")
    check(
        "onboardctl uninstall keeps the run file and the logs",
        gone and RUN_FILE.exists() and Path(note["log"]).exists(),
        said.splitlines()[-1],
    )


try:
    {"install": install, "drive": drive, "recover": recover}[os.environ["STAGE"]]()
    say("PASSED")
except Exception:
    say(traceback.format_exc())
    say(subprocess.getoutput("systemctl status -n 25 -l 'onboard*'"))
    say("FAILED")
signal.pause()  # until the power is pulled
