"""Runs inside the qemu guest, once at each boot, and reports on the second serial port."""

import json
import os
import signal
import subprocess
import time
import traceback
from pathlib import Path

from guest_vehicle import MOVING_MPS, RUN_FILE, Vehicle

from onboard.logs.read import RunLog
from onboard.units import KMH_PER_MPS, NS_PER_S

NOTE = Path("/opt/last-run.json")  # what the second boot tells the third
REPORT = os.open("/dev/ttyS1", os.O_WRONLY | os.O_NOCTTY)
AS_NOBODY = "setpriv --reuid=nobody --regid=nogroup --clear-groups"
CONNECT = "from socket import *; socket(AF_UNIX, SOCK_DGRAM).connect('/run/onboard/{}.sock')"

EPS_RELEASE_WITHIN_S = 0.15  # the EPS's command timeout, and some slack
DRIVE_BEFORE_POWER_CUT_S = 8  # several times as long as the log may lose
MOST_LOG_LOST_S = 2  # the end of the log has not reached the disk when the power goes


def say(line):
    os.write(REPORT, f"{line}\n".encode())


def check(claim, holds, seen=""):
    verdict = "ok " if holds else "NOT"
    detail = f": {seen}" if seen else ""
    say(f"{verdict} {claim}{detail}")
    assert holds


def last_line(text):
    return text.splitlines()[-1]


def install():
    command = ["/opt/onboard/bin/onboardctl", "install", "--can", "vcan0"]
    done = subprocess.run(command, capture_output=True, text=True)
    said = done.stderr or last_line(done.stdout)
    check("onboardctl install, from the wheel", done.returncode == 0, said)
    car = Vehicle()
    check_link_unit(car)
    check_bad_run_file(car)
    os.sync()


def check_link_unit(car):
    car.shell("systemctl start onboard-can@can0")
    link = car.shell("ip -details link show can0")
    wanted = ("ERROR-ACTIVE", "restart-ms 100", "bitrate 500000")
    set_up = all(each in link for each in wanted)
    check("the link unit sets up an emulated Kvaser card", set_up, ", ".join(wanted))


def check_bad_run_file(car):
    good = RUN_FILE.read_text()
    RUN_FILE.write_text(good.replace("speed_kmh", "speed"))
    car.shell("systemctl restart onboard")
    car.wait(5)
    state = car.unit("ActiveState")
    exit_code = car.unit("ExecMainStatus")
    restarts = car.unit("NRestarts")
    check(
        "a bad run file causes no restart loop",
        state == "failed" and exit_code == "2" and restarts == "0",
        f"{state}, exit {exit_code}, {restarts} restarts",
    )
    RUN_FILE.write_text(good)


def drive():
    car = Vehicle()
    check_start(car)
    check_sockets_are_closed(car)
    check_log_server(car)
    check_armed_drive(car)
    check_frozen_daemon(car)
    check_link_going_down(car)
    drive_until_power_cut(car)


def check_start(car):
    shown = car.unit("StatusText")
    waiting = shown.startswith("standby: waiting for the CAN")
    check("it starts at boot and waits for its devices", waiting, shown)
    car.plug_in()
    car.until(lambda: car.unit("StatusText") == "standby")
    warnings = car.status()["warnings"]
    check(
        "with them it is ready, and has sent nothing",
        car.frames_heard == 0 and car.unit("NRestarts") == "0",
    )
    check("it was granted real time", not warnings, "; ".join(warnings))


def check_sockets_are_closed(car):
    for name in ("operator", "input"):
        said = car.shell(f'{AS_NOBODY} python3 -c "{CONNECT.format(name)}"')
        check(f"{name}.sock is closed to other users", "PermissionError" in said)


def check_log_server(car):
    pid = car.unit("MainPID", "onboard-serve")
    user = car.shell(f"grep ^Uid: /proc/{pid}/status")
    groups = car.shell(f"grep ^Groups: /proc/{pid}/status")
    server_ids = {*user.split(), *groups.split()}
    privileged_ids = {"0", car.shell("id -u onboard"), car.shell("id -g onboard")}
    check("onboard-serve is such a user", "Uid" in user and server_ids.isdisjoint(privileged_ids))

    car.until(lambda: ":8470" in car.shell("ss -ltn"))
    this_run = Path(car.status()["log"]).name
    said = car.shell("onboardctl logs list http://127.0.0.1:8470")
    check("onboard-serve lists this run", this_run in said, last_line(said))


