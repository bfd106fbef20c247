import numpy as np
from numpy.typing import ArrayLike, NDArray

class Outline:
    def __init__(self, corners: ArrayLike) -> None: ...
    def cast(
        self, ray: tuple[float, float, float], x: float, y: float, yaw: float
    ) -> tuple[float, float]: ...
    def cast_all(
        self, rays: NDArray[np.float64], poses: NDArray[np.float64]
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
