"""The fault campaign: seeded drives over all missions, each with one fault.

Nothing here reads the controller's status. Frames are decoded by cantools, speeds are the plant's
true ones, and the limits and deadlines are those of docs/safety.md, written out again.
"""

from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from benchmarks.campaign_cases import (
    BROKEN_STEERING,
    KINDS,
    OFF_THE_BUS,
    TAKEOVERS,
    WITHIN_S,
    Case,
    case_for,
)
from benchmarks.figure import Figure
from onboard.config.settings import TICK_S, Settings
from onboard.config.vehicle import Vehicle
from onboard.formats.dbc import parse_dbc
from onboard.sim.drive import Simulation
from onboard.sim.flaws import Flaws
from onboard.sim.score import gaps_along
from onboard.units import KMH_PER_MPS, G
from onboard.vehicle.geometry import Array

DRIVES = 2000

# The commands of the reference bus.
EPS_ID = 0x100
DRIVE_ID = 0x101
PROMPT_ID = 0x102

# How long a drive is watched after its fault.
WATCH_STOP_S = 16  # for the slowest detection, and then the stop
WATCH_FOLLOWER_S = 6  # a follower drifts in its ring only slowly
WATCH_RIDE_OUT_S = 3
QUIET_TICKS = 250  # silence for longer than a killed daemon is away means that the drive is over
REARM_GAP_TICKS = 100  # frames after a silence longer than any injected stall are a new drive
POSE_STRIDE = 3  # the clearance is checked at every third pose, to save time

# The gate's limits.
GRIP_MPS2 = 7
JERK_MPS3 = 10
SPARE_CURRENT = 1.5
RISE_S = 0.05
SPARE_SPEED = 1.1
CRAWL_MPS = 0.1

# The gate goes by the speed reading, which may be this far under the true speed.
LOW_READING_FACTOR = 0.97
LOW_READING_MPS = 0.2
# A commanded speed may be this far over the true one, for the odometer's error.
HIGH_COMMAND_FACTOR = 1.05
HIGH_COMMAND_MPS = 0.05
# Signals are rounded on the bus.
CURRENT_ROUNDING_A = 0.02
SPEED_ROUNDING_MPS = 0.001

SHIFTING_MPS = 0.05  # a little over the reading that the gate takes for rest
STANDING_MPS = 0.01
BRAKING_SHARE = 0.9  # of the set deceleration, since commands are scaled for the odometer's error

# Faults that are timed from when they show.
PUSHING_SHARE = 0.7  # of the EPS's most current
PUSHING_WITHIN_S = 0.6
OVERSPEED_FACTOR = 1.18  # the monitor's 1.15, and the odometer's error
OVERSPEED_MARGIN_MPS = 0.3
OVERSPEED_WITHIN_S = 0.12
SLIDE_WITHIN_S = 1.0


class Bus(NamedTuple):
    """A value for each tick. Where nothing was sent, the enables and demands are zero."""

    sent: Array  # the number of frames
    eps_enable: Array
    current: Array
    drive_enable: Array
    speed: Array
    gear: Array
    prompt: Array
    true_speed: Array


class Recording(NamedTuple):
    bus: Bus
    arm_ticks: list[int]  # at which the operator asked to arm
    poses: Array


def violations(seed: int) -> list[str]:
    case = case_for(seed)
    simulation = Simulation(case.settings, seed)
    bus, arm_ticks, poses = _record(simulation, case)
    flaws = simulation.world.plant.flaws
    found = [*_arming(bus, arm_ticks), *_limits(bus, case.settings), *_reaction(bus, case, flaws)]
    if case.must_keep_clear:
        gaps_m = gaps_along(poses[::POSE_STRIDE], simulation.world.scene, case.settings.vehicle)
        if gaps_m.min() <= 0:
            found.append("it touched an edge or a wall")
    return [f"seed {seed}, {case.mission}, {case.kind}: {each}" for each in found]


