from collections.abc import Iterator
from pathlib import Path

import pytest

from firmware_bridge.reader import Reader
from tests.firmware.cable import Cable


@pytest.fixture
def cable(tmp_path: Path) -> Iterator[Cable]:
    cable = Cable(tmp_path / "ir-board")
    yield cable
    cable.unplug()


@pytest.fixture
def reader(cable: Cable) -> Iterator[Reader]:
    reader = Reader(cable.path)
    yield reader
    reader.close()
