import math
import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cython_kernels.can_data import Checksum, Field


def written(field, value, size=8):
    data = bytearray(size)
    field.write(data, value)
    return bytes(data)


@settings(derandomize=True, deadline=None)
@given(st.integers(0, 448), st.integers(1, 64), st.booleans(), st.binary(min_size=64, max_size=64))
def test_a_field_is_those_bits_of_the_data_and_no_others(start, length, signed, data):
    field, copy = Field(range(start, start + length), signed, False, 0.5, -3), bytearray(64)
    raw = int.from_bytes(data, "little") >> start & (1 << length) - 1
    assert field.raw(data) == raw
    assert field.read(data) == (raw - (signed * raw >> length - 1 << length)) * 0.5 - 3
    field.put(copy, raw)
    assert int.from_bytes(copy, "little") == raw << start


@pytest.mark.parametrize("length", [1, 2, 12, 32, 63, 64])
def test_a_value_that_does_not_fit_stops_at_the_end(length):
    for signed, ends in (
        (False, [0, 2**length - 1]),
        (True, [2 ** (length - 1), 2 ** (length - 1) - 1]),
    ):
        field = Field(range(length), signed, False, 1, 0)
        assert [field.raw(written(field, value)) for value in (-1e300, 1e300)] == ends
        assert field.raw(written(field, 2 ** (length - signed))) == ends[1]


@pytest.mark.parametrize(("length", "code"), [(32, "<f"), (64, "<d")])
def test_floats_are_ieee_and_wild_ones_are_no_reading(length, code):
    field = Field(range(length), True, True, 2, 1)
    assert written(field, -2, length // 8) == struct.pack(code, -1.5)
    assert [field.read(struct.pack(code, each)) for each in (-1.5, math.nan, math.inf, 1e20)] == [
        -2,
        None,
        None,
        None,
    ]


def test_what_cannot_be_placed_raises():
    field = Field(range(4, 12), False, False, 1, 0)
    with pytest.raises(ValueError, match="not finite"):
        written(field, math.nan)
    with pytest.raises(ValueError, match="beyond the data"):
        written(field, 1, size=1)
    with pytest.raises(ValueError, match="beyond the data"):
        field.read(b"\0")
    with pytest.raises(ValueError, match="1 to 64 bits"):
        Field(range(65), False, False, 1, 0)


@pytest.mark.parametrize(
    ("kind", "frame_id", "first_bit", "sealed"),
    [
        (
            "crc8_j1850",
            int.from_bytes(b"1234", "little"),
            40,
            b"56789\x4b",
        ),  # the CRC catalogue's check value
        ("crc8_j1850_data", 0x169, 16, b"12\x4b3456789"),
        ("toyota", 0x2E4, 32, bytes([0x80, 0, 0, 0, 0x6B])),
        ("sum8", 1, 0, bytes([0x10, 0xF0, 0x20])),
        ("xor8", 1, 8, bytes([0xF0, 0xCC, 0x3C])),
        ("xor4", 1, 8, bytes([0x12, 0x47])),
        ("xor4", 1, 12, bytes([0x12, 0x74])),
    ],
)
def test_a_checksum_gives_the_worked_value_and_sees_any_flipped_bit(
    kind, frame_id, first_bit, sealed
):
    checksum, whole = Checksum(kind, frame_id, first_bit), int.from_bytes(sealed, "little")
    flipped = [(whole ^ 1 << bit).to_bytes(len(sealed), "little") for bit in range(8 * len(sealed))]
    data = bytearray(flipped[first_bit])
    checksum.seal(data)
    assert data == sealed
    assert checksum.holds(sealed)
    assert not any(map(checksum.holds, [b"", *flipped]))
