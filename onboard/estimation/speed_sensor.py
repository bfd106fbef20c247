"""What the vehicle's speed reading can and cannot tell, learnt from the reading itself.

The common sensor times the gap between the teeth of a wheel. So its reading is about one tooth
old, it has no sign, and it is zero below a floor, where the gaps outlast a timeout.
"""

import statistics
from collections import deque

MAX_FLOOR_MPS = 0.3  # no usable sensor is blind above this, and an unknown one may be up to it
FINE_FLOOR_MPS = 0.035  # a hard stop loses this in one tick, so a lower floor cannot be told
USUAL_TIMEOUT_S = 0.15  # of a toothed wheel; it gives the tooth's length until that is measured
MAX_TIMEOUT_S = 2.0  # no ECU waits longer for a tooth
MAX_AGE_S = 0.5  # an older reading says next to nothing of the present speed
LEAST_HOLD_S = 0.025  # a reading that stood for less cannot be timed by our ticks
LEAST_JUMP_MPS = 0.008  # a smaller change may be one step of a fine reading
TOOTH_SAMPLES = 9  # their median outvotes the odd one
TOOTHED_SAMPLES = 5  # so many show a toothed wheel, however low its readings go
TOOTHED_BLIND_MPS = 0.1  # a vehicle gains this before any such wheel has timed a tooth
FIRST_KEPT = 0.95  # at each start, so that one stray leap is forgotten in the end
MAX_GAP_S = 0.05  # after a longer gap between ticks, the reading's end was not seen
DROPOUT_MPS = 3 * MAX_FLOOR_MPS  # no vehicle goes from here to its floor between two readings


class SpeedSensor:
    def __init__(self) -> None:
        self.floor_mps = MAX_FLOOR_MPS  # at most this, until the reading has been seen to end
        self.floor_is_known = False
        self.is_signed = False  # it has been seen to disagree with the gear
        self.has_dropped_out = False  # it fell to zero faster than a vehicle can, and still is
        self._teeth_m: deque[float] = deque(maxlen=TOOTH_SAMPLES)
        self._tooth_m: float | None = None
        self._first_mps = 0.0  # the largest first reading of the last few starts
        self._last = 0.0
        self._held_s = 0.0

    @property
    def is_coarse(self) -> bool:
        """One with a long timeout has hardly a floor, but its first reading still leaps."""
        return self.blind_mps > FINE_FLOOR_MPS

    @property
    def blind_mps(self) -> float:
        """The most that the vehicle has been seen to do behind a reading of zero."""
        if len(self._teeth_m) >= TOOTHED_SAMPLES:
            return max(self.floor_mps, self._first_mps, TOOTHED_BLIND_MPS)
        return max(self.floor_mps, self._first_mps)

    @property
    def tooth_m(self) -> float:
        if not self.is_coarse:
            return 0.0
        if self._tooth_m is None:
            return USUAL_TIMEOUT_S * (self.floor_mps if self.floor_is_known else self.blind_mps)
        return min(self._tooth_m, MAX_TIMEOUT_S * self.floor_mps)

    def age_s(self, reading: float) -> float:
        """How long ago the vehicle had the speed that a reading shows."""
        return min(self.tooth_m / abs(reading), MAX_AGE_S)

    def learn(self, reading: float, gear: float, dt: float) -> None:
        speed = abs(reading)
        self._held_s += dt
        if reading * gear < 0:
            self.is_signed = True
        if speed == self._last:
            return
        if speed == 0:
            self._note_end(dt)
        else:
            if self._last == 0 and speed < DROPOUT_MPS:
                self._note_start(speed)
            self.has_dropped_out = False
            self.floor_mps = min(self.floor_mps, speed)
            self._note_tooth(speed)
        self._last = speed
        self._held_s = 0.0

    def forget_last(self) -> None:
        """The next reading is not to be compared with the last one."""
        self._last = 0.0
        self.has_dropped_out = False

    def _note_start(self, speed: float) -> None:
        """A slow start may give a low first reading even from a toothed wheel."""
        self._first_mps = max(min(speed, MAX_FLOOR_MPS), FIRST_KEPT * self._first_mps)

    def _note_end(self, dt: float) -> None:
        if dt > MAX_GAP_S:
            return
        self.has_dropped_out = self._last > DROPOUT_MPS
        if not self.has_dropped_out:
            self.floor_mps = min(self._last, MAX_FLOOR_MPS)
            self.floor_is_known = True

    def _note_tooth(self, speed: float) -> None:
        """A reading that stood and then rose has timed one tooth, over just that while."""
        stood = LEAST_HOLD_S < self._held_s < MAX_AGE_S
        if self._last and stood and speed - self._last > LEAST_JUMP_MPS:
            self._teeth_m.append(speed * self._held_s)
            self._tooth_m = statistics.median(self._teeth_m)
