from collections.abc import Sequence

from numpy.typing import ArrayLike

_Triple = tuple[float, float, float]

class Matcher:
    def __init__(
        self, ranges: ArrayLike, variances: ArrayLike, usable: ArrayLike, cap: float
    ) -> None: ...
    def locate(
        self, readings: Sequence[float], suspect: int = -1, previous: _Triple | None = None
    ) -> tuple[_Triple, _Triple, float, int]: ...
