"""What `tune` measured, with the old settings and the new."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from onboard.config.settings import TICK_S
from onboard.config.vehicle import Vehicle
from onboard.tools.plots.common import DPI, FORWARD, INK, REVERSE, label
from onboard.tools.tuning.chassis import ChassisFit, wheel_for
from onboard.tools.tuning.eps import EpsFit
from onboard.tools.tuning.overlay import Tuning
from onboard.tools.tuning.response import STEP_DEG, step_response

PANEL_WIDTH_INCHES = 4.8
PANEL_HEIGHT_INCHES = 3.8


def draw_tuning(file: Path, tuning: Tuning) -> None:
    count = 0
    if tuning.eps:
        count += 2  # its pulses, and a step
    if tuning.chassis:
        count += 1
    figure = Figure(figsize=(PANEL_WIDTH_INCHES * count, PANEL_HEIGHT_INCHES), layout="constrained")
    panels = figure.subplots(1, count, squeeze=False)[0]
    if tuning.eps:
        _draw_pulses(panels[0], tuning.eps)
        _draw_steps(panels[1], tuning)
    if tuning.chassis:
        _draw_turns(panels[-1], tuning, tuning.chassis)
    for axes in panels:
        axes.legend()
    figure.savefig(file, dpi=DPI)


def _before_and_after(tuning: Tuning) -> list[tuple[str, Vehicle, str]]:
    """Each with its name and colour."""
    return [("before", tuning.before, REVERSE), ("after", tuning.after, FORWARD)]


def _draw_pulses(axes: Axes, fit: EpsFit) -> None:
    times = np.arange(fit.measured.shape[1]) * TICK_S
    logged = axes.plot(times, fit.measured.T, color=INK, lw=2.5, alpha=0.25)
    fitted = axes.plot(times, fit.modelled.T, color=FORWARD, lw=0.9)
    logged[0].set_label("logged")
    fitted[0].set_label("fitted")
    axes.set_title("The test's pulses")
    label(axes, "time (s)", "steering wheel (°)")


def _draw_steps(axes: Axes, tuning: Tuning) -> None:
    for name, vehicle, colour in _before_and_after(tuning):
        angles = STEP_DEG * step_response(vehicle, tuning.after, rolling=True)
        axes.plot(np.arange(len(angles)) * TICK_S, angles, color=colour, label=name)
    axes.axhline(STEP_DEG, color=INK, lw=0.7, ls="--")
    axes.set(
        title="A step while rolling, simulated on the fitted EPS", ylim=(-STEP_DEG, 3 * STEP_DEG)
    )
    label(axes, "time (s)", "road wheels (°)")


def _draw_turns(axes: Axes, tuning: Tuning, fit: ChassisFit) -> None:
    for name, vehicle, colour in _before_and_after(tuning):
        residual_deg = fit.wheel_deg - wheel_for(vehicle, fit.curvature, fit.speed)
        axes.plot(fit.curvature, residual_deg, ".", color=colour, label=name)
    axes.set_title("Each second of the drive")
    axes.locator_params(axis="x", nbins=5)
    label(axes, "curvature (1/m)", "steering wheel, less the model's (°)")
