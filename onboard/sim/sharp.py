"""The output voltage of Sharp's range sensors. The controller has a curve of its own."""

from bisect import bisect_right
from typing import NamedTuple

CM_PER_M = 100
SIGHT_M = 1.5  # anything further gives the same voltage as nothing at all


class Hyperbola(NamedTuple):
    """volts = gain / (range + shift) + floor."""

    gain: float
    shift_m: float
    floor_v: float


class Part(NamedTuple):
    update_s: float
    ranges_cm: tuple[float, ...]  # the datasheet's curve, from its peak on
    volts: tuple[float, ...]
    ideal: Hyperbola  # a smooth fit of that curve

    def output_v(self, range_m: float, from_datasheet: bool) -> float:
        curve = self._datasheet_v if from_datasheet else self._ideal_v
        peak_m = self.ranges_cm[0] / CM_PER_M
        if range_m < peak_m:
            # The spot leaves the detector and the voltage falls: a very near wall reads as far.
            return curve(peak_m) * range_m / peak_m
        return curve(min(range_m, SIGHT_M))

    def _ideal_v(self, range_m: float) -> float:
        return self.ideal.gain / (range_m + self.ideal.shift_m) + self.ideal.floor_v

    def _datasheet_v(self, range_m: float) -> float:
        """The sensor triangulates, so between and beyond the points it is linear in 1 / range."""
        range_cm = range_m * CM_PER_M
        if range_cm >= self.ranges_cm[-1]:
            return self.volts[-1] * self.ranges_cm[-1] / range_cm
        far = bisect_right(self.ranges_cm, range_cm, lo=1)
        near = far - 1
        span = 1 / self.ranges_cm[far] - 1 / self.ranges_cm[near]
        share = (1 / range_cm - 1 / self.ranges_cm[near]) / span
        return self.volts[near] + share * (self.volts[far] - self.volts[near])


PARTS = {
    "GP2Y0A21": Part(
        update_s=0.0383,
        ranges_cm=(6, 8, 10, 12, 14, 16, 20, 24, 30, 40, 50, 60, 70, 80),
        volts=(3.11, 2.73, 2.28, 2.03, 1.76, 1.57, 1.31, 1.12, 0.92, 0.73, 0.59, 0.5, 0.44, 0.39),
        ideal=Hyperbola(gain=0.2957, shift_m=0.0304, floor_v=0.035),
    ),
    # The points are those of the GP2D120, the earlier part with the same range.
    "GP2Y0A41": Part(
        update_s=0.0165,
        ranges_cm=(3, 4, 5, 6, 8, 10, 12, 16, 20, 25, 30, 35, 40),
        volts=(3.04, 2.72, 2.33, 2.01, 1.56, 1.27, 1.05, 0.82, 0.65, 0.53, 0.43, 0.37, 0.31),
        ideal=Hyperbola(gain=0.1477, shift_m=0.0129, floor_v=-0.037),
    ),
}
