import numpy as np
from numpy.typing import NDArray

from cython_kernels.svm import Model

def trace(
    model: Model,
    x: float,
    y: float,
    heading: float,
    step: float,
    end_x: float,
    end_y: float,
    end_heading: float,
    min_length: float,
    out: NDArray[np.float64],
) -> int: ...
