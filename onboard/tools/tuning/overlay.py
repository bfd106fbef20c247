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
from onboard.config.vehicle import Vehicle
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
        self._raised_a: float | None = None  # the friction in each of the two tests
        self._grounded_a: float | None = None
        for settings, series in runs:
            test = tune_of(settings)
            if test is None:
                self.chassis = fit_chassis(series, vehicle)
                self.notes += self.chassis.notes
            elif test.wheels_raised:
                self._take_raised(fit_eps(series))
            else:
                self._take_grounded(fit_eps(series))
        if self.eps:
            self._eps_keys = {key: getattr(self.eps, key) for key in DYNAMICS_KEYS} | self._eps_keys
            self._split(self._raised_a, self._grounded_a)

    def _take_raised(self, fit: EpsFit) -> None:
        self.eps = fit
        self._raised_a = fit.friction_a

    def _take_grounded(self, fit: EpsFit) -> None:
        if self._raised_a is None:  # raised, the play does not blur the dynamics
            self.eps = fit
        self._grounded_a = fit.friction_a
        if fit.backlash_deg:
            self._eps_keys["backlash_deg"] = fit.backlash_deg

    def _split(self, raised_a: float | None, grounded_a: float | None) -> None:
        """On the ground the test sees the friction and the scrub together."""
        if raised_a is not None:
            self._eps_keys["friction_a"] = raised_a
        if grounded_a is None:
            self.notes.append("scrub_a and backlash_deg show only with the wheels on the ground")
            return
        if raised_a is None:
            raised_a = self.before.eps.friction_a
            self.notes.append(
                "friction_a is taken as it was; it shows by itself only with the wheels raised"
            )
        self._eps_keys["scrub_a"] = max(grounded_a - raised_a, 0)
        if "backlash_deg" not in self._eps_keys:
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
