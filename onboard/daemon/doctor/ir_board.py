"""Checks the IR board, and each sensor on it."""

from collections.abc import Iterator

from firmware_bridge.frame import FRAME_HZ, VERSION, Decoder, Frame
from firmware_bridge.reader import Reader
from onboard.config.settings import Settings
from onboard.daemon.doctor.findings import MIN_RATE_SHARE, USB_REMEDY, Finding, too_many_damaged
from onboard.sensors.ir import RESPONSES

MAX_SENSOR_MV = 3250  # a Sharp sensor peaks near 3.1 V
MV_PER_V = 1000
FIRMWARE_REMEDY = "Put this version's firmware on the board, as docs/ir-board.md says"


class IrCheck:
    def __init__(self, settings: Settings, reader: Reader) -> None:
        self._sensors = settings.vehicle.ir
        self._reader = reader
        self._decoder = Decoder()
        self._frames: list[Frame] = []

    def listen(self, now_ns: int) -> None:
        self._frames += self._decoder.feed(self._reader.read(now_ns))

    def findings(self, seconds: float) -> Iterator[Finding]:
        if self._decoder.wrong_version:
            yield Finding("IR board", f"its firmware is not of version {VERSION}", FIRMWARE_REMEDY)
        elif not self._frames:
            yield self._no_frames()
        else:
            yield self._judge_link(seconds)
            for channel in range(len(self._sensors)):
                yield self._judge_sensor(channel)

    def _no_frames(self) -> Finding:
        remedy = f"Check that hardware.ir_port is the board. {FIRMWARE_REMEDY}"
        if self._decoder.corrupt:
            return Finding("IR board", "it sends something other than frames", remedy)
        return Finding("IR board", "it is silent", remedy)

    def _judge_link(self, seconds: float) -> Finding:
        count = len(self._frames)
        damaged = self._decoder.corrupt
        detail = f"version {VERSION}, {count / seconds:.0f} Hz, {damaged} damaged"
        if count < MIN_RATE_SHARE * FRAME_HZ * seconds or too_many_damaged(damaged, count):
            return Finding("IR board", detail, USB_REMEDY)
        return Finding("IR board", detail)

    def _judge_sensor(self, channel: int) -> Finding:
        name = f"IR sensor {channel}"
        readings_mv = sorted(frame.millivolts[channel] for frame in self._frames)
        median_mv = readings_mv[len(readings_mv) // 2]
        if median_mv > MAX_SENSOR_MV:
            remedy = "Check its output wire for a short to the supply"
            return Finding(name, f"{median_mv} mV is more than a sensor gives", remedy)
        if min(readings_mv) == max(readings_mv):
            remedy = "Check its 5 V, ground and output wires"
            return Finding(name, f"stuck at {median_mv} mV", remedy)
        range_m = RESPONSES[self._sensors[channel].model].range_m(median_mv / MV_PER_V)
        if range_m is None:
            return Finding(name, f"{median_mv} mV, nothing in range")
        return Finding(name, f"{median_mv} mV, {range_m:.2f} m")
