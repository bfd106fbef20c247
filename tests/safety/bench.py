"""A real Controller on real frames, whose values a test sets by hand. Nothing moves unless the test says so."""

import json

from firmware_bridge import frame
from onboard.config.settings import TICK_NS
from onboard.controller import Controller
from onboard.records import Inputs
from onboard.vehicle.port import CanPacker, CanParser, Command, Readings


class Bench:
    def __init__(self, settings):
        self.controller, self.ticks = Controller(settings), 0
        self.values = Readings(arm_switch=0, gear=1)._asdict()
        self.pose = {
            "x_m": 0,
            "y_m": 0,
            "heading_deg": 0,
        }  # sent as a fix ten times a second, unless None
        self.silent = set()  # ids
        port = settings.port
        self._sender, self._heard = CanPacker(port, port.reads), CanParser(port, port.commands)

    @property
    def now_s(self):
        """Of the next tick."""
        return 10 + self.ticks * TICK_NS / 1e9

    @property
    def command(self):
        """The last that the vehicle heard."""
        return Command(**self._heard.values)

    def frames(self, **values):
        return tuple(
            each for each in self._sender.frames(self.values | values) if each.id not in self.silent
        )

    def tick(self, *requests, datagrams=(), **inputs):
        if self.pose and self.ticks % 10 == 0:
            datagrams = (
                json.dumps({"kind": "fix", "stamp_s": self.now_s, **self.pose}).encode(),
                *datagrams,
            )
        if "can" not in inputs:
            inputs["can"] = self.frames()
        inputs.setdefault(
            "serial",
            frame.encode(frame.Frame(self.ticks, self.ticks * 10_000, (self.ticks % 9,) * 8)),
        )
        now_ns = round(self.now_s * 1e9)
        self.ticks += 1
        outputs = self.controller.step(
            now_ns, Inputs(requests=requests, datagrams=tuple(datagrams), **inputs)
        )
        self._heard.take(now_ns, outputs.can)
        self.status = outputs.status
        return outputs

    def run(self, ticks):
        """The commands."""
        return [self.tick() and self.command for _ in range(ticks)]
