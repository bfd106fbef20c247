"""Injects the run file's `sim.faults` into the simulated vehicle and its wires."""

import json
from collections import deque
from collections.abc import Iterable, Iterator
from random import Random

from msgspec.structs import replace

from firmware_bridge import frame
from onboard.config.faults import Fault
from onboard.config.settings import TICK_S, Settings
from onboard.records import Inputs
from onboard.sim.ecus import Ecus
from onboard.sim.plant import Plant
from onboard.vehicle.messages import CanFrame
from onboard.vehicle.port import CanPacker, Command, messages_of

REPLAY_TICKS = 40  # how old replayed frames are
JUMP_M, SLIDE_MPS, SURGE_MPS2, HAND_NM = 1.5, 0.8, 3.0, 4.0


class Faults:
    """Call `begin_tick`, then pass each direction's bytes through."""

    def __init__(self, settings: Settings, plant: Plant, ecus: Ecus, seed: int) -> None:
        self._faults, self._plant, self._ecus, self._random = (
            settings.sim.faults,
            plant,
            ecus,
            Random(f"{seed} faults"),
        )
        port = settings.port
        self._ids = {message.name: message.id for message in messages_of(port, port.reads)}
        self._default_message = port.reads.links["steering_wheel_deg"].message
        self._stranger, self._decoder = CanPacker(port, port.commands), frame.Decoder()
        self._history: dict[int, deque[CanFrame]] = {
            each: deque(maxlen=REPLAY_TICKS) for each in self._ids.values()
        }
        self._time_s, self._kinds = 0.0, set[str]()
        self._board_sequence = 0

    def __contains__(self, kind: str) -> bool:
        return kind in self._kinds

    def includes(self, kind: str) -> bool:
        """At any time; `in` asks about now."""
        return any(each.kind == kind for each in self._faults)

    def beginning(self, *kinds: str) -> Iterator[Fault]:
        return (
            each
            for each in self._faults
            if each.kind in kinds and 0 <= round((self._time_s - each.at_s) / TICK_S) < 1
        )

    def begin_tick(self, time_s: float) -> None:
        self._time_s, before = time_s, self._kinds
        self._kinds = {each.kind for each in self._active()}
        if not (before or self._kinds):
            return
        ecus, plant = self._ecus, self._plant
        ecus.eps_fault, ecus.brake, ecus.emergency_stop = (
            "eps_fault" in self,
            "brake" in self,
            "emergency_stop" in self,
        )
        ecus.driver_torque_nm = HAND_NM * ("driver_torque" in self)
        plant.column.jammed, plant.column.polarity = (
            "eps_jam" in self,
            -1 if "steering_reversed" in self else 1,
        )
        plant.runaway, plant.surge = "eps_runaway" in self, SURGE_MPS2 * ("overspeed" in self)
        plant.slide = SLIDE_MPS * ("off_path" in self)

    def outgoing(self, frames: Iterable[CanFrame]) -> Iterable[CanFrame]:
        return () if "bus_off" in self or "tx_full" in self else frames

    def incoming(self, inputs: Inputs) -> Inputs:
        if not self._faults:
            return inputs
        return replace(
            inputs,
            can=self._can(inputs.can),
            serial=self._serial(inputs.serial),
            datagrams=tuple(self._datagrams(inputs.datagrams)),
            lead=None if "broadcast_lost" in self else inputs.lead,
        )

    def _active(self) -> list[Fault]:
        return [
            each
            for each in self._faults
            if each.at_s - TICK_S / 2 <= self._time_s < each.at_s + each.lasts_s - TICK_S / 2
        ]

    def _can(self, frames: tuple[CanFrame, ...]) -> tuple[CanFrame, ...]:
        harm = {
            self._ids[each.message or self._default_message]: each.kind
            for each in self._active()
            if each.kind.startswith("can_")
        }
        heard = []
        for each in () if "bus_off" in self else frames:
            history, kind = self._history[each.id], harm.get(each.id)
            if kind == "can_corrupt":
                heard.append(
                    each._replace(
                        data=bytes([each.data[0] ^ 1 << self._random.randrange(8)]) + each.data[1:]
                    )
                )
            elif kind != "can_missing":
                heard.append(
                    each if not (kind and history) else history[-1 if kind == "can_frozen" else 0]
                )
            if kind != "can_frozen":
                history.append(each)
        return (
            *heard,
            *(self._stranger.frames(Command()._asdict()) if "foreign_sender" in self else ()),
        )

    def _serial(self, data: bytes) -> bytes:
        frames = self._decoder.feed(data)
        if "ir_silent" in self:
            return b""
        if "ir_garbage" in self:
            return self._random.randbytes(len(data))
        if any(self.beginning("ir_reset")):
            self._board_sequence = frames[0].sequence
        stuck = {each.channel for each in self._active() if each.kind == "ir_stuck"}
        return b"".join(
            frame.encode(
                frame.Frame(
                    each.sequence - self._board_sequence,
                    each.time_us - self._board_sequence * 10_000,
                    tuple(
                        0 if channel in stuck else value
                        for channel, value in enumerate(each.millivolts)
                    ),
                )
            )
            for each in frames
        )

    def _datagrams(self, datagrams: Iterable[bytes]) -> Iterator[bytes]:
        for datagram in datagrams:
            message = json.loads(datagram)
            if message["kind"] != "fix" or not ("fixes_lost" in self or "fixes_jump" in self):
                yield datagram
            elif "fixes_lost" not in self:
                yield json.dumps(message | {"y_m": message["y_m"] + JUMP_M}).encode()
