"""`tune` on ordinary simulated vehicles whose EPS is far from the defaults."""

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
from onboard.config.vehicle import Eps
from onboard.sim.world import World
from onboard.tools.tuning.overlay import Tuning
from onboard.tools.tuning.response import step_response
from onboard.tools.tuning.series import simulated_test

VEHICLES = 20  # about as many as two minutes of one core allow
VARIED = ("rate_deg_s_per_a", "lag_s", "friction_a", "scrub_a", "aligning_a_per_g", "backlash_deg")
DELAYS_S = (0.01, 0.15)
BACKWARDS_EVERY = 5
LAST_SECOND = slice(-100, None)
# What passing the parked car at 50 km/h means.
MOST_LATERAL_G = 0.05
LEAST_GAP_M = 0.2
SLOWEST_KMH = 48
FITTED = {  # with the unit of each one's error
    "rate_deg_s_per_a": "%",
    "friction_a": "%",
    "scrub_a": "%",
    "windup_deg": "%",
    "delay_s": "s",
    "lag_s": "s",
    "backlash_deg": "°",
}


class Tuned(NamedTuple):
    overshoot: float  # the worse of a step at rest and one rolling, as a share of it
    unrest: float  # the most that the angle is off in the last second, likewise
    passed: bool
    peak_g: float
    misses: list[float]  # of each of FITTED, from its true value


def untuned(seed: int) -> Settings:
    """Each value is 0.5 to 2 times the default, before the seed's own 15% and its flaws."""
    random = Random(seed)
    settings = settings_for("sedan", parked_car())
    eps = settings.vehicle.eps
    eps = replace(eps, **{key: getattr(eps, key) * 2 ** random.uniform(-1, 1) for key in VARIED})
    sign = -1 if seed % BACKWARDS_EVERY == 0 else 1
    eps = replace(eps, delay_s=random.uniform(*DELAYS_S), sign=sign)
    return replace(settings, sim=replace(settings.sim, vehicle=replace(settings.vehicle, eps=eps)))


def true_eps(settings: Settings, seed: int) -> Eps:
    """With the flaws that the seed draws."""
    plant = World(settings, seed).plant
    return replace(plant.column.eps, windup_deg=plant.flaws.road_windup_deg * plant.ratio)


def tuned(seed: int) -> Tuned:
    settings = untuned(seed)
    assert settings.sim.vehicle is not None
    tests = [simulated_test(settings, raised, seed) for raised in (True, False)]
    after = Tuning(settings.vehicle, tests).after
    truth = replace(settings.sim.vehicle, eps=true_eps(settings, seed))
    steps = np.array([step_response(after, truth, rolling) for rolling in (False, True)])
    driven = drive(replace(settings, vehicle=after), seed)
    figures = driven.score
    passed = (
        driven.completed
        and figures.peak_lateral_g <= MOST_LATERAL_G
        and figures.least_gap_m >= LEAST_GAP_M
        and driven.slowest_kmh >= SLOWEST_KMH
    )
    return Tuned(
        overshoot=max(steps.max() - 1, 0),
        unrest=abs(steps[:, LAST_SECOND] - 1).max(),
        passed=passed,
        peak_g=figures.peak_lateral_g,
        misses=[_miss(after.eps, truth.eps, key) for key in FITTED],
    )


def _miss(found: Eps, truth: Eps, key: str) -> float:
    miss: float = abs(getattr(found, key) - getattr(truth, key))
    if FITTED[key] == "%":
        miss *= 100 / getattr(truth, key)
    return miss


def measure() -> Iterator[Figure]:
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(tuned, range(1, VEHICLES + 1)))
    overshoot, unrest, passed, peak_g, misses = map(np.array, zip(*results, strict=True))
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
    yield Figure("their worst lateral acceleration", peak_g.max(), "g", at_most=MOST_LATERAL_G)
    for (key, unit), worst in zip(FITTED.items(), misses.max(axis=0), strict=True):
        yield Figure(f"worst error of the fitted {key}", worst, unit)
