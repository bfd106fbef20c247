"""Serial bytes from the IR board to ranges in metres."""

import math
from typing import NamedTuple

from firmware_bridge.frame import CHANNELS, FRAME_HZ, SEQUENCE_WRAP, Decoder
from onboard.config.vehicle import IrSensor


class Response(NamedTuple):
    """A Sharp sensor's output between `near_m` and `far_m`: volts = gain / (range + shift) + floor."""

    near_m: float
    far_m: float
    gain: float
    shift_m: float
    floor_v: float
    update_s: float

    def range_m(self, volts: float) -> float | None:
        """None when nothing is in range. Something much nearer than `near_m` also reads as far."""
        _, far_m, gain, shift_m, floor_v, _ = self
        return (
            gain / (volts - floor_v) - shift_m
            if (volts - floor_v) * (far_m + shift_m) >= gain
            else None
        )

    def folded_m(self, range_m: float) -> float:
        """The very short range that gives the same voltage."""
        return self.near_m * self.volts(range_m) / self.volts(self.near_m)

    def volts(self, range_m: float) -> float:
        return self.gain / (range_m + self.shift_m) + self.floor_v


# Fitted to the curves in Sharp's datasheets, to within 3% of the range.
RESPONSES = {
    "GP2Y0A21": Response(
        near_m=0.06, far_m=0.8, gain=0.2957, shift_m=0.0304, floor_v=0.035, update_s=0.0383
    ),
    "GP2Y0A41": Response(
        near_m=0.03, far_m=0.3, gain=0.1477, shift_m=0.0129, floor_v=-0.037, update_s=0.0165
    ),
}


class IrRanges:
    def __init__(self, sensors: tuple[IrSensor, ...]) -> None:
        self.decoder = Decoder()
        self.heard_s = -math.inf
        self.restarted_s, self._sequence = -math.inf, 0
        self.millivolts = (0,) * CHANNELS
        self.changed_s = [-math.inf] * len(sensors)  # when each channel's reading last changed
        self.ranges_m: list[float | None] = [None] * len(sensors)
        self._responses = [RESPONSES[sensor.model] for sensor in sensors]

    def take(self, now_s: float, data: bytes) -> None:
        if frames := self.decoder.feed(data):
            latest, unheard_s = frames[-1], now_s - self.heard_s
            if (latest.sequence - self._sequence) % SEQUENCE_WRAP > (unheard_s + 1) * FRAME_HZ:
                self.restarted_s = now_s
            if unheard_s > 1 or latest.millivolts != self.millivolts:
                self.changed_s = [
                    now_s if new != old or unheard_s > 1 else then
                    for then, new, old in zip(
                        self.changed_s, latest.millivolts, self.millivolts, strict=False
                    )
                ]
            self.heard_s, self.millivolts, self._sequence = (
                now_s,
                latest.millivolts,
                latest.sequence,
            )
            self.ranges_m = [
                response.range_m(millivolts / 1000)
                for response, millivolts in zip(self._responses, self.millivolts, strict=False)
            ]
