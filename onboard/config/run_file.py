"""Loads a run file and everything that it names."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
from msgspec.structs import asdict, replace

from onboard.config.bundled import named_file
from onboard.config.convert import convert
from onboard.config.document import Document, KeyPath
from onboard.config.errors import InputError
from onboard.config.port_file import load_port
from onboard.config.settings import Hardware, RunFile, Settings
from onboard.config.table import read_table
from onboard.config.tpcap import TPCAP_VEHICLE, read_tpcap
from onboard.config.vehicle import Vehicle, defaults_for_size

PATHS = ("ir_port", "socket_dir", "log_dir")
EDGE_COLUMNS = {"x_m": ["x", "east", "easting"], "y_m": ["y", "north", "northing"]}


class Run(NamedTuple):
    settings: Settings
    hardware: Hardware | None
    document: Document  # for errors that are found later, such as a missing device
    hardware_document: Document | None = None

    def hardware_error(self, at: KeyPath, problem: str, remedy: str) -> InputError:
        if self.hardware_document:
            return self.hardware_document.error(at, problem, remedy)
        return self.document.error(("hardware", *at), problem, remedy)


def load_run(path: Path, hardware_file: Path | None = None) -> Run:
    document = _tpcap(path) if path.suffix.lower() == ".csv" else Document.load(path)
    data = document.data
    if isinstance(data, dict):
        data = data | {"port": _port(document, data.get("port", "reference"))}
        if "vehicle" in data:
            data["vehicle"] = _vehicle(document, data["vehicle"], ("vehicle",))
        if isinstance(data.get("mission"), dict):
            data["mission"] = _mission(document, data["mission"])
    fields = asdict(convert(document, data, RunFile))
    hardware = fields.pop("hardware")
    other = Document.load(hardware_file) if hardware_file else None
    if other:
        hardware = convert(other, other.data, Hardware)
    folder = (other or document).path.parent.absolute()
    return Run(Settings(**fields), hardware and _anchored(hardware, folder), document, other)


def load_vehicle(name: str) -> Vehicle:
    """A bundled name, or the path of a vehicle file."""
    return _vehicle(Document.of(Path("VEHICLE"), name), name, ())


def without_paths(run: Run) -> dict[str, Any]:
    """Every setting as plain data, the same wherever and however the files were saved."""
    resolved: dict[str, Any] = msgspec.to_builtins(run.settings)
    del resolved["port"]["dbc"]
    if run.hardware:
        resolved["hardware"] = {
            key: value for key, value in msgspec.to_builtins(run.hardware).items() if key not in PATHS
        }
    return resolved


def _tpcap(path: Path) -> Document:
    start, goal, obstacles = read_tpcap(path)
    poses = {
        name: {"x_m": x, "y_m": y, "heading_deg": math.degrees(heading)}
        for name, (x, y, heading) in (("start", start), ("goal", goal))
    }
    mission = {"kind": "manoeuvre", **poses, "obstacles": obstacles, "clearance_m": 0.01}
    return Document.of(path, {"vehicle": dict(TPCAP_VEHICLE), "mission": mission})


def _port(document: Document, name: object) -> object:
    return load_port(named_file(document, ("port",), convert(document, name, str, ("port",)), "ports"))


def _vehicle(document: Document, value: Any, at: KeyPath) -> Vehicle:
    if isinstance(value, str):
        document, at = Document.load(named_file(document, at, value, "vehicles")), ()
        value = document.data
    if isinstance(value, dict):
        sizes = (value.get(key) for key in ("wheelbase_m", "front_overhang_m", "rear_overhang_m", "width_m"))
        # A size that is wrong gets a stand-in here, so that the error below is about that size and not a default.
        usable = (size if isinstance(size, int | float) and 0 <= size <= 8 else 1.0 for size in sizes)
        value = defaults_for_size(*usable) | value
    return convert(document, value, Vehicle, at)


def _mission(document: Document, mission: dict[str, Any]) -> dict[str, Any]:
    edges = {
        side: read_table(named_file(document, ("mission", side), mission[side]), EDGE_COLUMNS).rows
        for side in ("left", "right")
        if isinstance(mission.get(side), str)
    }
    return mission | edges


def _anchored(hardware: Hardware, folder: Path) -> Hardware:
    paths = {key: getattr(hardware, key) for key in PATHS}
    return replace(hardware, **{key: str(folder / path) for key, path in paths.items() if path is not None})
