import numpy as np
from numpy.typing import NDArray

_Array = NDArray[np.float64]

def gaps(
    rows: _Array,
    stations: _Array,
    station: float,
    edges: _Array,
    reach: float,
    obstacles: _Array,
    body: tuple[float, float, float],
    enough: float,
) -> None: ...
