"""Finds the whole chunks of an MCAP file, wherever it is cut or damaged.

The stock reader follows record lengths, so one wrong byte ends it. This looks for each chunk's own signature, and
trusts only what matches the chunk's checksum.
"""

import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

import zstandard

from onboard.logs.format import MAGIC, TOPICS, Schema

MAX_CHUNK_BYTES = 1 << 28
SCHEMA, CHANNEL, MESSAGE = 3, 4, 5  # opcodes

_SIGNATURE = b"\x04\x00\x00\x00zstd"  # a chunk's compression field
_BEFORE = struct.Struct("<QI")  # uncompressed size and checksum
_RECORD = struct.Struct("<BQ")
_MESSAGE = struct.Struct("<HIQ8x")  # channel, sequence and log time
_FOOTER = struct.Struct("<BQQQI")
_DATA_END = struct.Struct("<BQI")

Message = tuple[str, int, int, bytes]  # topic, sequence, time and content


class Chunk(NamedTuple):
    messages: list[Message]
    schemas: dict[str, Schema]  # that it declares, by topic


def is_finished(data: bytes) -> bool:
    return len(data) > len(MAGIC) + _FOOTER.size and data.endswith(MAGIC)


def is_sound(data: bytes) -> bool:
    """Finished, and true to the checksums of both its sections. A checksum of zero is one that was not made."""
    if not (is_finished(data) and data.startswith(MAGIC)):
        return False
    view, footer = memoryview(data), len(data) - len(MAGIC) - _FOOTER.size
    opcode, _, summary, _, summary_crc = _FOOTER.unpack_from(data, footer)
    data_end = (summary or footer) - _DATA_END.size
    if opcode != 2 or not 0 < data_end < footer:
        return False
    opcode, length, data_crc = _DATA_END.unpack_from(data, data_end)
    return (
        (opcode, length) == (15, 4)
        and data_crc in (0, zlib.crc32(view[:data_end]))
        and summary_crc in (0, zlib.crc32(view[summary or footer : -len(MAGIC) - 4]))
    )


def chunks_of(data: bytes) -> Iterator[Chunk]:
    topics, decompressor, at = (
        dict(enumerate(TOPICS, 1)),
        zstandard.ZstdDecompressor(),
        _BEFORE.size,
    )
    while (found := data.find(_SIGNATURE, at)) >= 0:
        at = found + len(_SIGNATURE)
        size, crc = _BEFORE.unpack_from(data, found - _BEFORE.size)
        end = at + 8 + int.from_bytes(data[at : at + 8], "little")
        if (
            end > len(data)
            or size > MAX_CHUNK_BYTES
            or not data.startswith(zstandard.FRAME_HEADER, at + 8)
        ):
            continue
        try:
            packed = memoryview(data)[at + 8 : end]
            if zstandard.frame_content_size(packed) not in (size, -1):
                continue
            content = decompressor.decompress(packed, max_output_size=size, allow_extra_data=False)
            if zlib.crc32(content) != crc:
                continue
            chunk = _parsed(content, topics)
        except (zstandard.ZstdError, struct.error, ValueError):
            continue
        at = end
        yield chunk


def _parsed(content: bytes, topics: dict[int, str]) -> Chunk:
    chunk, by_id, at = Chunk([], {}), {}, 0
    while at < len(content):
        opcode, length = _RECORD.unpack_from(content, at)
        start = at + _RECORD.size
        at = start + length
        if opcode == MESSAGE:
            channel, sequence, time_ns = _MESSAGE.unpack_from(content, start)
            chunk.messages.append(
                (topics.get(channel, ""), sequence, time_ns, content[start + _MESSAGE.size : at])
            )
        elif opcode == SCHEMA:
            name, _, text = _fields(content, start + 2, 3)
            by_id[content[start : start + 2]] = Schema(name.decode(), text)
        elif opcode == CHANNEL:
            topic = _fields(content, start + 4, 1)[0].decode()
            topics[int.from_bytes(content[start : start + 2], "little")] = topic
            if schema := by_id.get(content[start + 2 : start + 4]):
                chunk.schemas[topic] = schema
    return chunk


def _fields(content: bytes, at: int, count: int) -> list[bytes]:
    """Each follows its length."""
    fields = []
    for _ in range(count):
        (length,) = struct.unpack_from("<I", content, at)
        fields.append(content[at + 4 : at + 4 + length])
        at += 4 + length
    return fields
