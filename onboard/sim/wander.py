"""The slow error of pose fixes, as from multipath or a drifting map match."""

import math
from random import Random

CORRELATION_S = 30  # about as long as a manoeuvre, so it neither averages out nor stays put


class Wander:
    """A first-order Gauss-Markov process on each axis."""

    def __init__(self, sigma_m: float, random: Random) -> None:
        self._sigma_m = sigma_m
        self._random = random
        self._error = self._noise()

    def advance(self, dt: float) -> complex:
        kept = math.exp(-dt / CORRELATION_S)
        self._error = kept * self._error + math.sqrt(1 - kept**2) * self._noise()
        return self._error

    def _noise(self) -> complex:
        return complex(self._random.gauss(0, self._sigma_m), self._random.gauss(0, self._sigma_m))
