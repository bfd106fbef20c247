"""The few figures that say how a run went, in words."""

import math
from typing import NamedTuple

import msgspec
import numpy as np

from onboard.config.settings import TICK_S
from onboard.missions.kinds import kind_of
from onboard.sim.scene import scene_of
from onboard.sim.score import FAR_M, gap_in_words, gaps_along
from onboard.tools.report import history as h
from onboard.tools.report.history import History
from onboard.units import G
from onboard.vehicle.geometry import Array

WINDOW_TICKS = 50  # accelerations are means over this, since the estimate steps at every fix
GAP_STEP_M = 0.01  # of the body's motion, below which a pose is not measured again
LEAD_UP_S = (2, 1, 0.5, 0.2, 0.1, 0)


class Nearest(NamedTuple):
    gap_m: float
    row: Array


def outcome_of(history: History) -> tuple[str, str]:
    """A word and its reason, for the last drive."""
    if history.last is None:
        return "unknown", "the log holds no tick"
    status = history.last.status
    if status.outcome:
        return status.outcome, status.reason
    if status.state == "driving":
        return "unfinished", "the log ends while the vehicle is driving"
    return "never armed", "; ".join(status.blockers)


def accelerations_g(drive: Array) -> tuple[Array, Array, Array]:
    """Times, and the accelerations sideways and lengthways."""
    early, late = drive[:-WINDOW_TICKS], drive[WINDOW_TICKS:]
    seconds = late[:, h.TIME] - early[:, h.TIME]
    turned = (late[:, h.HEADING] - early[:, h.HEADING] + math.pi) % math.tau - math.pi
    sideways = (early[:, h.SPEED] + late[:, h.SPEED]) / 2 * turned / seconds
    return (
        early[:, h.TIME] + seconds / 2,
        sideways / G,
        (late[:, h.SPEED] - early[:, h.SPEED]) / seconds / G,
    )


