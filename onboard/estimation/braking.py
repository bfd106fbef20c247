"""How far the vehicle takes to stop, learnt from the stops that it makes."""

from enum import IntEnum
from typing import NamedTuple

from cython_kernels.estimation.kalman import Covariance
from onboard.config.vehicle import Vehicle

FIRST_REACTION_S = 0.07  # for a brake to bite, beyond the drive's delay
REACTION_SIGMA_S = 0.06
FIRST_WEAKNESS = 1.2  # a load is likelier than brakes that beat their setting
WEAKNESS_SIGMA = 0.4
MAX_REACTION_S = 0.5  # bounds, so that one misjudged stop cannot do much harm
WEAKNESS_RANGE = (0.8, 4.0)
DRIFT_SHARE = 0.2  # of the first sigmas, for each stop: the load and the ground change
STOP_SIGMA_M = 0.005  # how well one stop's length is known, with the next share of it
STOP_SIGMA_SHARE = 0.1
OUTLIER = 100  # a stop this far from the expected was not a stop on the brakes
LEAST_DECEL_MPS2 = 0.3  # keeps the distance finite on a slope that all but beats the brakes


class Term(IntEnum):
    REACTION = 0
    WEAKNESS = 1  # the deceleration that is asked for, over what comes of it


class Braking(NamedTuple):
    """The conditions of one stop."""

    speed: float  # when the command arrives
    dead_m: float  # driven until then
    load: float  # the acceleration from slope and drag


class BrakeLearner:
    """distance = dead + reaction * speed + weakness * speed² / (2 * the deceleration asked for)"""

    def __init__(self, vehicle: Vehicle) -> None:
        self._hard_brake_mps2 = vehicle.hard_brake_mps2
        self._reaction_s = FIRST_REACTION_S
        self._weakness = FIRST_WEAKNESS
        self._covariance = Covariance([REACTION_SIGMA_S**2, WEAKNESS_SIGMA**2])
        self._stop: Braking | None = None
        self._travelled_m = 0.0

    @property
    def is_watching(self) -> bool:
        return self._stop is not None

    @property
    def strength(self) -> float:
        return 1 / self._weakness

    def distance_m(self, stop: Braking) -> float:
        reacting_m = self._reaction_s * stop.speed
        return stop.dead_m + reacting_m + self._weakness * self._nominal_m(stop)

    def begin(self, stop: Braking) -> None:
        self._stop = stop
        self._travelled_m = 0.0

    def add(self, moved_m: float) -> None:
        self._travelled_m += moved_m

    def release(self, at_rest: bool) -> None:
        """Only a stop that went on to rest is learnt from."""
        if self._stop and at_rest:
            self._learn(self._stop, abs(self._travelled_m))
        self._stop = None

    def _nominal_m(self, stop: Braking) -> float:
        decel = max(self._hard_brake_mps2 - self._weakness * stop.load, LEAST_DECEL_MPS2)
        return stop.speed**2 / (2 * decel)

    def _learn(self, stop: Braking, travelled_m: float) -> None:
        drift = [(DRIFT_SHARE * sigma) ** 2 for sigma in (REACTION_SIGMA_S, WEAKNESS_SIGMA)]
        self._covariance.advance([], drift)
        weights = stop.speed, self._nominal_m(stop)
        variance = (STOP_SIGMA_M + STOP_SIGMA_SHARE * travelled_m) ** 2
        seen = weights, travelled_m - self.distance_m(stop), variance
        if shift := self._covariance.update([seen], OUTLIER):
            least, most = WEAKNESS_RANGE
            self._reaction_s = min(max(self._reaction_s + shift[Term.REACTION], 0), MAX_REACTION_S)
            self._weakness = min(max(self._weakness + shift[Term.WEAKNESS], least), most)
