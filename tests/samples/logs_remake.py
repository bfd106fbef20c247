"""Remakes the stored logs of the current format: python -m tests.samples.logs_remake

Each is a few simulated seconds of one kind of mission. It refuses to remake those of a released
format, which show that what users have recorded still opens.
"""

import contextlib
import itertools
import shutil
from pathlib import Path

from msgspec.structs import replace

from benchmarks.scenes import box, lane, settings_for
from onboard.logs.format import FORMAT_VERSION
from onboard.logs.record import DirectRecorder
from onboard.sim.by_hand import practice_lap
from onboard.sim.drive import Simulation

RELEASED_FORMATS = (1,)
SAMPLE_TICKS = 300
STOP_AT_S = 1.8  # so that a sample holds arming, driving and stopping

CORRIDOR = lane(0, 12, 3, speed_kmh=8, obstacles=[box(8, 1, 2, 1)])
CORNER = {
    "kind": "corner",
    "turn": "right",
    "entry_width_m": 1.26,
    "exit_width_m": 1.26,
    "start": {"x_m": 0.52, "y_m": -1.32, "heading_deg": 90},
    "speed_kmh": 3,
}
MANOEUVRE = {
    "kind": "manoeuvre",
    "start": {"x_m": 0, "y_m": 0, "heading_deg": 0},
    "goal": {"x_m": 2, "y_m": 0, "heading_deg": 0},
    "obstacles": [box(1, 0.8, 2, 1)],
    "speed_kmh": 4,
}
RUNS = {
    "corridor": ("micro_ev", CORRIDOR, {}),
    "corner": ("scooter", CORNER, {"fixes": False}),
    "manoeuvre": ("scooter", MANOEUVRE, {}),
    "follow": (
        "micro_ev",
        {"kind": "follow", "leader_broadcast": True},
        {"course": "launch", "followers": 1},
    ),
    "chain": (
        "scooter",
        {"kind": "chain", "missions": [MANOEUVRE, lane(2, 6, 2, speed_kmh=6)]},
        {},
    ),
    "tune": ("scooter", {"kind": "tune"}, {}),
    "record": ("scooter", {"kind": "record"}, {}),
}


def simulation_of(kind):
    vehicle, mission, sim = RUNS[kind]
    simulation = Simulation(settings_for(vehicle, mission, sim=sim), 0)
    if kind == "record":
        world = simulation.world
        world.by_hand = practice_lap(world.settings.vehicle, world.plant, whole=False)
    return simulation


def record(folder, settings, ticks, **options):
    folder.mkdir(parents=True)
    with contextlib.closing(DirectRecorder(folder, settings, **options)) as recorder:
        for tick in ticks:
            recorder.add(*tick)
    return folder


def with_stop_request(time_s, inputs):
    if time_s == STOP_AT_S:
        return replace(inputs, requests=("stop",))
    return inputs


def main(samples=Path(__file__).parent):
    folder = samples / f"logs-v{FORMAT_VERSION}"
    if FORMAT_VERSION in RELEASED_FORMATS:
        raise SystemExit(f"format {FORMAT_VERSION} is released, so {folder} is never made again")
    shutil.rmtree(folder, ignore_errors=True)
    for kind in RUNS:
        simulation = simulation_of(kind)
        simulation.tamper = with_stop_request
        ticks = itertools.islice(simulation.ticks(), SAMPLE_TICKS)
        record(folder / kind, simulation.world.settings, ticks)


if __name__ == "__main__":
    main()
