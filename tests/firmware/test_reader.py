import os
import tty
from pathlib import Path

import pytest

from firmware_bridge.reader import MAX_READ_BYTES, REOPEN_NS, SETTLE_NS, STALE_NS, Reader
from tests.firmware.cable import Cable


def test_every_byte_value_passes_unchanged(cable: Cable, reader: Reader) -> None:
    assert reader.read(0) == b""
    cable.send(bytes(range(256)))
    assert reader.read(1) == bytes(range(256))


def test_missing_device_is_explained(tmp_path: Path) -> None:
    with pytest.raises(OSError, match=r"cannot open the IR board at .*absent: no such device"):
        Reader(str(tmp_path / "absent"))


def test_ordinary_file_is_refused(tmp_path: Path) -> None:
    (tmp_path / "notes").touch()
    with pytest.raises(OSError, match="does not behave like a serial port"):
        Reader(str(tmp_path / "notes"))


def test_second_reader_is_refused_and_takes_nothing_from_the_first(
    cable: Cable, reader: Reader
) -> None:
    cable.send(b"mine")
    with pytest.raises(OSError, match="another program is using it"):
        Reader(cable.path)
    assert reader.read(0) == b"mine"


def test_backlog_at_open_is_dropped(cable: Cable) -> None:
    tty.setraw(cable.host_fd)
    cable.send(b"old")
    reader = Reader(cable.path)
    cable.send(b"new")
    assert reader.read(0) == b"new"
    reader.close()


@pytest.mark.parametrize(
    ("size", "pause_ns"), [(MAX_READ_BYTES + 1, 1), (3, STALE_NS + 1)], ids=["large", "old"]
)
def test_backlog_is_dropped_with_what_was_queued_behind_it(
    cable: Cable, reader: Reader, size: int, pause_ns: int
) -> None:
    reader.read(0)
    cable.send(bytes(size))
    assert reader.read(pause_ns) == b""
    cable.send(b"queued in the board")
    assert reader.read(pause_ns + SETTLE_NS) == b""
    cable.send(b"new")
    assert reader.read(pause_ns + SETTLE_NS + 1) == b"new"


def test_short_pause_loses_nothing(cable: Cable, reader: Reader) -> None:
    reader.read(0)
    cable.send(bytes(MAX_READ_BYTES))
    assert reader.read(STALE_NS) == bytes(MAX_READ_BYTES)


def test_link_is_followed_to_another_tty_no_sooner_than_the_retry_interval(
    cable: Cable, reader: Reader, tmp_path: Path
) -> None:
    other = Cable(tmp_path / "other")
    cable.unplug()
    for now_ns in (0, REOPEN_NS):
        assert (reader.read(now_ns), reader.connected) == (b"", False)
    os.symlink(os.readlink(other.path), cable.path)
    assert (reader.read(2 * REOPEN_NS - 1), reader.connected) == (b"", False)
    assert (reader.read(2 * REOPEN_NS), reader.connected) == (b"", True)
    other.send(b"queued in the board")
    assert reader.read(2 * REOPEN_NS + SETTLE_NS) == b""
    other.send(b"new")
    assert reader.read(2 * REOPEN_NS + SETTLE_NS + 1) == b"new"
    other.unplug()


def test_closed_reader_stays_closed_and_frees_the_port(cable: Cable, reader: Reader) -> None:
    reader.close()
    assert (reader.read(REOPEN_NS), reader.connected) == (b"", False)
    successor = Reader(cable.path)
    assert successor.connected
    successor.close()
