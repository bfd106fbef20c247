"""Seeded streams of bad and extreme input into a whole Controller.

`python -m tests.fuzz.sessions SECONDS` tries further seeds for that long.
"""

import functools
import itertools
import json
import sys
import time
import traceback
from random import Random

from msgspec.structs import replace

from benchmarks.scenes import lane, settings_for
from onboard.formats.dbc import parse_dbc
from onboard.safety.faults import Code
from onboard.sim.drive import Simulation
from onboard.units import KMH_PER_MPS
from tests.fuzz.sources import FIRST_FLOAT_ID, SOURCES
from tests.safety.bench import Bench

MISSIONS = {
    "corridor": lane(-5, 60, 4, speed_kmh=20),
    "live": {"kind": "corridor", "live_edges": True, "speed_kmh": 20},
    "corner": {"kind": "corner", "turn": "left", "entry_width_m": 3, "exit_width_m": 3},
    "follow": {"kind": "follow", "leader_broadcast": True},
}
TICKS = 60
FIRST_FURTHER_SEED = 1001  # beyond those that the tests run through
MAX_CURRENT_A = 40  # the micro EV's
MAX_SPEED_MPS = 1.1 * 20 / KMH_PER_MPS + 0.001  # the gate's, and the signal's rounding
# The controller catches these, but input alone should not bring them about.
INTERNAL_FAULTS = {Code.POSE_NOT_FINITE, Code.MISSION_FAILED, Code.CONTROL_FAILED}


@functools.cache
def _settings(mission):
    settings = settings_for("micro_ev", MISSIONS[mission], sim={"followers": 1})
    if mission == "follow":
        return Simulation(settings, 0).controller.settings  # the simulator adds a pin table
    return settings


def _with_floats(settings):
    """With a port that reads the speed and the yaw rate as 64-bit floats."""
    port = settings.port
    dbc = port.dbc
    reads = port.reads
    protections = dict(port.messages)
    for frame_id, key in enumerate(("speed_mps", "yaw_rate_deg_s"), FIRST_FLOAT_ID):
        name = key.upper()
        dbc += f'\nBO_ {frame_id} {name}: 8 X\n SG_ VALUE : 0|64@1- (1,0) [0|0] "" X\n'
        dbc += f"\nSIG_VALTYPE_ {frame_id} VALUE : 2;\n"
        reads = replace(reads, **{key: f"{name}.VALUE"})
        protections[name] = replace(port.messages["MOTION"], counter=None, checksum=None)
    assert parse_dbc(dbc).get_message_by_name("SPEED_MPS").signals[0].is_float
    return replace(settings, port=replace(port, dbc=dbc, reads=reads, messages=protections))


def _ready_bench(settings):
    bench = Bench(settings)
    road = {"kind": "edges", "left": [[-5, 2], [60, 2]], "right": [[-5, -2], [60, -2]]}
    bench.tick()
    bench.tick(datagrams=[json.dumps(road | {"stamp_s": bench.now_s}).encode()])
    bench.run(18)
    return bench


def _check(outputs, command, armed):
    """What must hold, whatever comes in."""
    status = outputs.status
    if not armed:
        assert outputs.can == ()
        assert status.state == "standby"
    assert abs(command.eps_current_a) <= MAX_CURRENT_A
    assert command.speed_mps <= MAX_SPEED_MPS
    assert INTERNAL_FAULTS.isdisjoint(status.fault_codes + status.blocker_codes), status


def session(source, mission, armed, seed):
    """Yields the checked outputs, and the processor time, of each tick."""
    random = Random(f"{source} {mission} {seed}")
    settings = _settings(mission)
    if source == "floats":
        settings = _with_floats(settings)
    bench = _ready_bench(settings)
    if armed:
        assert bench.tick("arm").status.state == "driving"
        bench.values["speed_mps"] = random.choice((0, 2))
    for _ in range(TICKS):
        inputs = SOURCES[source](random, bench) if random.random() < 0.5 else {}
        began_s = time.process_time()
        outputs = bench.tick(**inputs)
        spent_s = time.process_time() - began_s
        _check(outputs, bench.command, armed)
        yield outputs, spent_s


# The source, the mission, and whether it is armed.
CASES = [
    *itertools.product(["messages"], ["corridor", "live"], [False, True]),
    *itertools.product(["serial", "can", "floats"], ["corridor"], [False, True]),
    *itertools.product(["messages", "serial", "can"], ["corner", "follow"], [False]),
    ("lead", "follow", False),
]


def main(seconds):
    end_s = time.monotonic() + seconds
    seeds = itertools.count(FIRST_FURTHER_SEED)
    sessions = 0
    failures = 0
    slowest = dict.fromkeys(CASES, (0, 0))  # a tick's time, and its seed
    while time.monotonic() < end_s:
        seed = next(seeds)
        for case in CASES:
            sessions += 1
            try:
                spent_s = max(spent_s for _, spent_s in session(*case, seed))
                slowest[case] = max(slowest[case], (spent_s, seed))
            except Exception:
                failures += 1
                print(case, seed, traceback.format_exc(limit=-2), flush=True)
    for case, (spent_s, seed) in slowest.items():
        print(f"{case}: the slowest tick took {spent_s * 1000:.1f} ms, with seed {seed}")
    print(f"{sessions} sessions of {TICKS} ticks, {failures} failed")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main(float(sys.argv[1]) if sys.argv[1:] else 300))
