"""`check`, `plan` and `streets`: what can be done with a run file and no vehicle."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from onboard.cli.common import PATH, Result, picture_file, reporting, run_file_argument, warn

if TYPE_CHECKING:
    from onboard.config.run_file import Run
    from onboard.missions.kind import Plan

GAP_STEP_M = 0.002  # a gap is understated by about half the body's motion between two poses


@click.command()
@run_file_argument
@reporting
def check(run_file: Path, overrides: tuple[str, ...]) -> Result:
    """Validate a run file and all that it names. With --json, print every setting as resolved."""
    from onboard.config.run_file import load_run, without_paths

    run = load_run(run_file, overrides)
    vehicle = run.settings.vehicle
    return Result(
        without_paths(run),
        [
            f"{run_file} is valid.",
            f"vehicle   {vehicle.length_m:.2f} x {vehicle.width_m:.2f} m, {len(vehicle.ir)} IR sensors",
            f"mission   {surveyed(run)}",
            f"hardware  {run.hardware.can.interface if run.hardware else 'none, so plan and sim work but not run'}",
        ],
    )


@click.command()
@run_file_argument
@click.option(
    "--plot",
    type=PATH,
    help="Draw the plan as PNG, SVG or PDF. A GIF animates a corner or manoeuvre.",
)
@reporting
def plan(run_file: Path, overrides: tuple[str, ...], plot: Path | None) -> Result:
    """Plan a mission without driving it. RUN.yaml may also be a TPCAP case file (.csv)."""
    from onboard.config.run_file import load_run
    from onboard.missions.kinds import kind_of
    from onboard.sim.scene import scene_of
    from onboard.sim.score import gaps_along
    from onboard.tools.plots.missions import draw_plan

    run = load_run(run_file, overrides)
    settings = run.settings
    kind = kind_of(settings)
    picture_file(plot, animated=kind.drives_strokes)
    if kind.instead_of_planning:
        problem = "this kind of mission has no path to plan"
        raise run.document.error(("mission", "kind"), problem, kind.instead_of_planning)
    require_a_site(run)
    scene, began = scene_of(settings), time.perf_counter()
    planned = kind.plan(scene.start)
    fields = {"plan_ms": (time.perf_counter() - began) * 1e3} | _figures(planned)
    rows = planned.rows
    swept = (
        planned.strokes.rows(max(GAP_STEP_M, planned.strokes.length / 1e5))
        if planned.strokes
        else rows
    )
    gap_m = fields["least_gap_m"] = float(gaps_along(swept[:, :3], scene, settings.vehicle).min())
    if gap_m < kind.clearance_m - 0.015:
        warn(f"the body comes within {gap_m:.2f} m of an edge or obstacle, nearer than clearance_m")
    lines = _described(planned, fields) if len(rows) > 1 or not planned.reason else []
    if plot:
        draw_plan(plot, settings, scene, planned)
        lines.append(f"Picture: {plot}")
    return Result(fields | {"path": rows[:, :3].tolist()}, lines, planned.reason)


@click.command()
@click.argument("vehicle")
@click.option("--clearance-m", type=click.FloatRange(0, 2), default=0.1, show_default=True)
@click.option("--max-reversals", type=click.IntRange(0, 50), default=10, show_default=True)
@click.option("--plot", type=PATH, help="Draw the chart as PNG, SVG or PDF.")
@reporting
def streets(vehicle: str, clearance_m: float, max_reversals: int, plot: Path | None) -> Result:
    """Which L-shaped corners can a vehicle take? VEHICLE is a bundled name or a vehicle file."""
    from onboard.config.run_file import load_vehicle
    from onboard.formats.errors import InputError
    from onboard.planning.corner.streets import survey_streets
    from onboard.planning.strokes import Body

    picture_file(plot)
    if not clearance_m >= 0:
        raise InputError("it is not a number", key="--clearance-m")
    chart = survey_streets(Body.of(load_vehicle(vehicle)), clearance_m, max_reversals)
    narrowest = {
        chart.reversals[index][index]: width
        for index, width in reversed(list(enumerate(chart.widths_m)))
    }
    lines = [f"With both roads equally wide, and {clearance_m:g} m of clearance:"]
    lines += [
        f"  {count:2} reversal(s) from {narrowest[count]:.2f} m"
        for count in range(max_reversals + 1)
        if count in narrowest
    ]
    if plot:
        from onboard.tools.plots.streets import draw_streets

        draw_streets(plot, chart)
        lines.append(f"Picture: {plot}")
    return Result(chart._asdict(), lines)


def surveyed(run: "Run") -> str:
    from onboard.missions.kinds import validate

    found = validate(run)
    for warning in found.warnings:
        warn(warning)
    return found.text


def require_a_site(run: "Run") -> None:
    from onboard.missions.kinds import kind_of

    kind_of(run.settings).require_site(run)
    surveyed(run)


def _figures(planned: "Plan") -> dict[str, Any]:
    from onboard.units import G

    if strokes := planned.strokes:
        arcs = [{"length_m": arc.length, "curvature": arc.curvature} for arc in strokes.arcs]
        return {
            "reversals": strokes.reversals,
            "proven_minimal": planned.proven_minimal,
            "length_m": strokes.length,
            "arcs": arcs,
        }
    rows = planned.rows
    return {
        "reversals": planned.reversals,
        "length_m": float(abs((rows[1:, :2] - rows[:-1, :2]) @ [1, 1j]).sum()),
        "peak_lateral_g": float(abs(rows[:, 3] * rows[:, 4] ** 2).max() / G),
    }


def _described(planned: "Plan", fields: dict[str, Any]) -> list[str]:
    from onboard.sim.score import gap_in_words

    if planned.strokes is None:
        effort = f"peak {fields['peak_lateral_g']:.3f} g"
    else:
        effort = f"{fields['reversals']} reversal(s), {'proven minimal' if planned.proven_minimal else 'the fewest found'}"
    lines = [
        f"Planned {fields['length_m']:.1f} m in {fields['plan_ms']:.1f} ms: {effort}; "
        f"least gap {gap_in_words(fields['least_gap_m'])}."
    ]
    for length, curvature in planned.strokes.arcs if planned.strokes else ():
        wheels = (
            f"{'left' if curvature > 0 else 'right'}, radius {1 / abs(curvature):.2f} m"
            if abs(curvature) > 1e-3
            else "straight"
        )
        lines.append(f"  {'forward' if length > 0 else 'reverse'} {abs(length):5.2f} m  {wheels}")
    return lines
