"""Loads a run file and everything that it names."""

from pathlib import Path
from typing import Any, NamedTuple

from msgspec.structs import asdict, replace

from onboard.config.bundled import named_file
from onboard.config.convert import convert
from onboard.config.document import Document, KeyPath
from onboard.config.port_file import load_port
from onboard.config.settings import Hardware, RunFile, Settings
from onboard.config.table import read_table
from onboard.config.vehicle import Vehicle, defaults_for_size

EDGE_COLUMNS = {"x_m": ["x", "east", "easting"], "y_m": ["y", "north", "northing"]}


class Run(NamedTuple):
    settings: Settings
    hardware: Hardware | None
    document: Document  # for errors that are found later, such as a missing device


def load_run(path: Path) -> Run:
    document = Document.load(path)
    data = document.data
    if isinstance(data, dict):
        data = data | {"port": _port(document, data.get("port", "reference"))}
        if "vehicle" in data:
            data["vehicle"] = _vehicle(document, data["vehicle"], ("vehicle",))
        if isinstance(data.get("mission"), dict):
            data["mission"] = _mission(document, data["mission"])
    fields = asdict(convert(document, data, RunFile))
    hardware = fields.pop("hardware")
    return Run(Settings(**fields), hardware and _anchored(hardware, path.parent.absolute()), document)


def _port(document: Document, name: object) -> object:
    return load_port(named_file(document, ("port",), convert(document, name, str, ("port",)), "ports"))


def _vehicle(document: Document, value: Any, at: KeyPath) -> Vehicle:
    if isinstance(value, str):
        document, at = Document.load(named_file(document, at, value, "vehicles")), ()
        value = document.data
    if isinstance(value, dict):
        sizes = [value.get(key) for key in ("wheelbase_m", "front_overhang_m", "rear_overhang_m", "width_m")]
        # A size that is wrong gets a stand-in here, so that the error below is about that size and not a default.
        value = defaults_for_size(*(size if type(size) in (int, float) and 0 <= size <= 8 else 1 for size in sizes)) | value
    return convert(document, value, Vehicle, at)


def _mission(document: Document, mission: dict[str, Any]) -> dict[str, Any]:
    edges = {side: read_table(named_file(document, ("mission", side), mission[side]), EDGE_COLUMNS).rows
             for side in ("left", "right") if isinstance(mission.get(side), str)}
    return mission | edges


def _anchored(hardware: Hardware, folder: Path) -> Hardware:
    paths = {key: getattr(hardware, key) for key in ("ir_port", "socket_dir", "log_dir")}
    return replace(hardware, **{key: str(folder / path) for key, path in paths.items() if path is not None})
