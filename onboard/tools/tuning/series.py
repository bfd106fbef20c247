"""What a fit needs of a run, as arrays with a value for each tick."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from onboard.config.missions import Tune
from onboard.config.settings import Settings
from onboard.records import Inputs, Outputs
from onboard.sim.drive import Simulation
from onboard.units import NS_PER_S
from onboard.vehicle.geometry import Array
from onboard.vehicle.port import CanParser

FEWEST_TICKS = 200  # the two seconds that one window of a drive needs


class PoorData(Exception):
    """The run does not show what is to be fitted. The message says what to do differently."""


class Series(NamedTuple):
    """Angles, speeds and currents are the bus's own, whatever settings the run had."""

    time_s: Array
    wheel_deg: Array
    odometer_mps: Array
    current_a: Array  # as sent; NaN while the EPS was not commanded
    x_m: Array
    y_m: Array
    heading: Array
    fixed: Array  # 1 in a tick that brought a fix or a receiver's sentence


def series_of(settings: Settings, ticks: Iterable[tuple[int, Inputs, Outputs]]) -> Series:
    heard = CanParser(settings.port, settings.port.reads)
    sent = CanParser(settings.port, settings.port.commands)
    rows = []
    for now_ns, inputs, outputs in ticks:
        heard.take(now_ns, inputs.can)
        sent.take(now_ns, outputs.can)
        if {"steering_wheel_deg", "speed_mps"} & heard.missing:
            continue
        row = {
            "time_s": now_ns / NS_PER_S,
            "wheel_deg": heard.values["steering_wheel_deg"],
            "odometer_mps": heard.values["speed_mps"],
            "current_a": _commanded_a(sent, outputs),
            "x_m": outputs.status.x_m,
            "y_m": outputs.status.y_m,
            "heading": outputs.status.heading_rad,
            "fixed": _brings_a_fix(inputs),
        }
        rows.append([row[field] for field in Series._fields])
    if len(rows) < FEWEST_TICKS:
        raise PoorData(
            "the run holds under 2 s of steering angle and speed; "
            "check the bus with 'onboardctl doctor'"
        )
    series = Series(*np.array(rows, dtype=float).T)
    return series._replace(heading=np.unwrap(series.heading))


def _commanded_a(sent: CanParser, outputs: Outputs) -> float:
    if outputs.can and sent.values.get("eps_enable", 1):
        return sent.values.get("eps_current_a", np.nan)
    return np.nan


def _brings_a_fix(inputs: Inputs) -> bool:
    return bool(inputs.nmea) or any(b'"fix"' in datagram for datagram in inputs.datagrams)


def simulated_test(settings: Settings, wheels_raised: bool, seed: int) -> tuple[Settings, Series]:
    settings = replace(settings, mission=Tune(wheels_raised=wheels_raised), receiver=None)
    simulation = Simulation(settings, seed)
    series = series_of(settings, simulation.ticks())
    outcome, reason = simulation.operator.ending or ("", "")
    if outcome != "completed":
        raise PoorData(f"the test ended early: {reason}")
    return settings, series
