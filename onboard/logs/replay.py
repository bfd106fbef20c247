"""Feeds a log's inputs to a fresh controller and compares what comes out."""

import dataclasses
from collections.abc import Iterator
from typing import Any, NamedTuple

import msgspec
from msgspec.structs import astuple, replace

from onboard.config.settings import Settings
from onboard.controller import Controller
from onboard.logs.format import (
    OLDEST_FORMAT,
    STATUS_FIELDS_SINCE_FORMAT_2,
    flattened,
    with_defaults,
)
from onboard.logs.read import RunLog
from onboard.logs.schemas import status_defaults
from onboard.logs.tick import Tick
from onboard.missions.follow import follow_of
from onboard.planning.requests import PlanRequest
from onboard.records import Outputs
from onboard.vehicle.messages import EXTENDED, CanFrame

CLASSIC_CAN_BYTES = 8  # a longer frame is CAN FD

# MessagePack keeps floats as their bits, so NaN equals itself and -0 differs from 0.
_pack = msgspec.msgpack.Encoder().encode
_unpack = msgspec.msgpack.Decoder(Outputs).decode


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
    """With the log's own settings, or with others."""
    result = Comparison()
    for tick, replayed in replayed_ticks(log, settings):
        if replayed is not None:
            _note_mismatch(result, log.seconds(tick.time_ns), tick.outputs, replayed)
        if tick.inputs.answers:
            result.searched = True
        result.ticks += 1
    return result


def replayed_ticks(
    log: RunLog, settings: Settings | None = None
) -> Iterator[tuple[Tick, Outputs | None]]:
    """Each tick, with the controller's outputs if they differ from the logged ones.

    It ends at a gap, after which the controller's state is unknown.
    """
    settings = settings or log.usable_settings()
    controller = Controller(settings) if settings else None
    unrecorded = _unrecorded_status_fields(log)
    ticks = log.ticks()
    for tick in ticks:
        if tick.lost_before or controller is None:
            left = 1 + sum(1 for _ in ticks)
            log.warn(f"replay needs the settings and every tick, so the last {left} were left out")
            return
        outputs = controller.step(tick.time_ns, tick.inputs)
        if unrecorded:
            outputs = replace(outputs, status=replace(outputs.status, **unrecorded))
        yield tick, _if_different(outputs, tick.outputs)


def _unrecorded_status_fields(log: RunLog) -> dict[str, Any]:
    """The fields that the log's format lacks, with the values that reading gives them."""
    if log.about.format_version > OLDEST_FORMAT:
        return {}
    defaults = status_defaults()
    return {name: defaults[name] for name in STATUS_FIELDS_SINCE_FORMAT_2}


def _if_different(replayed: Outputs, logged: Outputs) -> Outputs | None:
    replayed_bytes = _pack(replayed)
    logged_bytes = _pack(logged)
    if replayed_bytes == logged_bytes:
        return None
    # A float field that was given the integer 0 is read from the log as 0.0. So the replayed
    # outputs go through the same decoding.
    decoded = _unpack(replayed_bytes)
    if _pack(_with_whole_search(decoded)) == _pack(_with_whole_search(logged)):
        return None
    return decoded


def _with_whole_search(outputs: Outputs) -> Outputs:
    """A request leaves out a default of 0 but keeps 0.0, though both ask for the same search."""
    if outputs.search is None:
        return outputs
    named = zip(PlanRequest.__struct_encode_fields__, astuple(outputs.search), strict=True)
    search = msgspec.msgpack.decode(_pack(dict(named)), type=PlanRequest)
    return replace(outputs, search=search)


def _note_mismatch(result: Comparison, time_s: float, logged: Outputs, replayed: Outputs) -> None:
    result.mismatches += 1
    is_first_command = result.first_command is None and replayed.can != logged.can
    if result.first is not None and not is_first_command:
        return
    difference = Difference(result.ticks, time_s, differing_values(logged, replayed))
    if result.first is None:
        result.first = difference
    if is_first_command:
        result.first_command = difference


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
            inner_key = f"{key}.{name}" if key else name
            yield from changed_settings(getattr(old, name), getattr(new, name), inner_key)
    elif old != new:
        yield key


def differing_values(logged: Outputs, replayed: Outputs) -> dict[str, tuple[str, str]]:
    """By name: as logged, and as replayed."""
    old = _named(logged)
    new = _named(replayed)
    differing = {}
    for name in old | new:
        if _pack(old.get(name)) != _pack(new.get(name)):
            differing[name] = (_shown(old.get(name)), _shown(new.get(name)))
    return differing


def _named(outputs: Outputs) -> dict[str, Any]:
    plain: dict[str, Any] = msgspec.msgpack.decode(_pack(outputs))
    status = flattened(with_defaults(plain.pop("status"), status_defaults()))
    return status | plain | {"can": " ".join(map(frame_text, outputs.can))}


def _shown(value: object) -> str:
    return "nothing" if value in (None, "", []) else str(value)


def frame_text(frame: CanFrame) -> str:
    """As can-utils writes it."""
    name = f"{frame.id & ~EXTENDED:08X}" if frame.id & EXTENDED else f"{frame.id:03X}"
    separator = "##0" if len(frame.data) > CLASSIC_CAN_BYTES else "#"
    return f"{name}{separator}{frame.data.hex().upper()}"
