"""A recorded route as two files: its centre line, and a run file that drives it."""

import json
import os
from pathlib import Path

import msgspec

from onboard.config.run_file import Run
from onboard.formats.geo import GnssReceiver
from onboard.formats.routes.keys import Route
from onboard.formats.routes.widen import Line

FIRST_SPEED_KMH = 5


def write_route(
    out: Path,
    base: Run,
    line: Line,
    *,
    width_m: float,
    closed: bool,
    receiver: GnssReceiver | None,
    source: str,
) -> None:
    table, extends = (
        out.with_suffix(".csv"),
        os.path.relpath(base.path.resolve(), out.resolve().parent),
    )
    lines = [
        f"# Recorded from {source.encode('unicode_escape').decode()}.",
        f"extends: {_quoted(extends if '/' in extends or '.' in extends else f'./{extends}')}",
        "mission:",
        "  kind: corridor",
        "  route:",
        f"    centre_line: {_quoted(table.name)}",
        f"    width_m: {width_m:g}   # nothing has measured this: check that it is free all the way",
    ]
    if "route" in base.settings.mission.__struct_fields__:
        # Its keys are merged with these, so its road is taken away.
        had = base.document.data["mission"].get("route") or {}
        lines += [
            f"    {key}: null"
            for key in Route.__struct_fields__[1:]
            if key in had and key != "width_m"
        ]
        lines += ["  left: []", "  right: []", "  live_edges: false"]
    lines += [
        f"  closed: {json.dumps(closed)}",
        f"  speed_kmh: {FIRST_SPEED_KMH}   # begin at walking pace",
    ]
    if receiver:
        keys = msgspec.to_builtins(receiver)
        keys = {"origin": keys["origin"]} if base.settings.receiver else keys
        lines += ["receiver:", *(f"  {key}: {json.dumps(value)}" for key, value in keys.items())]
    if base.settings.sim.start:
        lines.append("sim: {start: null}")
    table.write_text(
        "x_m,y_m\n" + "".join(f"{point.real:.3f},{point.imag:.3f}\n" for point in line.tolist())
    )
    out.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _quoted(name: str) -> str:
    return json.dumps(name, ensure_ascii=False)