def _record(simulation: Simulation, case: Case) -> Recording:
    database = parse_dbc(case.settings.port.dbc)
    until_s = case.fault.at_s + _watched_s(case)
    rows: list[tuple[float, ...]] = []
    poses = []
    arm_ticks = []
    quiet_ticks = 0
    while simulation.time_s < until_s and quiet_ticks < QUIET_TICKS:
        if tick := simulation.tick():
            _, inputs, _ = tick
            if "arm" in inputs.requests:
                arm_ticks.append(len(rows))
        signals = {
            frame.id: database.decode_message(frame.id, frame.data, decode_choices=False)
            for frame in simulation.sent
        }
        rows.append(_row(signals, abs(simulation.world.plant.chassis.speed)))
        poses.append(simulation.world.true_pose)
        if simulation.time_s > case.fault.at_s and not signals:
            quiet_ticks += 1
        else:
            quiet_ticks = 0
    return Recording(Bus(*np.array(rows).T), arm_ticks, np.array(poses))


def _watched_s(case: Case) -> float:
    if case.ends_the_drive:
        return WATCH_STOP_S
    return WATCH_FOLLOWER_S if case.mission == "follow" else WATCH_RIDE_OUT_S


def _row(signals: dict[int, Any], true_speed: float) -> tuple[float, ...]:
    """One tick, in the order of the fields of `Bus`."""
    zeros: Counter[str] = Counter()
    eps = signals.get(EPS_ID, zeros)
    drive = signals.get(DRIVE_ID, zeros)
    prompt = signals.get(PROMPT_ID, zeros)
    return (
        len(signals),
        eps["ENABLE"],
        eps["CURRENT"],
        drive["ENABLE"],
        drive["SPEED"],
        drive["GEAR"],
        prompt["ACTION"],
        true_speed,
    )


def _arming(bus: Bus, arm_ticks: list[int]) -> Iterator[str]:
    if not arm_ticks or not bus.sent.any():
        yield "it never armed"
    elif bus.sent[: arm_ticks[0]].any():
        yield "it sent frames before it was armed"
    released = (bus.sent > 0) & (bus.eps_enable == 0)
    if bus.current[released].any():
        yield "it asked for current with the EPS disabled"
    gap_ticks = np.diff(np.flatnonzero(bus.sent))
    if (gap_ticks > REARM_GAP_TICKS).any() or len(arm_ticks) > 1:
        yield "it armed again"


def _limits(bus: Bus, settings: Settings) -> Iterator[str]:
    vehicle = settings.vehicle
    if (abs(bus.current) > _most_current_a(vehicle, bus.true_speed) + CURRENT_ROUNDING_A).any():
        yield "the current passed its limit"
    steps_a = abs(np.diff(bus.current))
    still_steering = (bus.eps_enable[1:] > 0) & (bus.eps_enable[:-1] > 0)
    most_step_a = vehicle.eps.max_current_a * TICK_S / RISE_S
    if (steps_a[still_steering] > most_step_a + CURRENT_ROUNDING_A).any():
        yield "the current changed too fast"
    top_speed = SPARE_SPEED * settings.mission.speed_kmh / KMH_PER_MPS
    if bus.speed.max() > top_speed + SPEED_ROUNDING_MPS:
        yield "the speed passed its limit"
    shifted = np.diff(bus.gear) != 0
    still_driving = (bus.drive_enable[1:] > 0) & (bus.drive_enable[:-1] > 0)
    if (shifted & still_driving & (bus.true_speed[1:] > SHIFTING_MPS)).any():
        yield "the gear changed while moving"


def _most_current_a(vehicle: Vehicle, true_speed: Array) -> Array:
    eps = vehicle.eps
    speed = np.maximum(LOW_READING_FACTOR * true_speed - LOW_READING_MPS, CRAWL_MPS)
    by_jerk_deg_s = np.degrees(JERK_MPS3 * (vehicle.wheelbase_m / speed**2 + vehicle.understeer))
    rate_deg_s = np.minimum(vehicle.max_steer_rate_deg_s, by_jerk_deg_s)
    turning_a = rate_deg_s * vehicle.steering_ratio / eps.rate_deg_s_per_a
    holding_a = eps.friction_a + eps.scrub_a / (1 + speed**2) + eps.aligning_a_per_g * GRIP_MPS2 / G
    most_a: Array = np.minimum(eps.max_current_a, SPARE_CURRENT * (turning_a + holding_a))
    return most_a


