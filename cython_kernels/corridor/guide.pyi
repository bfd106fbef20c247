import numpy as np
from numpy.typing import NDArray

_Array = NDArray[np.float64]

def pairs(
    stations: _Array,
    room: _Array,
    start: _Array,
    at: int,
    body: tuple[float, float, float],
    spare: float,
    spacing: float,
    stride: int,
    apart: float,
    out: _Array,
) -> int: ...
