"""A wheel's distance or pulse counter, which may wrap round, restart, or count only upwards."""

import math

MAX_PULSE_M = 0.25  # one magnet on a small wheel gives more, and is of no use for a stroke
SPARE_SPEED_MPS = 1.0  # how much faster than estimated the vehicle may be


class DistanceCounter:
    def __init__(self) -> None:
        self.pulse_m = MAX_PULSE_M  # the least step seen so far
        self._last: float | None = None
        self._since_s = 0.0

    def step_m(self, count_m: float | None, speed: float, dt: float) -> float:
        """How far it has counted in this tick, in either direction. NaN where it has jumped."""
        last = self._last
        self._last = count_m
        self._since_s += dt
        if count_m is None or last is None or count_m == last:
            return 0.0
        step_m = abs(count_m - last)
        most_m = MAX_PULSE_M + (abs(speed) + SPARE_SPEED_MPS) * min(self._since_s, 1)
        self._since_s = 0.0
        if step_m > most_m:
            return math.nan
        self.pulse_m = min(self.pulse_m, step_m)
        return step_m
