"""Seeded streams of bad and extreme input into a whole Controller. `python -m tests.fuzz.sessions` runs many."""

import cmath
import functools
import json
import math
import sys
import time
import traceback
from random import Random

from msgspec.structs import replace

from benchmarks.scenes import box, lane, settings_for
from firmware_bridge import frame
from onboard.formats.can_frame import EXTENDED
from onboard.formats.dbc import parse_dbc
from onboard.sensors.platoon_link import Lead
from onboard.sim.drive import Simulation
from onboard.vehicle.messages import CanFrame
from onboard.vehicle.port import Readings
from tests.safety.bench import Bench

MISSIONS = {
    "corridor": lane(-5, 60, 4, speed_kmh=20),
    "live": {"kind": "corridor", "live_edges": True, "speed_kmh": 20},
    "corner": {"kind": "corner", "turn": "left", "entry_width_m": 3, "exit_width_m": 3},
    "follow": {"kind": "follow", "leader_broadcast": True},
}
TICKS = 60
SIZES = (0, 1e-300, 1e-9, 1e-3, 0.1, 1, 3, 10, 100, 1e3, 1e4, 1e6, 2e10)
ODD = (None, True, "", "x" * 300, [], [[]], {}, -1, 10**400, 1e308, math.nan, math.inf, "\ud800")


@functools.cache
def _settings(mission):
    settings = settings_for("micro_ev", MISSIONS[mission], sim={"followers": 1})
    return (
        Simulation(settings, 0).controller.settings if mission == "follow" else settings
    )  # which adds a table


def mangled(random, data):
    data = bytearray(data)
    for _ in range(random.choice((1, 1, 2, 8))):
        at = random.randrange(len(data) + 1)
        data[at : at + random.choice((0, 1, 1, 9))] = random.randbytes(random.choice((0, 1, 1, 9)))
    return bytes(data)


def _number(random):
    return random.choice(SIZES) * random.choice((1, -1, random.uniform(-1, 1)))


def _line(random, count, y):
    """Valid points, that may be repeated, scattered, wound up, far off, or nearly a road's edge."""
    size, shift, turn = (
        _number(random),
        random.choice((0, 0, _number(random))),
        random.uniform(0, 7),
    )
    shape = random.choice(
        (
            lambda _: 1j * y,
            lambda at: complex(at / count * size - 2, y),
            lambda at: complex(
                at / count * 40 - 2, y + size * random.gauss(0, 1) * (random.random() < 0.1)
            ),
            lambda at: complex(at / count * 40 - 2, y * size),
            lambda _: size * complex(random.uniform(-1, 1), random.uniform(-1, 1)),
            lambda at: complex(size * (at % 2) - 2, y),
            lambda at: complex(at / count * 40 - 2, y * (-1) ** (at % 3 == 0)),
            lambda at: cmath.rect(size - y, turn * at / count * 4 - math.pi / 2) + 1j * size,
        )
    )
    points = (shape(at) + shift for at in range(count))
    return [[min(max(part, -2e10), 2e10) for part in (each.real, each.imag)] for each in points]


def _message(random, now_s):
    kind, message = random.choice(("fix", "edges", "edges", "obstacles")), {}
    if kind == "fix":
        message = {
            key: _number(random) * random.choice((0, 1)) for key in ("x_m", "y_m", "heading_deg")
        }
        message |= {"sigma_m": random.choice((0.001, 1)), "sigma_deg": random.choice((0.01, 30))}
    elif kind == "edges":
        message = {
            side: _line(random, random.choice((2, 3, 30, 300, 1000)), y)
            for side, y in (("left", 2), ("right", -2))
        }
        message["last"] = random.random() < 0.5
    else:
        shapes = (
            lambda: _line(random, random.choice((1, 2, 4, 64)), random.uniform(-3, 3)),
            lambda: box(
                random.uniform(0, 30), random.uniform(-3, 0), random.uniform(0, 3), _number(random)
            ),
        )
        message["polygons"] = {
            str(name): random.choice(shapes)() for name in range(random.choice((0, 1, 3, 64)))
        }
    if kind != "fix":
        message["frame"] = random.choice(("map", "vehicle"))
    message |= {"kind": kind, "stamp_s": now_s + random.choice((0, 0, 0, 0.019, -0.5, -0.999))}
    if random.random() < 0.1:
        message[random.choice(list(message))] = random.choice(ODD)
    return json.dumps(message).encode()


def messages(random, bench):
    datagram = _message(random, bench.now_s)
    return {
        "datagrams": [random.choice((datagram,) * 8 + (mangled(random, datagram), b"[" * 60_000))]
    }


