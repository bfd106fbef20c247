"""`check` and `plan`: what can be done with a run file and no vehicle."""

import time
from pathlib import Path
from typing import TYPE_CHECKING

import click

from onboard.cli.common import PATH, Result, picture_file, reporting, run_file_argument, warn

if TYPE_CHECKING:
    from onboard.config.run_file import Run
    from onboard.sim.scene import Scene


@click.command()
@run_file_argument
@reporting
def check(run_file: Path) -> Result:
    """Validate a run file and all that it names. With --json, print every setting as resolved."""
    from onboard.config.run_file import load_run, without_paths
    from onboard.missions.survey import survey

    run = load_run(run_file)
    vehicle, found = run.settings.vehicle, survey(run)
    for warning in found.warnings:
        warn(warning)
    return Result(
        without_paths(run),
        [
            f"{run_file} is valid.",
            f"vehicle   {vehicle.length_m:.2f} x {vehicle.width_m:.2f} m, {len(vehicle.ir)} IR sensors",
            f"mission   {found.summary}",
            f"hardware  {run.hardware.can.interface if run.hardware else 'none, so plan and sim work but not run'}",
        ],
    )


@click.command()
@run_file_argument
@click.option("--plot", type=PATH, help="Draw the plan into this PNG, SVG or PDF file.")
@reporting
def plan(run_file: Path, plot: Path | None) -> Result:
    """Plan a mission without driving it."""
    from onboard.config.base import G
    from onboard.config.run_file import load_run
    from onboard.missions.rehearse import rehearse
    from onboard.sim.score import gaps_along

    picture_file(plot)
    run = load_run(run_file)
    scene, vehicle = checked_scene(run), run.settings.vehicle
    began = time.perf_counter()
    rows, reason = rehearse(run.settings, scene.start)
    plan_ms = (time.perf_counter() - began) * 1e3
    gap = float(gaps_along(rows[:, :3], scene, vehicle).min())
    length_m = float(abs((rows[1:, 0] - rows[:-1, 0]) + 1j * (rows[1:, 1] - rows[:-1, 1])).sum())
    peak_g = float(abs(rows[:, 3] * rows[:, 4] ** 2).max() / G)
    if gap < run.settings.mission.clearance_m - 0.01:
        warn(f"the body comes within {gap:.2f} m of an edge or obstacle, nearer than clearance_m")
    lines = [f"Planned {length_m:.1f} m in {plan_ms:.1f} ms: peak {peak_g:.3f} g, least gap {gap:.2f} m."]
    if plot:
        from onboard.pictures.corridor import draw_plan

        draw_plan(plot, run.settings, scene, rows)
        lines.append(f"Picture: {plot}")
    fields = {
        "path": rows[:, :3].tolist(),
        "plan_ms": plan_ms,
        "reversals": 0,
        "length_m": length_m,
        "peak_lateral_g": peak_g,
        "least_gap_m": gap,
    }
    return Result(fields, lines, reason)


def checked_scene(run: "Run") -> "Scene":
    from onboard.missions.survey import survey
    from onboard.sim.scene import scene_of

    if run.settings.mission.live_edges:
        raise run.document.error(
            ("mission", "live_edges"),
            "there is no road until perception sends one",
            "Give left and right to plan or simulate",
        )
    for warning in survey(run).warnings:
        warn(warning)
    return scene_of(run.settings)
