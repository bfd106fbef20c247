"""Feeds a log's inputs to a fresh controller and compares what comes out."""

from typing import NamedTuple

import msgspec

from onboard.controller import Controller
from onboard.logs.read import RunLog
from onboard.records import Outputs


class Replay(NamedTuple):
    ticks: int
    mismatches: int


def replay(log: RunLog) -> Replay:
    controller, encode = Controller(log.settings), msgspec.json.Encoder().encode
    decode = msgspec.json.Decoder(Outputs).decode
    ticks = mismatches = 0
    for tick in log.ticks():
        if tick.lost_before:
            log.warnings.append(f"{tick.lost_before} ticks were not recorded after tick {ticks}; replay ends there")
            break
        ticks += 1
        # Through the log's own decoding, which reads 0 as 0.0. Floats survive it bit for bit.
        outputs = decode(encode(controller.step(tick.time_ns, tick.inputs)))
        mismatches += encode(outputs) != encode(tick.outputs)
    return Replay(ticks, mismatches)
