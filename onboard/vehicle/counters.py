"""Tells new frames from old ones by their rolling counter."""

from onboard.config.port import Protection

LATE_STEPS = (
    2  # a frame this far behind was overtaken on its way, which real gateways and loggers do
)
REPLAY_HOLD_NS = 1_000_000_000  # long enough for any caller to see, and for an operator to read


class Sequence:
    """One message's counter, as it is received."""

    def __init__(self, mask: int, protection: Protection) -> None:
        self.replayed_until_ns = -1
        self._mask, self._steps_per_ns = mask, protection.rate_hz / 1e9
        self._timeout_ns = round((protection.timeout_s or 1) * 1e9)
        # More frames than this cannot have been lost within the timeout. A longer leap is a jump back, wrapped round.
        self._leap = min(round(self._timeout_ns * self._steps_per_ns) + LATE_STEPS, (mask + 1) // 2)
        self._newest = self._previous = -1
        self._newest_ns = self._previous_ns = -(1 << 62)
        self._in_replay = False

    def is_new(self, now_ns: int, count: int) -> bool:
        previous, silent_ns = self._previous, now_ns - self._previous_ns
        self._previous, self._previous_ns = count, now_ns
        step = count - self._newest & self._mask
        if (
            silent_ns > self._timeout_ns
        ):  # the ECU may have restarted, so any count will do but a frozen one
            self._newest, self._newest_ns, self._in_replay = count, now_ns, False
            return count != previous
        if self._in_replay and count - previous & self._mask <= LATE_STEPS:
            if now_ns < self.replayed_until_ns or count == previous:
                return False
        elif (
            not 0 < step <= self._leap
            and not 0 < step <= (now_ns - self._newest_ns) * self._steps_per_ns + 1
        ):
            if -step & self._mask > LATE_STEPS:
                self.replayed_until_ns, self._in_replay = now_ns + REPLAY_HOLD_NS, True
            return False
        self._newest, self._newest_ns, self._in_replay = count, now_ns, False
        return True