def serial(random, _):
    sample = frame.Frame(
        random.getrandbits(16),
        random.getrandbits(30),
        tuple(random.choice((0, 35, 2000, 65535)) for _ in range(8)),
    )
    data = frame.encode(sample)
    return {
        "serial": random.choice(
            (data, data * 150, mangled(random, data), random.randbytes(4096), frame.SYNC * 99)
        )
    }


def can(random, bench):
    """Damaged frames, strangers' frames, and intact ones that carry any value."""
    values = {
        name: _number(random) for name in random.sample(Readings._fields, 2) if name != "arm_switch"
    }
    frames = list(bench.frames(**values))
    if frames and random.random() < 0.5:
        at = random.randrange(len(frames))
        stranger = CanFrame(
            random.choice((0x100, random.getrandbits(29) | EXTENDED)), random.randbytes(8)
        )
        frames[at] = random.choice(
            (frames[at]._replace(data=mangled(random, frames[at].data)), stranger)
        )
    return {"can": tuple(frames * random.choice((1, 1, 3)))}


def floats(random, bench):
    """The speed and the yaw rate as 64-bit floats of any bits."""
    return {
        "can": tuple(
            each._replace(data=random.randbytes(8)) if each.id > 0x200 else each
            for each in bench.frames()
        )
    }


def lead(random, _):
    return {"lead": Lead(_number(random), _number(random))}


SOURCES = {each.__name__: each for each in (messages, serial, can, floats, lead)}


def _with_floats(settings):
    port, dbc = settings.port, settings.port.dbc
    reads, protections = port.reads, dict(port.messages)
    for frame_id, key in enumerate(("speed_mps", "yaw_rate_deg_s"), 0x201):
        name = key.upper()
        dbc += f'\nBO_ {frame_id} {name}: 8 X\n SG_ VALUE : 0|64@1- (1,0) [0|0] "" X\n'
        dbc += f"\nSIG_VALTYPE_ {frame_id} VALUE : 2;\n"
        reads = replace(reads, **{key: f"{name}.VALUE"})
        protections[name] = replace(port.messages["MOTION"], counter=None, checksum=None)
    assert parse_dbc(dbc).get_message_by_name("SPEED_MPS").signals[0].is_float
    return replace(settings, port=replace(port, dbc=dbc, reads=reads, messages=protections))


def session(source, mission, armed, seed):
    """Yields the outputs and the processor time of each tick under fire, having checked what must always hold."""
    settings = _with_floats(_settings(mission)) if source == "floats" else _settings(mission)
    random, bench = Random(f"{source} {mission} {seed}"), Bench(settings)
    road = {"kind": "edges", "left": [[-5, 2], [60, 2]], "right": [[-5, -2], [60, -2]]}
    for _ in range(20):
        datagrams = [json.dumps(road | {"stamp_s": bench.now_s}).encode()] * (bench.ticks == 1)
        bench.tick(datagrams=datagrams)
    if armed:
        assert bench.tick("arm").status.state == "driving"
        bench.values["speed_mps"] = random.choice((0, 2))
    for _ in range(TICKS):
        inputs = SOURCES[source](random, bench) if random.random() < 0.5 else {}
        began_s = time.process_time()
        outputs = bench.tick(**inputs)
        spent_s, command, status = time.process_time() - began_s, bench.command, outputs.status
        assert armed or (outputs.can, status.state) == ((), "standby")
        assert abs(command.eps_current_a) <= 40
        assert command.speed_mps <= 1.1 * 20 / 3.6 + 0.001
        # The controller catches these, but input alone should not bring them about.
        said = "; ".join((status.reason, *status.blockers))
        assert not any(words in said for words in ("failed: ", "not finite")), said
        yield outputs, spent_s


CASES = [
    *(("messages", mission, armed) for mission in ("corridor", "live") for armed in (0, 1)),
    *((source, "corridor", armed) for source in ("serial", "can", "floats") for armed in (0, 1)),
    *(
        (source, mission, 0)
        for source in ("messages", "serial", "can")
        for mission in ("corner", "follow")
    ),
    ("lead", "follow", 0),
]


def main(seconds):
    end_s, seed, failures, slowest = time.monotonic() + seconds, 1000, 0, {}
    while time.monotonic() < end_s:
        seed += 1
        for case in CASES:
            try:
                spent_s = max(spent_s for _, spent_s in session(*case, seed))
                slowest[case] = max(slowest.get(case, (0, 0)), (spent_s, seed))
            except Exception:
                failures += 1
                print(case, seed, traceback.format_exc(limit=-2), flush=True)
    for case, (spent_s, at) in slowest.items():
        print(f"{case}: the slowest tick took {spent_s * 1000:.1f} ms, with seed {at}")
    print(f"{(seed - 1000) * len(CASES)} sessions of {TICKS} ticks, {failures} failed")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main(float(sys.argv[1]) if sys.argv[1:] else 300))
