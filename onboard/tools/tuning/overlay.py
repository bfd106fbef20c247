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


class Tuning:
    """Raises PoorData for a run that cannot be fitted."""

    def __init__(self, vehicle: Vehicle, runs: Iterable[tuple[Settings, Series]]) -> None:
        self.before = vehicle
        self.eps: EpsFit | None = None
        self.chassis: ChassisFit | None = None
        self.notes: list[str] = []
        friction: dict[bool, float] = {}  # by whether the wheels were raised
        self._eps_keys: dict[str, float] = {}
        for settings, series in runs:
            if tune := tune_of(settings):
                fit = fit_eps(series)
                # Raised, the play does not blur the dynamics.
                if tune.wheels_raised or True not in friction:
                    self.eps = fit
                    self._eps_keys |= {
                        key: getattr(fit, key)
                        for key in ("sign", "rate_deg_s_per_a", "lag_s", "delay_s")
                    }
                friction[tune.wheels_raised] = fit.friction_a
                if fit.backlash_deg and not tune.wheels_raised:
                    self._eps_keys["backlash_deg"] = fit.backlash_deg
            else:
                self.chassis = fit_chassis(series, vehicle)
                self.notes += self.chassis.notes
        if friction:
            self._split(friction.get(True), friction.get(False))

    def _split(self, raised_a: float | None, grounded_a: float | None) -> None:
        """On the ground the test sees the friction and the scrub together."""
        if raised_a is not None:
            self._eps_keys["friction_a"] = raised_a
        if grounded_a is None:
            self.notes.append("scrub_a and backlash_deg show only with the wheels on the ground")
            return
        if raised_a is None:
            self.notes.append(
                "friction_a is taken as it was; it shows by itself only with the wheels raised"
            )
        self._eps_keys["scrub_a"] = max(
            grounded_a - (self.before.eps.friction_a if raised_a is None else raised_a), 0
        )
        if "backlash_deg" not in self._eps_keys:
            self.notes.append(
                "backlash_deg did not show: it is under 0.1°, or the tyres' scrub is too small to show it"
            )

    @property
    def keys(self) -> dict[str, Any]:
        """Those that were measured, and differ from the settings."""

        def changed(values: dict[str, float], before: object) -> dict[str, float]:
            rounded = {
                key: round(value, 4 if key == "odometer_scale" else 3)
                for key, value in values.items()
            }
            return {key: value for key, value in rounded.items() if value != getattr(before, key)}

        eps = changed(self._eps_keys, self.before.eps)
        return changed(self.chassis.values if self.chassis else {}, self.before) | (
            {"eps": eps} if eps else {}
        )

    @property
    def after(self) -> Vehicle:
        keys = self.keys
        return replace(
            self.before, **keys | {"eps": replace(self.before.eps, **keys.get("eps", {}))}
        )

    def write(self, file: Path, run: Run, simulated: bool) -> None:
        overlay = {
            "extends": os.path.relpath(run.path.resolve(), file.resolve().parent),
            "vehicle": self.keys,
        }
        heading = (
            f"# Fitted by 'onboardctl tune' to {'simulated' if simulated else 'logged'} runs.\n"
        )
        if simulated and run.settings.sim.vehicle is None:
            heading += "# sim.vehicle keeps the simulated vehicle as it was, so that only the controller changes.\n"
            overlay["sim"] = {
                "vehicle": {
                    key: value
                    for key, value in msgspec.to_builtins(self.before).items()
                    if key != "ir"
                }
            }
        file.write_text(
            heading + yaml.safe_dump(overlay, sort_keys=False, allow_unicode=True), encoding="utf-8"
        )
