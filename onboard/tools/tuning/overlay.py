"""From runs to the keys of `vehicle` that they measure, and the overlay that holds those."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import msgspec
import yaml
from msgspec.structs import replace

from onboard.config.run_file import Run
from onboard.config.settings import Settings
from onboard.config.vehicle import MOST_SCRUB_A, MOST_WINDUP_DEG, Eps, Vehicle
from onboard.missions.tune import tune_of
from onboard.tools.tuning.chassis import ChassisFit, fit_chassis
from onboard.tools.tuning.eps import EpsFit, fit_eps
from onboard.tools.tuning.series import Series

DYNAMICS_KEYS = ("sign", "rate_deg_s_per_a", "lag_s", "delay_s")
DECIMALS = 3
ODOMETER_DECIMALS = 4  # its error adds up over a whole drive


class Tuning:
    """Raises PoorData for a run that cannot be fitted."""

    def __init__(self, vehicle: Vehicle, runs: Iterable[tuple[Settings, Series]]) -> None:
        self.before = vehicle
        self.eps: EpsFit | None = None
        self.chassis: ChassisFit | None = None
        self.notes: list[str] = []
        self._eps_keys: dict[str, float] = {}
        tests: dict[bool, Series] = {}  # by whether the wheels were raised
        full_a = vehicle.eps.max_current_a
        for settings, series in runs:
            if test := tune_of(settings):
                tests[test.wheels_raised] = series
                full_a = min(full_a, settings.port.limits.max_current_a or full_a)
            else:
                self.chassis = fit_chassis(series, vehicle)
                self.notes += self.chassis.notes
        if True in tests:
            self._take_raised(fit_eps(tests[True]))
        if False in tests:
            self._take_grounded(fit_eps(tests[False], self._eps_so_far), full_a)
        elif tests:
            self.notes.append("scrub_a and backlash_deg show only with the wheels on the ground")

    @property
    def _eps_so_far(self) -> Eps:
        return replace(self.before.eps, **self._eps_keys)

    def _take_dynamics(self, fit: EpsFit) -> None:
        self.eps = fit
        self._eps_keys |= {key: getattr(fit, key) for key in DYNAMICS_KEYS}

    def _take_raised(self, fit: EpsFit) -> None:
        self._take_dynamics(fit)
        self._eps_keys["friction_a"] = fit.friction_a

    def _take_grounded(self, fit: EpsFit, full_a: float) -> None:
        """On the ground the test sees the friction and the scrub together."""
        if fit.column_friction_a is not None and (self.eps is None or fit.misfit < self.eps.misfit):
            self._take_dynamics(fit)
            self._eps_keys["friction_a"] = fit.column_friction_a
        elif self.eps is None:  # raised, the play does not blur the dynamics
            self._take_dynamics(fit)
            self.notes.append(
                "friction_a is taken as it was; it shows by itself only with the wheels raised"
            )
        scrub_a = max(fit.friction_a - self._eps_so_far.friction_a, 0)
        self._eps_keys["scrub_a"] = min(scrub_a, MOST_SCRUB_A)
        self._eps_keys["windup_deg"] = min(fit.windup_deg, MOST_WINDUP_DEG)
        if fit.friction_a > full_a:
            self.notes.append(
                f"the EPS cannot slide the standing tyres with {full_a:g} A, "
                "so the vehicle will roll slowly while it steers"
            )
        if not fit.slid:
            self.notes.append(
                "the tyres did not slide in this test, so scrub_a and windup_deg are estimates; "
                "only their ratio was measured"
            )
        if fit.backlash_deg:
            self._eps_keys["backlash_deg"] = fit.backlash_deg
        else:
            self.notes.append(
                "backlash_deg did not show: "
                "it is under 0.1°, or the tyres' scrub is too small to show it"
            )

    @property
    def keys(self) -> dict[str, Any]:
        """Those that were measured, and differ from the settings."""
        keys: dict[str, Any] = {}
        if self.chassis:
            keys |= _changed(self.chassis.values, self.before)
        if eps_keys := _changed(self._eps_keys, self.before.eps):
            keys["eps"] = eps_keys
        return keys

    @property
    def after(self) -> Vehicle:
        keys = self.keys
        keys["eps"] = replace(self.before.eps, **keys.get("eps", {}))
        return replace(self.before, **keys)

    def write(self, file: Path, run: Run, simulated: bool) -> None:
        overlay = {
            "extends": os.path.relpath(run.path.resolve(), file.resolve().parent),
            "vehicle": self.keys,
        }
        source = "simulated" if simulated else "logged"
        heading = f"# Fitted by 'onboardctl tune' to {source} runs.\n"
        if simulated and run.settings.sim.vehicle is None:
            heading += (
                "# sim.vehicle keeps the simulated vehicle as it was, "
                "so that only the controller changes.\n"
            )
            truth = msgspec.to_builtins(self.before)
            truth.pop("ir", None)
            overlay["sim"] = {"vehicle": truth}
        text = yaml.safe_dump(overlay, sort_keys=False, allow_unicode=True)
        file.write_text(heading + text, encoding="utf-8")


def _changed(values: dict[str, float], before: object) -> dict[str, float]:
    """Rounded, and without those that are then as they were."""
    changed = {}
    for key, value in values.items():
        rounded = round(value, ODOMETER_DECIMALS if key == "odometer_scale" else DECIMALS)
        if rounded != getattr(before, key):
            changed[key] = rounded
    return changed
