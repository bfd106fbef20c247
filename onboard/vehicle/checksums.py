"""Checksums that a port can name. Each takes a frame's id and its data without the checksum.

A checksum of a whole byte is left out of the data, and one of half a byte is zero in it.
"""

from collections.abc import Callable
from functools import lru_cache, reduce
from operator import xor


def _crc8_of_byte(crc: int, polynomial: int) -> int:
    for _ in range(8):
        crc = (crc << 1 ^ polynomial if crc & 0x80 else crc << 1) & 0xFF
    return crc


_J1850 = [_crc8_of_byte(byte, 0x1D) for byte in range(256)]


def _j1850(crc: int, data: bytes) -> int:
    for byte in data:
        crc = _J1850[crc ^ byte]
    return crc


@lru_cache(maxsize=64)
def _j1850_after_id(frame_id: int) -> int:
    return _j1850(0xFF, frame_id.to_bytes(4, "little"))


def crc8_j1850(frame_id: int, data: bytes) -> int:
    """The id is covered too, so that a frame is valid under one id only."""
    return _j1850(_j1850_after_id(frame_id), data) ^ 0xFF


def crc8_j1850_data(frame_id: int, data: bytes) -> int:
    return _j1850(0xFF, data) ^ 0xFF


def toyota(frame_id: int, data: bytes) -> int:
    """The sum of the id's bytes, the whole frame's length and the data."""
    return sum(frame_id.to_bytes(4)) + len(data) + 1 + sum(data) & 0xFF


def sum8(frame_id: int, data: bytes) -> int:
    return sum(data) & 0xFF


def xor8(frame_id: int, data: bytes) -> int:
    return reduce(xor, data, 0)


def xor4(frame_id: int, data: bytes) -> int:
    both = xor8(frame_id, data)
    return both >> 4 ^ both & 0xF


CHECKSUMS: dict[str, Callable[[int, bytes], int]] = {
    each.__name__: each for each in (crc8_j1850, crc8_j1850_data, toyota, sum8, xor8, xor4)
}
