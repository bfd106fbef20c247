"""A device's training table, the correction that lets another device share it, and their files."""

import math
import os
from pathlib import Path
from typing import Annotated, Literal, TypeVar

import msgspec
from msgspec import Meta

from onboard.formats.errors import InputError
from onboard.formats.schema import Section
from onboard.formats.text import read_text
from onboard.platoon.device import MAX_ENTRIES, SLOTS, Device, short_digest

VERSION = 1
RANGE_UNIT_M = 1e-4  # well below the sensors' noise, and 16 bits of it still reach 6.5 m
RANGE_BYTES = 2
CORRECTION_TERMS = 12  # for each slot; pose/correction.py lists them

_Steps = Annotated[int, Meta(ge=2, le=200)]
_Terms = Annotated[
    tuple[Annotated[float, Meta(ge=-1, le=1)], ...],
    Meta(min_length=CORRECTION_TERMS, max_length=CORRECTION_TERMS),
]


class Grid(Section, frozen=True, kw_only=True):
    """Pin poses at whole steps to either side of the middle."""

    step_mm: Annotated[float, Meta(ge=1, le=200)]
    steps: _Steps
    yaw_step_deg: Annotated[float, Meta(ge=0.5, le=20)]
    yaw_steps: _Steps

    @property
    def shape(self) -> tuple[int, int, int]:
        return 2 * self.steps + 1, 2 * self.steps + 1, 2 * self.yaw_steps + 1


class PinTable(Section, frozen=True, kw_only=True):
    format: Literal["pin-table"] = "pin-table"
    version: int = VERSION
    geometry: str  # Device.geometry
    grid: Grid
    ranges: bytes  # little-endian uint16 in RANGE_UNIT_M, indexed [x, y, yaw, slot]

    def __post_init__(self) -> None:
        entries = math.prod(self.grid.shape)
        if entries > MAX_ENTRIES or len(self.ranges) != entries * SLOTS * RANGE_BYTES:
            raise ValueError("the ranges do not fit the grid")

    @property
    def digest(self) -> str:
        return short_digest(self.geometry.encode() + self.ranges)


class Correction(Section, frozen=True, kw_only=True):
    """How each sensor of a device differs from the one in that slot of the table's device."""

    format: Literal["pin-correction"] = "pin-correction"
    version: int = VERSION
    table: str  # PinTable.digest
    terms: Annotated[tuple[_Terms, ...], Meta(min_length=SLOTS, max_length=SLOTS)]


class _Header(msgspec.Struct):
    format: str
    version: int


_File = TypeVar("_File", PinTable, Correction)


def load_table(path: str | os.PathLike[str], device: Device) -> PinTable:
    table = _load(path, PinTable, "pin-table", "sensors train")
    require_fit(device, table, file=path)
    return table


def load_correction(path: str | os.PathLike[str]) -> Correction:
    return _load(path, Correction, "pin-correction", "sensors correct")


def require_fit(
    device: Device,
    table: PinTable,
    correction: Correction | None = None,
    file: str | os.PathLike[str] | None = None,
) -> None:
    """Raise an InputError unless the three belong together."""
    if table.geometry != device.geometry:
        remedy = "Name the device file that it was trained with, or train a new table"
        raise InputError(
            "the table was made for another geometry of ring, pin or sensors", remedy, file=file
        )
    if correction and correction.table != table.digest:
        remedy = (
            "Name the table that it was fitted to, "
            "or run 'onboardctl sensors correct' with this one"
        )
        raise InputError("the correction was made for another table", remedy, file=file)


def save(path: Path, content: PinTable | Correction) -> None:
    """The file is replaced whole or not at all."""
    draft = path.with_name(path.name + ".new")
    draft.write_bytes(msgspec.json.format(msgspec.json.encode(content), indent=1) + b"\n")
    draft.replace(path)


def _load(path: str | os.PathLike[str], kind: type[_File], name: str, command: str) -> _File:
    text = read_text(path)
    remedy = f"Name a file that 'onboardctl {command}' wrote"
    try:
        header = msgspec.json.decode(text, type=_Header)
        if header.format != name:
            raise InputError(f"this is not a {name} file", remedy, file=path)
        if header.version != VERSION:
            problem = f"the file is of version {header.version}, and only {VERSION} is known"
            raise InputError(problem, "Upgrade onboardctl to read it", file=path)
        return msgspec.json.decode(text, type=kind)
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(f"this is not a whole {name} file ({error})", remedy, file=path) from None