def check_armed_drive(car):
    car.get_moving()
    car.wait(2)
    check(
        "an armed drive",
        car.status()["state"] == "driving",
        f"{car.speed * KMH_PER_MPS:.1f} km/h, {car.frames_heard} frames",
    )


def check_frozen_daemon(car):
    pid = int(car.unit("MainPID"))
    os.kill(pid, signal.SIGSTOP)
    frozen_at_s = time.monotonic()
    car.until(lambda: not car.world.ecus.command(time.monotonic_ns(), ()).eps_enable)
    released_s = time.monotonic() - frozen_at_s
    check(
        "the daemon is frozen, and the EPS lets go",
        released_s < EPS_RELEASE_WITHIN_S,
        f"after {released_s * 1000:.0f} ms",
    )

    car.until(lambda: not Path(f"/proc/{pid}").exists())
    killed_s = time.monotonic() - frozen_at_s
    frames_before_restart = car.frames_heard
    by_watchdog = car.unit("Result") == "watchdog"
    check("systemd's watchdog kills it", by_watchdog, f"after {killed_s:.1f} s")

    car.world.ecus.arm_switch = True
    car.until(lambda: car.unit("StatusText") == "standby" and car.unit("NRestarts") == "1")
    car.wait(1)
    silent = car.frames_heard == frames_before_restart
    check("it restarts into standby, with the arm switch on", silent and car.speed == 0)


def check_link_going_down(car):
    car.get_moving()
    car.shell("ip link set vcan0 down")
    car.until(lambda: car.status()["state"] == "fault")
    reason = car.status()["reason"]
    check("a link that goes down is a fault", "CAN device" in reason, reason)
    car.shell("ip link set vcan0 up")
    car.get_moving()
    check("the link is reopened, and it drives again", car.unit("NRestarts") == "1")


def drive_until_power_cut(car):
    power_cut_s = time.monotonic() + DRIVE_BEFORE_POWER_CUT_S
    with NOTE.open("w") as note:
        json.dump({"log": car.status()["log"], "power_cut_s": power_cut_s}, note)
        note.flush()
        os.fsync(note.fileno())
    car.until(lambda: time.monotonic() > power_cut_s)
    check("the power is pulled while driving", car.speed > MOVING_MPS)


def recover():
    car = Vehicle()
    note = json.loads(NOTE.read_text())
    log = Path(note["log"])
    car.until(lambda: car.unit("StatusText").startswith("standby"))
    car.wait(5)
    check_log_is_readable(log, note["power_cut_s"])
    check_log_replays(car, log)
    check_uninstall(car, log)


def check_log_is_readable(log, power_cut_s):
    last = list(RunLog(log).ticks())[-1]
    lost_s = power_cut_s - last.time_ns / NS_PER_S
    check(
        "the log is readable",
        last.outputs.status.state == "driving" and lost_s < MOST_LOG_LOST_S,
        f"its last {lost_s:.2f} s are lost",
    )


def check_log_replays(car, log):
    replayed = json.loads(car.shell(f"onboardctl logs replay {log} --json 2>/dev/null"))
    ticks = replayed["ticks"]
    mismatches = replayed["mismatches"]
    check("it replays", ticks > 0 and mismatches == 0, f"{ticks} ticks, {mismatches} mismatches")


def check_uninstall(car, log):
    said = car.shell("onboardctl uninstall")
    gone = car.unit("LoadState") == "not-found" and car.unit("ActiveState") == "inactive"
    check(
        "onboardctl uninstall keeps the run file and the logs",
        gone and RUN_FILE.exists() and log.exists(),
        last_line(said),
    )


STAGES = {"install": install, "drive": drive, "recover": recover}

try:
    STAGES[os.environ["STAGE"]]()
    say("PASSED")
except Exception:
    say(traceback.format_exc())
    say(subprocess.getoutput("systemctl status -n 25 -l 'onboard*'"))
    say("FAILED")
signal.pause()  # until the power is pulled
