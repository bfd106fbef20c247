"""`tune` on simulated vehicles whose EPS is far from the defaults."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from random import Random
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from benchmarks.corridors import drive
from benchmarks.figure import Figure
from benchmarks.scenes import parked_car, settings_for
from onboard.config.settings import Settings
from onboard.sim.world import World
from onboard.tools.tuning.overlay import Tuning
from onboard.tools.tuning.response import step_response
from onboard.tools.tuning.series import simulated_test

VEHICLES = 50
OFF = ("rate_deg_s_per_a", "lag_s", "friction_a", "scrub_a", "aligning_a_per_g", "backlash_deg")

SHARES = ("rate_deg_s_per_a", "friction_a", "scrub_a")
FITTED = dict.fromkeys(SHARES, "%") | {"delay_s": "s", "lag_s": "s", "backlash_deg": "°"}


class Tuned(NamedTuple):
    overshoot: float  # the worse of a step at rest and one rolling, as a share of it
    unrest: float  # the most that the angle is off in the last second, likewise
    passed: bool
    peak_g: float
    misses: list[float]  # of each of FITTED, from its true value


def untuned(seed: int) -> Settings:
    """Each value is 0.5 to 2 times the default, before the seed's own 15%. Every fifth motor is wired backwards."""
    random, settings = Random(seed), settings_for("sedan", parked_car())
    eps = settings.vehicle.eps
    eps = replace(eps, **{key: getattr(eps, key) * 2 ** random.uniform(-1, 1) for key in OFF})
    eps = replace(eps, delay_s=random.uniform(0.01, 0.15), sign=-1 if seed % 5 == 0 else 1)
    return replace(settings, sim=replace(settings.sim, vehicle=replace(settings.vehicle, eps=eps)))


def tuned(seed: int) -> Tuned:
    settings = untuned(seed)
    assert settings.sim.vehicle is not None
    after = Tuning(
        settings.vehicle, [simulated_test(settings, raised, seed) for raised in (True, False)]
    ).after
    truth = replace(settings.sim.vehicle, eps=World(settings, seed).plant.column.eps)
    steps = np.array([step_response(after, truth, rolling) for rolling in (False, True)])
    driven = drive(replace(settings, vehicle=after), seed)
    figures = driven.score
    passed = (
        driven.completed
        and figures.peak_lateral_g <= 0.05
        and figures.least_gap_m >= 0.2
        and driven.slowest_kmh >= 48
    )
    misses = [
        abs(getattr(after.eps, key) - getattr(truth.eps, key))
        * (100 / getattr(truth.eps, key) if unit == "%" else 1)
        for key, unit in FITTED.items()
    ]
    return Tuned(
        max(steps.max() - 1, 0),
        abs(steps[:, -100:] - 1).max(),
        passed,
        figures.peak_lateral_g,
        misses,
    )


def measure() -> Iterator[Figure]:
    with ProcessPoolExecutor() as pool:
        overshoot, unrest, passed, peak_g, misses = map(
            np.array, zip(*pool.map(tuned, range(VEHICLES)), strict=True)
        )
    yield Figure(
        f"of {VEHICLES} simulated vehicles, tuned: worst overshoot of a 3° step",
        100 * overshoot.max(),
        "%",
        at_most=10,
    )
    yield Figure(
        "worst error from 3 to 4 s after it, as a share of the step",
        100 * unrest.max(),
        "%",
        at_most=5,
    )
    yield Figure("vehicles that then pass the parked car", passed.sum(), "", at_least=VEHICLES)
    yield Figure("their worst lateral acceleration", peak_g.max(), "g", at_most=0.05)
    for (key, unit), worst in zip(FITTED.items(), misses.max(axis=0), strict=True):
        yield Figure(f"worst error of the fitted {key}", worst, unit)
