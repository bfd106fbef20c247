"""Feeds a log's inputs to a fresh controller and compares what comes out."""

import dataclasses
from collections.abc import Iterator
from typing import Any, NamedTuple

import msgspec
from msgspec.structs import replace

from onboard.config.settings import Settings
from onboard.controller import Controller
from onboard.logs.format import flattened, with_defaults
from onboard.logs.read import RunLog
from onboard.logs.schemas import status_defaults
from onboard.missions.follow import follow_of
from onboard.records import Outputs
from onboard.vehicle.messages import EXTENDED, CanFrame

_pack = (
    msgspec.msgpack.Encoder().encode
)  # floats as their bits, so NaN equals itself and -0 differs from 0


class Replay(NamedTuple):
    ticks: int
    mismatches: int


class Difference(NamedTuple):
    tick: int  # counted from 0
    time_s: float
    values: dict[str, tuple[str, str]]  # by name: as logged, and as replayed


@dataclasses.dataclass
class Comparison:
    ticks: int = 0
    mismatches: int = 0
    first: Difference | None = None  # in any output
    first_command: Difference | None = None  # in the frames sent
    searched: bool = False  # logged answers to searches were used


def replay(log: RunLog) -> Replay:
    comparison = compare(log)
    return Replay(comparison.ticks, comparison.mismatches)


def compare(log: RunLog, settings: Settings | None = None) -> Comparison:
    """With the log's own settings, or with others. It ends at a gap, after which the controller's state is unknown."""
    result, ticks = Comparison(), log.ticks()
    settings = settings or log.usable_settings()
    controller, unpack = (
        Controller(settings) if settings else None,
        msgspec.msgpack.Decoder(Outputs).decode,
    )
    for tick in ticks:
        if tick.lost_before or controller is None:
            log.warn(
                f"replay needs the settings and every tick, so the last {1 + sum(1 for _ in ticks)} were left out"
            )
            break
        outputs, logged = _pack(controller.step(tick.time_ns, tick.inputs)), _pack(tick.outputs)
        # A float field that was given the integer 0 is read from the log as 0.0, so both go through the same decoding.
        if outputs != logged and _pack(typed := unpack(outputs)) != logged:
            result.mismatches += 1
            commanded = result.first_command is None and typed.can != tick.outputs.can
            if commanded or result.first is None:
                difference = Difference(
                    result.ticks, log.seconds(tick.time_ns), dict(_differing(tick.outputs, typed))
                )
                result.first = result.first or difference
                result.first_command = difference if commanded else None
        result.ticks += 1
        result.searched |= bool(tick.inputs.answers)
    return result


def with_logged_table(settings: Settings, logged: Settings | None) -> Settings:
    """A simulated follower's run file has no table, since the simulator made one."""
    follow = follow_of(settings)
    logged_follow = follow_of(logged) if logged else None
    if follow and follow.table is None and logged_follow:
        follow = replace(follow, table=logged_follow.table, correction=logged_follow.correction)
        return replace(settings, mission=follow)
    return settings


def changed_settings(old: Any, new: Any, key: str = "") -> Iterator[str]:
    """The dotted keys whose values differ."""
    if isinstance(old, msgspec.Struct) and type(old) is type(new):
        for name in old.__struct_fields__:
            yield from changed_settings(
                getattr(old, name), getattr(new, name), f"{key}.{name}" if key else name
            )
    elif old != new:
        yield key


def _differing(logged: Outputs, replayed: Outputs) -> Iterator[tuple[str, tuple[str, str]]]:
    old, new = _named(logged), _named(replayed)
    for name in old | new:
        if _pack(old.get(name)) != _pack(new.get(name)):
            yield name, (_shown(old.get(name)), _shown(new.get(name)))


def _named(outputs: Outputs) -> dict[str, Any]:
    plain: dict[str, Any] = msgspec.msgpack.decode(_pack(outputs))
    status = flattened(with_defaults(plain.pop("status"), status_defaults()))
    return status | plain | {"can": " ".join(map(frame_text, outputs.can))}


def _shown(value: object) -> str:
    return "nothing" if value in (None, "", []) else str(value)


def frame_text(frame: CanFrame) -> str:
    """As can-utils writes it."""
    name = f"{frame.id & ~EXTENDED:08X}" if frame.id & EXTENDED else f"{frame.id:03X}"
    return f"{name}{'##0' if len(frame.data) > 8 else '#'}{frame.data.hex().upper()}"
