"""The IR board's serial frame, to bytes and back. docs/ir-board.md has the layout."""

import struct
from binascii import crc_hqx
from dataclasses import dataclass

CHANNELS = 8
FRAME_HZ = 100
VERSION = 1
SYNC = b"\xa5\x5a"
SEQUENCE_WRAP = 1 << 16
TIME_WRAP_US = 1 << 30  # the period of time.ticks_us() on a Pico, about 18 minutes

_BODY = struct.Struct(f">2sBHI{CHANNELS}H")  # sync word, version, sequence, time, millivolts
_CRC_START = 0xFFFF  # CRC-16/CCITT-FALSE
_CRC_BYTES = 2
_PERIOD_US = 1_000_000 // FRAME_HZ
_JITTER_US = 2 * _PERIOD_US  # a sample may be taken anywhere in its period; this doubles that
FRAME_BYTES = _BODY.size + _CRC_BYTES


@dataclass(frozen=True, slots=True)
class Frame:
    """One sample of every sensor.

    `sequence` counts the board's periods and `time_us` is its own clock.
    """

    sequence: int
    time_us: int
    millivolts: tuple[int, ...]


def encode(frame: Frame) -> bytes:
    """Return the bytes the board would send.

    The counters wrap; a voltage that does not fit is a ValueError.
    """
    try:
        body = _BODY.pack(
            SYNC,
            VERSION,
            frame.sequence % SEQUENCE_WRAP,
            frame.time_us % TIME_WRAP_US,
            *frame.millivolts,
        )
    except struct.error:
        raise ValueError(
            f"a frame holds {CHANNELS} whole millivolt values from 0 to 65535, not {frame}"
        ) from None
    return body + crc_hqx(body, _CRC_START).to_bytes(_CRC_BYTES, "big")


class Decoder:
    """Finds frames in a stream that arrives in arbitrary pieces.

    It keeps less than one frame between calls.
    """

    def __init__(self) -> None:
        self.corrupt = 0  # unbroken runs of damaged frames or garbage
        self.lost = 0  # frames missing from the sequence, the damaged ones included
        self.wrong_version = 0  # intact frames of another version
        self._tail = b""
        self._in_garbage = False
        self._last: Frame | None = None

    def feed(self, data: bytes) -> list[Frame]:
        """Return the fresh frames that `data` completes, oldest first."""
        stream = self._tail + data
        frames: list[Frame] = []
        start = 0
        while len(stream) - start >= FRAME_BYTES:
            candidate = stream[start : start + FRAME_BYTES]
            # A message followed by its own big-endian CRC has a CRC of zero.
            if candidate.startswith(SYNC) and crc_hqx(candidate, _CRC_START) == 0:
                if frame := self._accept(candidate):
                    frames.append(frame)
                start += FRAME_BYTES
            else:
                start = self._skip_garbage(stream, start)
        self._tail = stream[start:]
        return frames

    def _skip_garbage(self, stream: bytes, start: int) -> int:
        """Return the next place after `start` where a frame could begin."""
        if not self._in_garbage:
            self._in_garbage = True
            self.corrupt += 1
        found = stream.find(SYNC, start + 1)
        return found if found >= 0 else len(stream) - 1  # the last byte may be half a sync word

    def _accept(self, intact: bytes) -> Frame | None:
        self._in_garbage = False
        _sync, version, sequence, time_us, *millivolts = _BODY.unpack_from(intact)
        if version != VERSION:
            self.wrong_version += 1
            return None
        frame = Frame(sequence, time_us, tuple(millivolts))
        if last := self._last:
            if frame.sequence == last.sequence and frame.time_us == last.time_us:
                return None
            self.lost += _missing_between(last, frame)
        self._last = frame
        return frame


def _missing_between(earlier: Frame, later: Frame) -> int:
    """Count the frames skipped.

    Sequence and clock advance together, so if they disagree the board has restarted.
    """
    periods = (later.sequence - earlier.sequence) % SEQUENCE_WRAP
    elapsed_us = (later.time_us - earlier.time_us) % TIME_WRAP_US
    if periods > 1 and abs(elapsed_us - periods * _PERIOD_US) <= _JITTER_US:
        return periods - 1
    return 0
