"""What a fit needs of a run, as arrays with a value for each tick."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from onboard.config.missions import Tune
from onboard.config.settings import Settings
from onboard.records import Inputs, Outputs
from onboard.sim.drive import Simulation
from onboard.vehicle.geometry import Array
from onboard.vehicle.port import CanParser


class PoorData(Exception):
    """The run does not show what is to be fitted. The message says what to do differently."""


class Series(NamedTuple):
    """Angles, speeds and currents are the bus's own, so they do not depend on the settings that the run had."""

    time_s: Array
    wheel_deg: Array
    odometer_mps: Array
    current_a: Array  # as sent; NaN while the EPS was not commanded
    x_m: Array
    y_m: Array
    heading: Array
    fixed: Array  # 1 in a tick that brought a fix or a receiver's sentence


def series_of(settings: Settings, ticks: Iterable[tuple[int, Inputs, Outputs]]) -> Series:
    heard, sent, rows = (
        CanParser(settings.port, settings.port.reads),
        CanParser(settings.port, settings.port.commands),
        [],
    )
    for now_ns, inputs, outputs in ticks:
        heard.take(now_ns, inputs.can)
        sent.take(now_ns, outputs.can)
        if not {"steering_wheel_deg", "speed_mps"} & heard.missing:
            status, commanding = outputs.status, outputs.can and sent.values.get("eps_enable", 1)
            current_a = sent.values.get("eps_current_a", np.nan) if commanding else np.nan
            fixed = bool(inputs.nmea) or any(b'"fix"' in each for each in inputs.datagrams)
            rows.append(
                (
                    now_ns / 1e9,
                    heard.values["steering_wheel_deg"],
                    heard.values["speed_mps"],
                    current_a,
                    status.x_m,
                    status.y_m,
                    status.heading_rad,
                    fixed,
                )
            )
    if len(rows) < 200:
        raise PoorData(
            "the run holds under 2 s of steering angle and speed; check the bus with 'onboardctl doctor'"
        )
    series = Series(*np.array(rows, dtype=float).T)
    return series._replace(heading=np.unwrap(series.heading))


def simulated_test(settings: Settings, wheels_raised: bool, seed: int) -> tuple[Settings, Series]:
    settings = replace(settings, mission=Tune(wheels_raised=wheels_raised), receiver=None)
    simulation = Simulation(settings, seed)
    series = series_of(settings, simulation.ticks())
    outcome, reason = simulation.operator.ending or ("", "")
    if outcome != "completed":
        raise PoorData(f"the test ended early: {reason}")
    return settings, series
