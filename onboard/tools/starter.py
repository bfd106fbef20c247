"""The commented files of a new working folder."""

import json
import math
from typing import NamedTuple

from onboard.config.vehicle import Vehicle
from onboard.tools.settings_reference import json_schema


class Sizes(NamedTuple):
    wheelbase_m: float
    front_overhang_m: float
    rear_overhang_m: float
    width_m: float
    max_steer_deg: float

    @classmethod
    def of(cls, vehicle: Vehicle) -> "Sizes":
        return cls(*(getattr(vehicle, key) for key in cls._fields))

    @property
    def length_m(self) -> float:
        return self.wheelbase_m + self.front_overhang_m + self.rear_overhang_m


def steer_for_turning_radius(sizes: Sizes, radius_m: float, wall_to_wall: bool) -> float | None:
    """The bicycle model's angle in degrees, or None if no angle gives that radius.

    A catalogue's radius is that of the outer front tyre, whose track is taken as 87% of the body's width. Wall to wall,
    it is that of the body's outer front corner.
    """
    ahead = sizes.wheelbase_m + sizes.front_overhang_m * wall_to_wall
    inwards = math.sqrt(max(radius_m**2 - ahead**2, 0)) - sizes.width_m / 2 * (
        1 if wall_to_wall else 0.87
    )
    return round(math.degrees(math.atan(sizes.wheelbase_m / inwards)), 1) if inwards > 0 else None


def starter_files(sizes: Sizes, mission: str) -> dict[str, str]:
    half = round(sizes.width_m / 2 + 0.4 + 0.1 * sizes.length_m, 2)
    along = [round(step * sizes.length_m, 1) for step in range(9)]
    edges = {
        f"{side}.csv": "x_m,y_m\n" + "".join(f"{x},{y}\n" for x in along)
        for side, y in (("left", half), ("right", -half))
    }
    return {
        "run.yaml": _RUN.format(mission=_mission(sizes, mission)),
        "vehicle.yaml": _VEHICLE.format(**sizes._asdict()),
        "run.schema.json": json.dumps(json_schema(), indent=1) + "\n",
        **(edges if mission == "corridor" else {}),
    }


def _mission(sizes: Sizes, kind: str) -> str:
    length, width = sizes.length_m, sizes.width_m
    turn_m = round(sizes.wheelbase_m / math.tan(math.radians(sizes.max_steer_deg)) + length, 1)
    return {
        "corridor": """\
  left: left.csv          # the edges in driving order, in the frame of your pose fixes
  right: right.csv        # the rear axle stops at the last points, so leave room for the nose
  obstacles: []           # polygons, such as [[[5, 0.5], [6, 0.5], [6, 1.5], [5, 1.5]]]
  speed_kmh: 4            # begin at walking pace
  max_lateral_g: 0.1      # the comfort budget, as driven
  clearance_m: 0.25       # from the body
""",
        "corner": f"""\
  turn: right
  entry_width_m: {0.71 * width + 0.37 * length + 0.5:.2f}     # from wall to wall
  exit_width_m: {0.71 * width + 0.37 * length + 0.5:.2f}
  clearance_m: 0.1        # from the body
  assist: false           # true: you work the pedals and the gear, and are prompted
  # Stand in the middle of the entry road, with the rear axle {3 * length:.1f} m before the inner corner, or give:
  # start: {{x_m: 1, y_m: -5, heading_deg: 90}}
""",
        "manoeuvre": f"""\
  start: {{x_m: 0, y_m: 0, heading_deg: 0}}   # of the middle of the rear axle
  goal: {{x_m: {turn_m}, y_m: {turn_m}, heading_deg: 90}}
  obstacles: []           # polygons, such as [[[5, 0.5], [6, 0.5], [6, 1.5], [5, 1.5]]]
  clearance_m: 0.1        # from the body
""",
        "follow": """\
  device: reference       # the pin and ring; or a path to your own
  # table: table.json     # from 'onboardctl sensors train'; the simulator makes its own
  leader_broadcast: false

sim: {course: lane_change, followers: 1}
""",
    }[kind].join((f"  kind: {kind}\n", ""))


_RUN = """\
# yaml-language-server: $schema=run.schema.json
# Try it with 'onboardctl sim run.yaml --plot drive.png'. On the vehicle, 'onboardctl doctor run.yaml' comes first.
version: 1
vehicle: vehicle.yaml
port: reference           # the CAN signals; or a path to your own port file

mission:
{mission}
hardware:
  can: {{interface: socketcan, channel: can0}}
  ir_port: /dev/ttyACM0   # a name in /dev/serial/by-id survives replugging
"""

_VEHICLE = """\
# Measure these five. Everything else defaults to what suits the size: 'onboardctl check run.yaml --json' shows it.
wheelbase_m: {wheelbase_m:g}
front_overhang_m: {front_overhang_m:g}   # from the front axle to the nose
rear_overhang_m: {rear_overhang_m:g}   # from the rear axle to the tail
width_m: {width_m:g}   # mirrors included
max_steer_deg: {max_steer_deg:g}   # at full lock, about the mean of the two front wheels

# steering_ratio: 14   # steering-wheel angle per road-wheel angle; 'onboardctl tune' measures it
# eps: {{max_current_a: 40}}   # set this to what your EPS may safely take
# ir: []   # without an IR board; by default, two sensors on each side of the body
"""
