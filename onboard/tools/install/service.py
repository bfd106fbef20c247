"""What `install` and `uninstall` do, as lists of steps."""

import re
import sys
import sysconfig
from pathlib import Path

from onboard.config.run_file import load_run
from onboard.config.settings import Can
from onboard.formats.bundled import BUNDLED, shipped_folder
from onboard.formats.errors import InputError, show
from onboard.tools.install.steps import Step, System

TEMPLATES = shipped_folder("systemd")
UNITS = "/etc/systemd/system"
SERVICES = ("onboard.service", "onboard-serve.service")
CAN_UNIT = f"{UNITS}/onboard-can@.service"
USERS, RULES = "/etc/sysusers.d/onboard.conf", "/etc/udev/rules.d/70-onboard.rules"
FILES = (*(f"{UNITS}/{name}" for name in SERVICES), CAN_UNIT, USERS, RULES)
RUN_FILE, LOG_DIR, COMMAND = (
    "/etc/onboard/run.yaml",
    "/var/log/onboard",
    "/usr/local/bin/onboardctl",
)
HIDDEN = (
    "/home",
    "/root",
    "/run/user",
    "/tmp",
    "/var/tmp",
)  # by the units' ProtectHome and PrivateTmp
DEFAULT_BITRATE = 500_000


def executable() -> Path:
    return Path(sysconfig.get_path("scripts"), "onboardctl")


def hidden_from_the_service() -> Path | None:
    """A part of this installation that the service could not see."""
    parts = (executable(), Path(sys.executable).resolve(), TEMPLATES.resolve())
    return next((part for part in parts if any(map(part.is_relative_to, HIDDEN))), None)


def installation(system: System, channel: str | None, bitrate: int | None) -> list[Step]:
    """`channel` and `bitrate` default to what an existing run file says."""
    known = _configured_bus(system)
    bitrate = bitrate or known.bitrate or DEFAULT_BITRATE
    if channel is None and known.interface == "socketcan":
        channel = str(known.channel)
    values = {"@BITRATE@": str(bitrate), "@ONBOARDCTL@": _quoted(executable())}
    links = {f"{UNITS}/multi-user.target.wants/{name}": f"{UNITS}/{name}" for name in SERVICES}
    start = []
    if channel is not None:
        instance = _escaped(channel)
        links[
            f"{UNITS}/sys-subsystem-net-devices-{instance}.device.wants/onboard-can@{instance}.service"
        ] = CAN_UNIT
        if Path("/sys/class/net", channel).exists() and not system.root:
            start.append(f"onboard-can@{instance}.service")
    return [
        *(system.write(name, _filled(Path(name).name, values)) for name in FILES),
        system.create(RUN_FILE, _first_run_file(channel or "can0", bitrate)),
        *(
            step
            for name in _can_links(system)
            if name not in links
            for step in system.unlink(name, CAN_UNIT)
        ),
        *(system.link(name, target) for name, target in links.items()),
        system.link(COMMAND, str(executable())),
        system.run("systemd-sysusers", USERS),
        system.run("udevadm", "control", "--reload"),
        system.run("udevadm", "trigger", "--subsystem-match=tty"),
        system.run("systemctl", "daemon-reload"),
        system.run(
            "systemctl", "start", *start, *SERVICES
        ),  # never a restart, which would end a drive
    ]


def removal(system: System) -> list[Step]:
    links = {f"{UNITS}/multi-user.target.wants/{name}": f"{UNITS}/{name}" for name in SERVICES}
    links |= dict.fromkeys(_can_links(system), CAN_UNIT) | {COMMAND: str(executable())}
    steps = [step for name, target in links.items() for step in system.unlink(name, target)]
    steps += [step for name in FILES for step in system.remove(name)]
    if not any(step.action for step in steps):
        return [*steps, Step("nothing is installed")]
    services = [name for name in SERVICES if system.path(f"{UNITS}/{name}").exists()]
    return [
        system.run("systemctl", "stop", *services, "onboard-can@*.service"),
        *steps,
        system.run("systemctl", "daemon-reload"),
        Step(f"keep /etc/onboard, {LOG_DIR}, /var/lib/onboard and the user onboard"),
    ]


def _configured_bus(system: System) -> Can:
    if not system.path(RUN_FILE).exists():
        return Can()
    hardware = load_run(system.path(RUN_FILE)).hardware
    return hardware.can if hardware else Can()


def _can_links(system: System) -> list[str]:
    found = system.path(UNITS).glob(
        "sys-subsystem-net-devices-*.device.wants/onboard-can@*.service"
    )
    return sorted(f"{UNITS}/{path.parent.name}/{path.name}" for path in found)


def _filled(template: str, values: dict[str, str]) -> str:
    return re.sub(
        "|".join(values),
        lambda found: values[found[0]],
        (TEMPLATES / template).read_text(encoding="utf-8"),
    )


def _first_run_file(channel: str, bitrate: int) -> str:
    text = (BUNDLED / "runs/field.yaml").read_text(encoding="utf-8")
    return (
        f"{text[: text.index('hardware:')]}hardware:\n"
        f'  can: {{interface: socketcan, channel: "{channel}", bitrate: {bitrate}}}  # after a change, install again\n'
        "  ir_port: /dev/onboard-ir\n"
    )


def _escaped(channel: str) -> str:
    """As `systemd-escape` does it."""
    if not re.fullmatch(r"[A-Za-z][\w.-]{0,14}", channel, re.ASCII):
        raise InputError(
            f"{show(channel)} is not the name of a network interface", "Give one such as can0"
        )
    return channel.replace("-", r"\x2d")


def _quoted(path: Path) -> str:
    if not str(path).isprintable() or set(str(path)) & set("\"'\\$"):
        raise InputError(
            "systemd cannot run a program at such a path",
            "Install it under /opt/onboard",
            file=path,
        )
    return f'"{str(path).replace("%", "%%")}"'