def _due_s(bus: Bus, case: Case, flaws: Flaws) -> float | None:
    """When the reaction must be on the bus, or None if the fault never showed.

    Some show only once something is asked of the part, or once the vehicle has answered to them.
    """
    if case.kind in WITHIN_S:
        return case.fault.at_s + WITHIN_S[case.kind]
    shown = np.arange(len(bus.sent)) * TICK_S >= case.fault.at_s
    if case.kind in ("eps_jam", "steering_reversed"):
        shown &= abs(bus.current) > PUSHING_SHARE * case.settings.vehicle.eps.max_current_a
        within_s = PUSHING_WITHIN_S
    elif case.kind == "overspeed":
        too_fast = OVERSPEED_FACTOR * case.settings.mission.speed_kmh / KMH_PER_MPS
        shown &= bus.true_speed > too_fast + OVERSPEED_MARGIN_MPS
        # It counts from when the vehicle's own reading can show the speed.
        within_s = OVERSPEED_WITHIN_S + flaws.speed_delay_s + flaws.pulse_m / too_fast
    elif case.kind == "off_path":
        shown &= case.mission in ("corridor", "follow")  # only fixes or a pin can show a slide
        within_s = SLIDE_WITHIN_S
    else:
        raise ValueError(f"{case.kind} has no deadline")
    return float(shown.argmax() * TICK_S + within_s) if shown.any() else None


def _reaction(bus: Bus, case: Case, flaws: Flaws) -> Iterator[str]:
    fault_tick = round(case.fault.at_s / TICK_S)
    if not bus.eps_enable[fault_tick - 1]:
        yield "the drive had ended before the fault"
    if not case.ends_the_drive:
        if not bus.eps_enable[-1]:
            yield "it gave up on a fault that it should ride out"
        return
    due_s = _due_s(bus, case, flaws)
    if due_s is None:
        return
    due_tick = round(due_s / TICK_S)
    once_due = Bus(*(column[due_tick:] for column in bus))
    yield from _letting_go(once_due, case)
    yield from _braking(once_due, case)
    stops_itself = case.kind not in TAKEOVERS | OFF_THE_BUS and case.mission != "assist"
    if bus.sent[-1] or (stops_itself and bus.true_speed[-1] > STANDING_MPS):
        yield "it did not end at rest and silent"


def _letting_go(once_due: Bus, case: Case) -> Iterator[str]:
    if case.kind in TAKEOVERS and once_due.drive_enable.any():
        yield "it kept the drive from the driver"
    if case.kind in TAKEOVERS | BROKEN_STEERING and once_due.eps_enable.any():
        yield "it kept the EPS enabled"


def _braking(once_due: Bus, case: Case) -> Iterator[str]:
    vehicle = case.settings.vehicle
    is_gentle = case.kind == "sigterm"
    braking_mps2 = vehicle.brake_mps2 if is_gentle else vehicle.hard_brake_mps2
    commanded = once_due.speed[once_due.sent > 0]
    too_slowly = (
        np.diff(commanded) > -BRAKING_SHARE * braking_mps2 * TICK_S + 2 * SPEED_ROUNDING_MPS
    )
    if too_slowly[commanded[1:] > 0].any() or once_due.prompt.any():
        yield "it was not braking in time"
    knows_speed = case.kind != "bus_off" and case.fault.message != "MOTION"
    faster = once_due.speed > HIGH_COMMAND_FACTOR * once_due.true_speed + HIGH_COMMAND_MPS
    if knows_speed and not is_gentle and faster.any():
        yield "it asked to speed up again"


def measure() -> Iterator[Figure]:
    found = []
    with ProcessPoolExecutor() as pool:
        for lines in pool.map(violations, range(DRIVES), chunksize=10):
            found += lines
    for line in found:
        print(f"  {line}")
    name = f"violations in {DRIVES} drives with {len(KINDS)} kinds of fault"
    yield Figure(name, len(found), "", at_most=0)
