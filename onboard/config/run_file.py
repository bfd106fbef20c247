"""Loads a run file and everything that it names."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
from msgspec.structs import asdict, replace

from onboard.config.layers import layered
from onboard.config.missions import Record
from onboard.config.port_file import named_port
from onboard.config.routes import Resolver
from onboard.config.settings import Hardware, RunFile, Settings
from onboard.config.vehicle import Vehicle, defaults_for_size
from onboard.formats.bundled import named_file
from onboard.formats.convert import convert
from onboard.formats.document import Document, KeyPath
from onboard.formats.errors import InputError
from onboard.formats.geo import GnssReceiver, Origin
from onboard.formats.tpcap import TPCAP_VEHICLE, read_tpcap
from onboard.platoon.device import load_device
from onboard.platoon.table import load_correction, load_table, require_fit

PATHS = ("ir_port", "nmea_port", "socket_dir", "log_dir", "platoon_key_file")


class Run(NamedTuple):
    settings: Settings
    hardware: Hardware | None
    document: Document  # for errors that are found later, such as a missing device
    path: Path
    overrides: Sequence[str] = ()

    def hardware_error(self, at: KeyPath, problem: str, remedy: str) -> InputError:
        return self.document.error(("hardware", *at), problem, remedy)


def load_run(path: Path, overrides: Sequence[str] = ()) -> Run:
    document = layered(
        _tpcap(path) if path.suffix.lower() == ".csv" else Document.load(path), overrides
    )
    data = document.data
    routes = Resolver(document, _stated_origin(document))
    if isinstance(data, dict):
        data = data | {"port": _port(document, data.get("port", "reference"))}
        data.pop("extends", None)
        if "vehicle" in data:
            data["vehicle"] = vehicle_from(document, data["vehicle"], ("vehicle",))
        if isinstance(data.get("sim"), dict) and isinstance(data["sim"].get("vehicle"), dict):
            data["sim"] = data["sim"] | {
                "vehicle": vehicle_from(document, data["sim"]["vehicle"], ("sim", "vehicle"))
            }
        if isinstance(data.get("mission"), dict):
            data["mission"] = _mission(document, data["mission"], ("mission",), routes)
    fields = asdict(convert(document, data, RunFile))
    hardware = fields.pop("hardware")
    if receiver := fields["receiver"]:
        if routes.origin is None and not isinstance(fields["mission"], Record):
            remedy = "Give the latitude_deg and longitude_deg where x and y are 0"
            raise document.error(("receiver", "origin"), "missing key", remedy)
        fields["receiver"] = replace(receiver, origin=routes.origin)
    elif hardware and hardware.nmea_port:
        remedy = "Add 'receiver' with the antenna's place and the map's origin, or remove this"
        raise document.error(("hardware", "nmea_port"), "there is no 'receiver' to read it", remedy)
    return Run(
        Settings(**fields), hardware and _anchored(document, hardware), document, path, overrides
    )


def load_vehicle(name: str) -> Vehicle:
    """A bundled name, or the path of a vehicle file."""
    document = Document.load(named_file(Document.of(Path("VEHICLE"), name), (), name, "vehicles"))
    return vehicle_from(document, document.data, ())


def without_paths(run: Run) -> dict[str, Any]:
    """Every setting as plain data, the same wherever and however the files were saved."""
    resolved: dict[str, Any] = msgspec.to_builtins(run.settings)
    del resolved["port"]["dbc"]
    if run.hardware:
        resolved["hardware"] = {
            key: value
            for key, value in msgspec.to_builtins(run.hardware).items()
            if key not in PATHS
        }
    return resolved


def _tpcap(path: Path) -> Document:
    start, goal, obstacles = read_tpcap(path)
    poses = {
        name: {"x_m": x, "y_m": y, "heading_deg": math.degrees(heading)}
        for name, (x, y, heading) in (("start", start), ("goal", goal))
    }
    mission = {"kind": "manoeuvre", **poses, "obstacles": obstacles, "clearance_m": 0.01}
    return Document.parse(json.dumps({"vehicle": dict(TPCAP_VEHICLE), "mission": mission}), path)


def _stated_origin(document: Document) -> Origin | None:
    block = document.data.get("receiver") if isinstance(document.data, dict) else None
    return None if block is None else convert(document, block, GnssReceiver, ("receiver",)).origin


def _port(document: Document, name: object) -> object:
    return named_port(document, name)


def vehicle_from(document: Document, value: Any, at: KeyPath) -> Vehicle:
    if isinstance(value, dict):
        sizes = (
            value.get(key)
            for key in ("wheelbase_m", "front_overhang_m", "rear_overhang_m", "width_m")
        )
        # A size that is wrong gets a stand-in here, so that the error below is about that size and not a default.
        usable = (
            size if isinstance(size, int | float) and 0 <= size <= 8 else 1.0 for size in sizes
        )
        value = defaults_for_size(*usable) | value
    return convert(document, value, Vehicle, at)


def _mission(
    document: Document, mission: dict[str, Any], at: KeyPath, routes: Resolver
) -> dict[str, Any]:
    """The mission with the files that it names read in."""

    def file(key: str, folder: str = "") -> Path:
        return named_file(
            document, (*at, key), convert(document, mission[key], str, (*at, key)), folder
        )

    if mission.get("kind") == "chain" and isinstance(parts := mission.get("missions"), list):
        parts = [
            _mission(document, part, (*at, "missions", index), routes)
            if isinstance(part, dict)
            else part
            for index, part in enumerate(parts)
        ]
        return mission | {"missions": parts}
    if mission.get("kind") == "follow":
        mission = {"device": "reference"} | mission
        device = load_device(file("device", "devices"))
        table = load_table(file("table"), device) if mission.get("table") else None
        correction = load_correction(file("correction")) if mission.get("correction") else None
        if table and correction:
            require_fit(device, table, correction, file("correction"))
        return mission | {"device": device, "table": table, "correction": correction}
    return routes.corridor(mission, at) if mission.get("kind") == "corridor" else mission


def _anchored(document: Document, hardware: Hardware) -> Hardware:
    paths = {key: path for key in PATHS if (path := getattr(hardware, key)) is not None}
    folders = {key: document.source(("hardware", key))[0].parent.absolute() for key in paths}
    return replace(hardware, **{key: str(folders[key] / path) for key, path in paths.items()})
