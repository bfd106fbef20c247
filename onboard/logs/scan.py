"""Finds the whole chunks of an MCAP file, wherever it is cut or damaged.

The stock reader follows record lengths, so one wrong byte ends it. This looks for each chunk's own
signature, and trusts only what matches the chunk's checksum.
"""

import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

import zstandard

from onboard.logs.format import CHANNELS, MAGIC, Schema

MAX_CHUNK_BYTES = 1 << 28  # a damaged size must not use up the memory
NO_CHECKSUM = 0  # MCAP's value for a checksum that was not made
UNKNOWN_SIZE = -1  # from a zstd frame that does not state its content's size

# MCAP's opcodes.
FOOTER = 2
SCHEMA = 3
CHANNEL = 4
MESSAGE = 5
DATA_END = 15

_SIGNATURE = b"\x04\x00\x00\x00zstd"  # a chunk's compression field
_BEFORE_SIGNATURE = struct.Struct("<QI")  # uncompressed size and checksum
_COMPRESSED_LENGTH_BYTES = 8  # this field follows the signature
_CHECKSUM_BYTES = 4
_RECORD = struct.Struct("<BQ")  # opcode and length
_MESSAGE = struct.Struct("<HIQ8x")  # channel, sequence and log time
_FOOTER = struct.Struct("<BQQQI")  # opcode, length, summary start, its offsets' start, checksum
_DATA_END = struct.Struct("<BQI")  # opcode, length and checksum
_SCHEMA_ID = struct.Struct("<H")
_CHANNEL_IDS = struct.Struct("<HH")  # of the channel, and of its schema
_FIELD_LENGTH = struct.Struct("<I")


class Message(NamedTuple):
    topic: str
    sequence: int
    time_ns: int
    content: bytes


class Chunk(NamedTuple):
    messages: list[Message]
    schemas: dict[str, Schema]  # that it declares, by topic


def is_finished(data: bytes) -> bool:
    return len(data) > len(MAGIC) + _FOOTER.size and data.endswith(MAGIC)


def is_sound(data: bytes) -> bool:
    """Finished, and true to the checksums of both its sections."""
    if not (is_finished(data) and data.startswith(MAGIC)):
        return False
    footer_start = len(data) - len(MAGIC) - _FOOTER.size
    opcode, _, summary_start, _, summary_crc = _FOOTER.unpack_from(data, footer_start)
    if summary_start == 0:  # the file has no summary section
        summary_start = footer_start
    data_end = summary_start - _DATA_END.size
    if opcode != FOOTER or not 0 < data_end < footer_start:
        return False
    opcode, length, data_crc = _DATA_END.unpack_from(data, data_end)
    if opcode != DATA_END or length != _CHECKSUM_BYTES:
        return False
    view = memoryview(data)
    summary = view[summary_start : -len(MAGIC) - _CHECKSUM_BYTES]
    return _matches(view[:data_end], data_crc) and _matches(summary, summary_crc)


def _matches(section: memoryview, crc: int) -> bool:
    return crc in (NO_CHECKSUM, zlib.crc32(section))


def chunks_of(data: bytes) -> Iterator[Chunk]:
    topics = {channel: topic for topic, channel in CHANNELS.items()}
    decompressor = zstandard.ZstdDecompressor()
    at = _BEFORE_SIGNATURE.size
    while (found := data.find(_SIGNATURE, at)) >= 0:
        at = found + len(_SIGNATURE)
        size, crc = _BEFORE_SIGNATURE.unpack_from(data, found - _BEFORE_SIGNATURE.size)
        start = at + _COMPRESSED_LENGTH_BYTES
        end = start + int.from_bytes(data[at:start], "little")
        if end > len(data) or size > MAX_CHUNK_BYTES:
            continue
        if not data.startswith(zstandard.FRAME_HEADER, start):
            continue
        try:
            content = _decompressed(decompressor, memoryview(data)[start:end], size, crc)
            chunk = _parsed(content, topics)
        except (zstandard.ZstdError, struct.error, ValueError):
            continue
        at = end
        yield chunk


def _decompressed(
    decompressor: zstandard.ZstdDecompressor, packed: memoryview, size: int, crc: int
) -> bytes:
    if zstandard.frame_content_size(packed) not in (size, UNKNOWN_SIZE):
        raise ValueError("the chunk has the wrong size")
    content = decompressor.decompress(packed, max_output_size=size, allow_extra_data=False)
    if zlib.crc32(content) != crc:
        raise ValueError("the chunk has the wrong checksum")
    return content


def _parsed(content: bytes, topics: dict[int, str]) -> Chunk:
    """Adds the channels that the chunk declares to `topics`."""
    chunk = Chunk([], {})
    schemas_by_id = {}
    end = 0
    while end < len(content):
        opcode, length = _RECORD.unpack_from(content, end)
        start = end + _RECORD.size
        end = start + length
        if opcode == MESSAGE:
            channel, sequence, time_ns = _MESSAGE.unpack_from(content, start)
            payload = content[start + _MESSAGE.size : end]
            chunk.messages.append(Message(topics.get(channel, ""), sequence, time_ns, payload))
        elif opcode == SCHEMA:
            [schema_id] = _SCHEMA_ID.unpack_from(content, start)
            name, _encoding, text = _fields(content, start + _SCHEMA_ID.size, count=3)
            schemas_by_id[schema_id] = Schema(name.decode(), text)
        elif opcode == CHANNEL:
            channel, schema_id = _CHANNEL_IDS.unpack_from(content, start)
            [name] = _fields(content, start + _CHANNEL_IDS.size, count=1)
            topics[channel] = name.decode()
            if schema_id in schemas_by_id:
                chunk.schemas[topics[channel]] = schemas_by_id[schema_id]
    return chunk


def _fields(content: bytes, at: int, count: int) -> list[bytes]:
    """Consecutive fields, each of which follows its length."""
    fields = []
    for _ in range(count):
        [length] = _FIELD_LENGTH.unpack_from(content, at)
        start = at + _FIELD_LENGTH.size
        at = start + length
        fields.append(content[start:at])
    return fields
