"""The CAN bus as the loop sees it: fresh frames of the port's ids, and what is wrong with the link."""

from collections.abc import Collection, Sequence

from onboard.config.settings import Can
from onboard.daemon.can_buses import Bus, open_bus
from onboard.daemon.plugged import Plugged
from onboard.safety.faults import Code, Fault, fault
from onboard.vehicle.messages import EXTENDED, CanFrame

MAX_FRAMES_PER_TICK = 500  # over 100 ms of a saturated 500 kbit/s bus
STALE_NS = 100_000_000  # frames that may have waited this long no longer describe the vehicle
SETTLE_NS = (
    25_000_000  # old frames held in an adapter arrive after the host's own have been dropped
)
JAMMED_TICKS = 3  # running, in which a frame was refused
REMEMBER_NS = 1_000_000_000  # a passing trouble stays on show, and blocks arming, this long
CAN_ERR_BUSOFF, CAN_ERR_RESTARTED = 0x40, 0x100  # in the id of an error frame

BUS_OFF = fault(Code.CAN_BUS_OFF)
JAMMED = fault(Code.CAN_TRANSMIT_FULL)
FLOODED = fault(Code.CAN_FLOODED)


class CanLink:
    """Raises OSError if the bus cannot be opened, unless told to `wait`. With `listen_only`, `send` does nothing."""

    def __init__(
        self, settings: Can, ids: Collection[int], *, listen_only: bool = False, wait: bool = False
    ) -> None:
        self.unsent = 0
        self._name, self._listen_only, self._ids = settings.channel, listen_only, frozenset(ids)
        self._plugged = Plugged(lambda: open_bus(settings, listen_only), wait)
        self._filtered: Bus | None = None
        self._bus_off, self._refused_ticks = False, 0
        self._now_ns = self._discard_until_ns = 0
        self._passing: Fault | None = None
        self._passing_until_ns = 0

    @property
    def fault(self) -> Fault | None:
        if self._filtered is None and self._plugged.problem:
            return fault(Code.CAN_DEVICE_MISSING, problem=self._plugged.problem)
        if self._bus_off:
            return BUS_OFF
        return self._passing if self._now_ns < self._passing_until_ns else None

    def want(self, ids: Collection[int]) -> None:
        self._ids = frozenset(ids)
        if self._filtered:
            self._filtered.want(self._ids)

    def receive(self, now_ns: int) -> tuple[tuple[CanFrame, ...], int]:
        """The frames that have just come, and a count of error frames and garbage. A backlog is dropped."""
        stalled, self._now_ns = now_ns - self._now_ns > STALE_NS, now_ns
        if (bus := self._plugged.device) is None:
            return (), 0
        if stalled or bus is not self._filtered:
            self._discard_until_ns = now_ns + SETTLE_NS
        if bus is not self._filtered:
            self._filtered = bus
            bus.want(self._ids)
        try:
            frames, unreadable, emptied = self._read(bus)
        except OSError as error:
            self._lose(error)
            return (), 0
        if not emptied:
            self._discard_until_ns = now_ns + SETTLE_NS
            self._remember(FLOODED)
        return (tuple(frames), unreadable) if now_ns >= self._discard_until_ns else ((), 0)

    def send(self, frames: Sequence[CanFrame]) -> None:
        """A frame that cannot go at once is dropped: the next tick has a better one."""
        if self._listen_only or not frames:
            return
        if (bus := self._filtered) is None:
            self.unsent += len(frames)
            return
        try:
            refused = bus.refused_since() + sum(not bus.write(frame) for frame in frames)
        except OSError as error:
            self._lose(error)
            return
        self.unsent += refused
        self._refused_ticks = self._refused_ticks + 1 if refused else 0
        if self._refused_ticks >= JAMMED_TICKS:
            self._refused_ticks = 0
            self._remember(JAMMED)
            bus.forget_unsent()

    def close(self) -> None:
        self._plugged.close()

    def _read(self, bus: Bus) -> tuple[list[CanFrame], int, bool]:
        frames: list[CanFrame] = []
        unreadable = 0
        for _ in range(MAX_FRAMES_PER_TICK):
            try:
                message = bus.read()
            except (ValueError, IndexError):
                unreadable += 1
                continue
            if message is None:
                return frames, unreadable, True
            frame_id = message.arbitration_id
            if message.is_error_frame:
                unreadable += 1
                self._take_error(frame_id)
                continue
            self._bus_off = False
            if (
                frame_id := frame_id | EXTENDED * message.is_extended_id
            ) in self._ids and not message.is_remote_frame:
                frames.append(CanFrame(frame_id, bytes(message.data)))
        return frames, unreadable, False

    def _take_error(self, classes: int) -> None:
        if classes & CAN_ERR_BUSOFF:
            self._bus_off = True
            self._remember(BUS_OFF)
        elif classes & CAN_ERR_RESTARTED:
            self._bus_off = False

    def _remember(self, trouble: Fault) -> None:
        self._passing, self._passing_until_ns = trouble, self._now_ns + REMEMBER_NS

    def _lose(self, error: OSError) -> None:
        self._filtered, self._bus_off = None, False
        self._plugged.lose(f"{self._name} is down or gone ({error.strerror or error})")
