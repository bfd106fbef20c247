import random
import tracemalloc
from binascii import crc_hqx

import pytest

from firmware_bridge.frame import (
    FRAME_BYTES,
    SEQUENCE_WRAP,
    SYNC,
    TIME_WRAP_US,
    Decoder,
    Frame,
    encode,
)


def nth(period: int, start_us: int = 0) -> Frame:
    return Frame(
        period % SEQUENCE_WRAP, (start_us + 10_000 * period) % TIME_WRAP_US, tuple(range(8))
    )


def stream_of(frames: list[Frame]) -> bytes:
    return b"".join(map(encode, frames))


def test_layout_is_the_documented_one() -> None:
    body = bytes.fromhex("a55a 01 0102 03040506 0000 0001 0002 0003 0004 0005 0006 0ce4")
    crc = crc_hqx(body, 0xFFFF).to_bytes(2, "big")
    assert encode(Frame(0x0102, 0x03040506, (0, 1, 2, 3, 4, 5, 6, 3300))) == body + crc


def test_encode_wraps_the_counters() -> None:
    assert encode(Frame(SEQUENCE_WRAP + 1, TIME_WRAP_US + 2, (0,) * 8)) == encode(
        Frame(1, 2, (0,) * 8)
    )


@pytest.mark.parametrize("millivolts", [(0,) * 7, (-1,) * 8, (65_536,) * 8])
def test_encode_refuses_voltages_that_do_not_fit(millivolts: tuple[int, ...]) -> None:
    with pytest.raises(ValueError, match="8 whole millivolt values"):
        encode(Frame(0, 0, millivolts))


@pytest.mark.parametrize("seed", range(20))
def test_every_frame_survives_any_garbage_and_any_split(seed: int) -> None:
    rng = random.Random(seed)
    sent = [
        Frame(n, 10_000 * n, tuple(rng.choice([0xA55A, rng.randrange(3300)]) for _ in range(8)))
        for n in range(100)
    ]
    garbage = [
        rng.choice(
            [
                b"",
                SYNC[:1],
                SYNC * 20,
                rng.randbytes(rng.randrange(80)),
                encode(frame)[: rng.randrange(25)],
            ]
        )
        for frame in sent
    ]
    stream = b"".join(junk + encode(frame) for junk, frame in zip(garbage, sent, strict=True))
    decoder = Decoder()
    received = []
    start = 0
    while start < len(stream):
        size = rng.choice([0, 1, rng.randrange(200)])
        received += decoder.feed(stream[start : start + size])
        start += size
    assert received == sent
    assert (decoder.corrupt, decoder.lost) == (sum(map(bool, garbage)), 0)


def test_any_flipped_bit_costs_exactly_that_frame() -> None:
    for bit in range(8 * FRAME_BYTES):
        stream = bytearray(stream_of([nth(0), nth(1), nth(2)]))
        stream[FRAME_BYTES + bit // 8] ^= 1 << bit % 8
        decoder = Decoder()
        assert decoder.feed(bytes(stream)) == [nth(0), nth(2)]
        assert (decoder.corrupt, decoder.lost, decoder.wrong_version) == (1, 1, 0)


def test_other_version_is_counted_apart() -> None:
    body = SYNC + b"\x02" + encode(nth(0))[3:-2]
    decoder = Decoder()
    assert decoder.feed(body + crc_hqx(body, 0xFFFF).to_bytes(2, "big") + encode(nth(1))) == [
        nth(1)
    ]
    assert (decoder.corrupt, decoder.wrong_version) == (0, 1)


def test_repeated_frame_is_not_fresh() -> None:
    decoder = Decoder()
    assert decoder.feed(stream_of([nth(5), nth(5), nth(5), nth(6)])) == [nth(5), nth(6)]
    assert decoder.lost == 0


def test_gap_is_counted_across_both_wraps() -> None:
    start_us = TIME_WRAP_US - 10_000 * SEQUENCE_WRAP
    decoder = Decoder()
    decoder.feed(stream_of([nth(SEQUENCE_WRAP - 2, start_us), nth(SEQUENCE_WRAP + 2, start_us)]))
    assert decoder.lost == 3


@pytest.mark.parametrize("periods_before", [1, 500, 40_000, 65_535, 107_000])
def test_restart_is_accepted_and_is_not_a_loss(periods_before: int) -> None:
    frames = [nth(periods_before), nth(0), nth(1)]
    decoder = Decoder()
    assert decoder.feed(stream_of(frames)) == frames
    assert decoder.lost == 0


@pytest.mark.parametrize("garbage", [bytes(200), SYNC * 100], ids=["no sync", "all sync"])
def test_endless_garbage_is_one_run_and_is_not_kept(garbage: bytes) -> None:
    decoder = Decoder()
    tracemalloc.start()
    frames = sum(len(decoder.feed(garbage)) for _ in range(200))
    held = tracemalloc.take_snapshot().filter_traces([tracemalloc.Filter(True, "*/frame.py")])
    tracemalloc.stop()
    assert (frames, decoder.corrupt) == (0, 1)
    assert sum(trace.size for trace in held.traces) < 1000
