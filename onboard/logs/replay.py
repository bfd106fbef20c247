"""Feeds a log's inputs to a fresh controller and compares what comes out."""

from typing import NamedTuple

import msgspec

from onboard.controller import Controller
from onboard.logs.read import RunLog


class Replay(NamedTuple):
    ticks: int
    mismatches: int


def replay(log: RunLog) -> Replay:
    controller, encode = Controller(log.settings), msgspec.json.Encoder().encode
    ticks = mismatches = 0
    for tick in log.ticks():
        if tick.lost_before:
            log.warnings.append(f"{tick.lost_before} ticks were not recorded after tick {ticks}; replay ends there")
            break
        ticks += 1
        mismatches += encode(controller.step(tick.time_ns, tick.inputs)) != encode(tick.outputs)
    return Replay(ticks, mismatches)
