"""Checksums that a port can name. Each takes a frame's id and its data without the checksum byte."""

from collections.abc import Callable


def _crc8_of_byte(crc: int, polynomial: int) -> int:
    for _ in range(8):
        crc = (crc << 1 ^ polynomial if crc & 0x80 else crc << 1) & 0xFF
    return crc


_J1850 = [_crc8_of_byte(byte, 0x1D) for byte in range(256)]


def crc8_j1850(frame_id: int, data: bytes) -> int:
    """The id is covered too, so that a frame is valid under one id only."""
    crc = 0xFF
    for byte in frame_id.to_bytes(4, "little") + data:
        crc = _J1850[crc ^ byte]
    return crc ^ 0xFF


CHECKSUMS: dict[str, Callable[[int, bytes], int]] = {"crc8_j1850": crc8_j1850}
