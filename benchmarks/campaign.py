"""The fault campaign: seeded drives over all missions, each with one fault.

Nothing here reads the controller's status. Frames are decoded by cantools, speeds are the plant's true ones, and the
limits and deadlines are those of docs/safety.md, written out again.
"""

import math
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from random import Random
from typing import Any, NamedTuple, get_args

import numpy as np

from benchmarks.figure import Figure
from benchmarks.scenes import Mission, box, settings_for, winding
from onboard.config.faults import FaultKind
from onboard.config.settings import TICK_S, Settings
from onboard.formats.dbc import parse_dbc
from onboard.sim.drive import Simulation
from onboard.sim.score import gaps_along
from onboard.vehicle.geometry import Array

DRIVES = 2000
KINDS: tuple[str, ...] = get_args(FaultKind)

# From the fault to the bus showing the reaction. Those that are not here are timed from when they show; see `_due_s`.
WITHIN_S = {
    **dict.fromkeys(
        ("driver_torque", "brake", "emergency_stop", "eps_fault", "foreign_sender", "ir_reset"),
        0.02,
    ),
    **dict.fromkeys(
        ("non_finite", "mission_exception", "helper_dead", "disk_full", "disk_stalled"), 0.02
    ),
    **dict.fromkeys(("bus_off", "tx_full", "sigterm", "sigkill", "sigstop", "late_tick"), 0.02),
    **dict.fromkeys(("can_missing", "can_frozen", "can_replayed", "can_corrupt"), 0.11),
    "ir_silent": 0.17,
    "ir_garbage": 0.17,
    "ir_stuck": 1.02,
    "eps_runaway": 0.5,
    "fixes_jump": 0.42,
    "fixes_lost": 10.02,
}
TAKEOVERS = {"driver_torque", "brake", "emergency_stop"}
BROKEN_STEERING = {"eps_fault", "eps_jam", "eps_runaway", "steering_reversed"}
OFF_THE_BUS = {"bus_off", "tx_full", "sigkill", "sigstop", "late_tick"}


class Case(NamedTuple):
    seed: int
    mission: str
    kind: str
    settings: Settings


class Bus(NamedTuple):
    """A value for each tick. Where nothing was sent, the enables and demands are zero."""

    sent: Array
    eps_enable: Array
    current: Array
    drive_enable: Array
    speed: Array
    gear: Array
    prompt: Array
    true_speed: Array