def nearest_of(history: History) -> Nearest | None:
    """The body at its estimated poses, against the run file's edges, walls and obstacles."""
    settings = history.settings
    if settings is None or not history.drives or not kind_of(settings).is_mapped:
        return None
    scene, found = scene_of(settings), []
    if not (scene.roads or scene.solids):
        return None
    for drive in history.drives:
        drive = drive[np.isfinite(drive[:, h.X : h.HEADING + 1]).all(axis=1)]
        if len(drive):
            turned = abs(np.diff(np.unwrap(drive[:, h.HEADING])))
            moved = np.append(0, (_steps(drive) + turned * settings.vehicle.front_m).cumsum())
            drive = drive[np.append(np.unique(moved // GAP_STEP_M, return_index=True)[1], -1)]
            gaps = gaps_along(drive[:, h.X : h.HEADING + 1], scene, settings.vehicle)
            found.append(Nearest(float(gaps.min()), drive[gaps.argmin()]))
    return min(found, key=lambda each: each.gap_m, default=None)


def figures_of(history: History, nearest: Nearest | None) -> dict[str, str]:
    drives, fault = history.drives, history.fault
    figures = {
        "First fault": f"at {fault.time_s:.2f} s: {fault.status.reason}" if fault else "none"
    }
    if drives:
        figures |= _driving(history, drives, nearest)
    figures["Loop timing"] = _timing(history)
    dropped = msgspec.structs.asdict(history.last.status.dropped) if history.last else {}
    figures["Damaged input"] = _counts(dropped) or "none"
    figures["Ticks"] = f"{len(history.timing_ms):,} read" + f", {history.lost:,} missing" * bool(
        history.lost
    )
    return figures


def _driving(history: History, drives: list[Array], nearest: Nearest | None) -> dict[str, str]:
    driven = np.vstack(drives)
    times, sideways, lengthways = map(
        np.concatenate, zip(*map(accelerations_g, drives), strict=True)
    )
    seconds = sum(np.ptp(drive[:, h.TIME]) for drive in drives)
    metres = sum(np.nansum(_steps(drive)) for drive in drives)
    top_kmh = np.fmax.reduce(abs(driven[:, h.SPEED])) * 3.6
    clearance = "not known: the log has no fixed edges, walls or obstacles"
    if nearest:
        when = f" at {nearest.row[h.TIME]:.1f} s" * (nearest.gap_m < FAR_M)
        clearance = f"{gap_in_words(nearest.gap_m)}{when}, from the estimated poses"
    ranges = np.fmin.reduce(driven[:, h.RANGES :], axis=1)
    steering = np.degrees(driven[:, h.TARGET_STEER] - driven[:, h.STEER])
    return {
        "Peak g": f"sideways {_peak(times, sideways, '.3f', 'g')}; lengthways {_peak(times, lengthways, '.3f', 'g')}",
        "Least clearance": clearance,
        "Nearest IR range": _at(
            driven[:, h.TIME], ranges, -ranges, ".2f", "m", "nothing came in range"
        ),
        "Tracking error": _error(driven, driven[:, h.PATH_ERROR], ".3f", "m")
        if history.sketches
        else "no path",
        "Steering error": _error(driven, steering, ".1f", "deg"),
        "Driven": f"{metres:,.1f} m in {seconds:,.1f} s, at up to {top_kmh:.1f} km/h",
    }


def _steps(drive: Array) -> Array:
    steps: Array = np.hypot(np.diff(drive[:, h.X]), np.diff(drive[:, h.Y]))
    return steps


def _at(times: Array, values: Array, ranks: Array, form: str, unit: str, otherwise: str) -> str:
    if np.isnan(ranks).all():
        return otherwise
    at = np.nanargmax(ranks)
    return f"{values[at]:{form}} {unit} at {times[at]:.1f} s"


def _peak(times: Array, values: Array, form: str, unit: str) -> str:
    return _at(times, abs(values), abs(values), form, unit, "not known")


def _error(driven: Array, errors: Array, form: str, unit: str) -> str:
    if np.isnan(errors).all():
        return "not known"
    return f"{np.sqrt(np.nanmean(errors**2)):{form}} {unit} rms; worst {_peak(driven[:, h.TIME], errors, form, unit)}"


def _timing(history: History) -> str:
    if not history.timing_ms.any():
        return "not measured: the clock was virtual" if len(history.timing_ms) else "not known"
    (late, compute), (worst_late, worst_compute) = np.percentile(
        history.timing_ms, [99, 100], axis=0
    )
    missed = np.count_nonzero(history.timing_ms[:, 0] > 1000 * TICK_S)
    return (
        f"late by {late:.2f} ms at p99 and {worst_late:.2f} ms at worst ({missed} ticks by over a period); "
        f"compute {compute:.2f} ms at p99 and {worst_compute:.2f} ms at worst"
    )


def _counts(counts: dict[str, int]) -> str:
    names = {"can_frames": "CAN frames", "ir_frames": "IR frames"}
    return ", ".join(
        f"{count:,} {names.get(key, key.replace('_', ' '))}"
        for key, count in counts.items()
        if count
    )


def lead_up(history: History) -> list[list[str]]:
    """A table of the moments before the first fault, with its heading."""
    assert history.fault
    table = [
        [
            "Time (s)",
            "Speed (km/h)",
            "Target",
            "Steering (deg)",
            "Target",
            "Off path (m)",
            "Nearest IR (m)",
        ]
    ]
    after = history.rows[:, h.TIME].searchsorted(
        [history.fault.time_s - ago + 1e-6 for ago in LEAD_UP_S]
    )
    for row in history.rows[np.unique(after[after > 0]) - 1]:
        speeds, angles = (
            row[[h.SPEED, h.TARGET_SPEED]] * 3.6,
            np.degrees(row[[h.STEER, h.TARGET_STEER]]),
        )
        values = row[h.TIME], *speeds, *angles, row[h.PATH_ERROR], np.fmin.reduce(row[h.RANGES :])
        table.append(["-" if math.isnan(value) else f"{value:.2f}" for value in values])
    return table


def damage_before_fault(history: History) -> str:
    if not (history.fault and history.before_fault):
        return ""
    then, now = (
        msgspec.structs.asdict(moment.status.dropped)
        for moment in (history.before_fault, history.fault)
    )
    counts = _counts({key: now[key] - then[key] for key in now})
    seconds = history.fault.time_s - history.before_fault.time_s
    return counts and f"Dropped as damaged in the {seconds:.1f} s before it: {counts}."
