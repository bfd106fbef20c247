"""A real Controller on real frames, whose values a test sets by hand. Nothing moves by itself."""

import json

from firmware_bridge import frame
from onboard.config.settings import TICK_NS
from onboard.controller import Controller
from onboard.records import Inputs
from onboard.units import NS_PER_S
from onboard.vehicle.port import CanPacker, CanParser, Command, Readings

START_S = 10
TICKS_PER_FIX = 10
TICK_US = TICK_NS // 1000
IR_NOISE_MV = 9  # enough that no channel looks stuck, and far too little to be a range


class Bench:
    def __init__(self, settings):
        self.controller = Controller(settings)
        self.ticks = 0
        self.status = None  # of the last tick
        self.values = Readings(arm_switch=0, gear=1)._asdict()
        self.pose = {"x_m": 0, "y_m": 0, "heading_deg": 0}  # sent as fixes, unless None
        self.silent = set()  # the ids of the frames that are left out
        self._packer = CanPacker(settings.port, settings.port.reads)
        self._parser = CanParser(settings.port, settings.port.commands)

    @property
    def now_s(self):
        """Of the next tick."""
        return START_S + self.ticks * TICK_NS / NS_PER_S

    @property
    def command(self):
        """The last that the vehicle heard."""
        return Command(**self._parser.values)

    def frames(self, **values):
        frames = self._packer.frames(self.values | values)
        return tuple(each for each in frames if each.id not in self.silent)

    def tick(self, *requests, datagrams=(), **inputs):
        if self.pose and self.ticks % TICKS_PER_FIX == 0:
            datagrams = (self._fix(), *datagrams)
        if "can" not in inputs:
            inputs["can"] = self.frames()
        inputs.setdefault("serial", self._ir_frame())
        now_ns = round(self.now_s * NS_PER_S)
        self.ticks += 1
        outputs = self.controller.step(
            now_ns, Inputs(requests=requests, datagrams=tuple(datagrams), **inputs)
        )
        self._parser.take(now_ns, outputs.can)
        self.status = outputs.status
        return outputs

    def run(self, ticks):
        """Returns the command after each tick."""
        commands = []
        for _ in range(ticks):
            self.tick()
            commands.append(self.command)
        return commands

    def _fix(self):
        return json.dumps({"kind": "fix", "stamp_s": self.now_s, **self.pose}).encode()

    def _ir_frame(self):
        millivolts = (self.ticks % IR_NOISE_MV,) * frame.CHANNELS
        return frame.encode(frame.Frame(self.ticks, self.ticks * TICK_US, millivolts))