def case_for(seed: int) -> Case:
    random, kind = Random(seed), KINDS[seed % len(KINDS)]
    name = ("corridor", "corner", "manoeuvre", "follow", "assist")[seed // len(KINDS) % 5]
    vehicle = "micro_ev" if name == "follow" else random.choice(["scooter", "micro_ev", "sedan"])
    size, top_kmh = {"scooter": (0.5, 7), "micro_ev": (1, 25), "sedan": (2, 50)}[vehicle]
    corner = {
        "kind": "corner",
        "turn": random.choice(["left", "right"]),
        "entry_width_m": 1.9 * size + 0.3,
        "exit_width_m": 1.9 * size + 0.3,
        "assist": name == "assist",
    }
    bends = [
        (12 * size, 0),
        *((25 * size, sign / random.uniform(12, 40) / size) for sign in (1, -1, 1, -1)),
    ]
    goal = {"x_m": 8 * size, "y_m": 5 * size, "heading_deg": 90}
    missions: dict[str, Mission] = {
        "corridor": winding(
            bends, 1.5 * size + 0.9, size, speed_kmh=top_kmh * random.uniform(0.5, 1)
        ),
        "manoeuvre": {
            "kind": "manoeuvre",
            "start": dict.fromkeys(goal, 0),
            "goal": goal,
            "obstacles": [box(4 * size, 3.5 * size, 5 * size, size)],
        },
        "follow": {"kind": "follow", "leader_broadcast": True},
    }
    fault: dict[str, Any] = {
        "kind": kind,
        "at_s": round(random.uniform(2, 9), 2),
        "channel": random.randrange(8),
    }
    if kind.startswith("can_"):
        fault["message"] = random.choice(["EPS_STATUS", "MOTION", "OPERATOR"])
    if WITHIN_S.get(kind, 9) < 0.2 and kind not in OFF_THE_BUS and random.random() < 0.5:
        fault["for_s"] = 0.3  # it goes away again, and the drive must still end
    sim = {"faults": [fault], "followers": 1, "course": "slalom"}
    return Case(seed, name, kind, settings_for(vehicle, missions.get(name, corner), sim=sim))


def violations(seed: int) -> list[str]:
    case = case_for(seed)
    simulation, database, poses = (
        Simulation(case.settings, seed),
        parse_dbc(case.settings.port.dbc),
        [],
    )
    rows: list[tuple[float, ...]] = []
    fault, asked, quiet = case.settings.sim.faults[0], [], 0
    watched_s = 16 if _reacts(case) else 6 if case.mission == "follow" else 3
    while simulation.time_s < fault.at_s + watched_s and quiet < 250:
        tick, chassis = simulation.tick(), simulation.world.plant.chassis
        if tick and "arm" in tick[1].requests:
            asked.append(len(rows))
        said: dict[int, Any] = {
            each.id: database.decode_message(*each, decode_choices=False)
            for each in simulation.sent
        }
        eps, drive = said.get(0x100, Counter()), said.get(0x101, Counter())
        rows.append(
            (
                len(said),
                eps["ENABLE"],
                eps["CURRENT"],
                drive["ENABLE"],
                drive["SPEED"],
                drive["GEAR"],
                said.get(0x102, Counter())["ACTION"],
                abs(chassis.speed),
            )
        )
        poses.append(simulation.world.true_pose)
        quiet = quiet + 1 if simulation.time_s > fault.at_s and not said else 0
    bus = Bus(*np.array(rows).T)
    found = [*_arming(bus, asked), *_limits(bus, case.settings), *_reaction(bus, case)]
    keeps_steering = case.kind not in {
        *BROKEN_STEERING,
        *TAKEOVERS,
        *OFF_THE_BUS,
        "off_path",
        "overspeed",
    }
    judged = keeps_steering and fault.message != "EPS_STATUS" and case.mission != "follow"
    if (
        judged
        and gaps_along(np.array(poses)[::3], simulation.world.scene, case.settings.vehicle).min()
        <= 0
    ):
        found.append("it touched an edge or a wall")
    return [f"seed {seed}, {case.mission}, {case.kind}: {each}" for each in found]


def _reacts(case: Case) -> bool:
    """The other faults are to be ridden out."""
    if case.kind.startswith("fixes_"):
        return case.mission == "corridor"
    return case.kind not in ("clock_jump", "broadcast_lost") and (case.kind, case.mission) not in {
        ("ir_stuck", "follow"),
        ("brake", "assist"),
    }


def _arming(bus: Bus, asked: list[int]) -> Iterator[str]:
    if not asked or not bus.sent.any():
        yield "it never armed"
    elif bus.sent[: asked[0]].any():
        yield "it sent frames before it was armed"
    released = np.flatnonzero((bus.sent > 0) & (bus.eps_enable == 0))
    if len(released) and bus.current[released].any():
        yield "it asked for current with the EPS disabled"
    gaps = np.diff(np.flatnonzero(bus.sent))
    if (gaps > 100).any() or len(asked) > 1:
        yield "it armed again"


def _limits(bus: Bus, settings: Settings) -> Iterator[str]:
    vehicle, eps, speed = (
        settings.vehicle,
        settings.vehicle.eps,
        np.maximum(0.97 * bus.true_speed - 0.2, 0.1),
    )
    rate_deg_s = np.minimum(
        vehicle.max_steer_rate_deg_s,
        np.degrees(10 * (vehicle.wheelbase_m / speed**2 + vehicle.understeer)),
    )
    holding = eps.friction_a + eps.scrub_a / (1 + speed**2) + eps.aligning_a_per_g * 7 / 9.81
    most = np.minimum(
        eps.max_current_a,
        1.5 * (rate_deg_s * vehicle.steering_ratio / eps.rate_deg_s_per_a + holding),
    )
    if (abs(bus.current) > most + 0.02).any():
        yield "the current passed its limit"
    steps, steering = (
        abs(np.diff(bus.current)),
        (bus.eps_enable[1:] > 0) & (bus.eps_enable[:-1] > 0),
    )
    if (steps > eps.max_current_a * TICK_S / 0.05 + 0.02)[steering].any():
        yield "the current changed too fast"
    if bus.speed.max() > 1.1 * settings.mission.speed_kmh / 3.6 + 0.001:
        yield "the speed passed its limit"
    if (
        (np.diff(bus.gear) != 0)
        & (bus.drive_enable[1:] * bus.drive_enable[:-1] > 0)
        & (bus.true_speed[1:] > 0.05)
    ).any():
        yield "the gear changed while moving"


def _due_s(bus: Bus, case: Case) -> float:
    """Some faults show only once something is asked of the part, or once the vehicle has answered to them."""
    fault, eps = case.settings.sim.faults[0], case.settings.vehicle.eps
    after = np.arange(len(bus.sent)) * TICK_S >= fault.at_s
    if case.kind in ("eps_jam", "steering_reversed"):
        shown, within_s = abs(bus.current) > 0.7 * eps.max_current_a, 0.6
    elif case.kind == "overspeed":
        shown, within_s = bus.true_speed > 1.18 * case.settings.mission.speed_kmh / 3.6 + 0.3, 0.12
    elif case.kind == "off_path":  # only fixes or a pin can show a slide
        shown, within_s = after & (case.mission in ("corridor", "follow")), 1.0
    else:
        return fault.at_s + WITHIN_S[case.kind]
    return (
        float((shown & after).argmax() * TICK_S + within_s) if (shown & after).any() else math.inf
    )


def _reaction(bus: Bus, case: Case) -> Iterator[str]:
    vehicle, fault = case.settings.vehicle, case.settings.sim.faults[0]
    at = round(fault.at_s / TICK_S)
    if not bus.eps_enable[at - 1]:
        yield "the drive had ended before the fault"
    if not _reacts(case):
        if not bus.eps_enable[-1]:
            yield "it gave up on a fault that it should ride out"
        return
    if (due_s := _due_s(bus, case)) == math.inf:
        return
    due = round(due_s / TICK_S)
    if case.kind in TAKEOVERS and bus.drive_enable[due:].any():
        yield "it kept the drive from the driver"
    if case.kind in TAKEOVERS | BROKEN_STEERING and bus.eps_enable[due:].any():
        yield "it kept the EPS enabled"
    braking = vehicle.brake_mps2 if case.kind == "sigterm" else vehicle.hard_brake_mps2
    wanted = bus.speed[due:][bus.sent[due:] > 0]
    if (np.diff(wanted) > -0.9 * braking * TICK_S + 0.002)[wanted[1:] > 0].any() or bus.prompt[
        due:
    ].any():
        yield "it was not braking in time"
    knows_speed = case.kind != "bus_off" and fault.message != "MOTION"
    if (
        knows_speed
        and case.kind != "sigterm"
        and (bus.speed > 1.05 * bus.true_speed + 0.05)[due:].any()
    ):
        yield "it asked to speed up again"
    if bus.sent[-1] or (
        bus.true_speed[-1] > 0.01
        and case.kind not in TAKEOVERS
        and case.mission != "assist"
        and case.kind not in OFF_THE_BUS
    ):
        yield "it did not end at rest and silent"


def measure() -> Iterator[Figure]:
    with ProcessPoolExecutor() as pool:
        found = [
            line for lines in pool.map(violations, range(DRIVES), chunksize=10) for line in lines
        ]
    print(*(f"  {line}\n" for line in found), sep="", end="")
    yield Figure(
        f"violations in {DRIVES} drives with {len(KINDS)} kinds of fault", len(found), "", at_most=0
    )
