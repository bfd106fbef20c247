"""The controller in lockstep with another simulator. docs/cosim.md describes the protocol."""

import contextlib
from pathlib import Path
from typing import BinaryIO

import msgspec

from onboard.config.settings import Settings
from onboard.controller import Controller
from onboard.formats.errors import InputError
from onboard.logs.record import DirectRecorder, new_run_folder
from onboard.planning.requests import PlanResult
from onboard.records import Inputs
from onboard.safety.states import Request
from onboard.status import every_field
from onboard.units import NS_PER_S
from onboard.vehicle.messages import CanFrame


class TickLine(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    t_s: float
    can: tuple[tuple[int, str], ...] = ()
    ir: str = ""
    nmea: str = ""
    messages: tuple[msgspec.Raw, ...] = ()
    requests: tuple[Request, ...] = ()


def serve(settings: Settings, lines: BinaryIO, replies: BinaryIO, log_dir: Path | None) -> None:
    controller = Controller(settings)
    decoder = msgspec.json.Decoder(TickLine)
    answers: tuple[PlanResult, ...] = ()
    with contextlib.ExitStack() as stack:
        recorder = None
        if log_dir:
            recorder = DirectRecorder(new_run_folder(log_dir), settings)
            stack.callback(recorder.close)
        for number, line in enumerate(lines, 1):
            try:
                tick = decoder.decode(line)
                inputs = _inputs(tick, answers)
            except ValueError as error:
                raise InputError(f"standard input, line {number}: {error}") from None
            now_ns = round(tick.t_s * NS_PER_S)
            outputs = controller.step(now_ns, inputs)
            answers = (controller.answer(outputs.search),) if outputs.search else ()
            if recorder:
                recorder.add(now_ns, inputs, outputs)
            frames = [(frame.id, frame.data.hex()) for frame in outputs.can]
            reply = {"can": frames, "status": every_field(outputs.status)}
            replies.write(msgspec.json.encode(reply) + b"\n")
            replies.flush()


def _inputs(tick: TickLine, answers: tuple[PlanResult, ...]) -> Inputs:
    return Inputs(
        can=tuple(CanFrame(frame_id, bytes.fromhex(data)) for frame_id, data in tick.can),
        serial=bytes.fromhex(tick.ir),
        datagrams=tuple(bytes(message) for message in tick.messages),
        requests=tick.requests,
        answers=answers,
        nmea=bytes.fromhex(tick.nmea),
    )
