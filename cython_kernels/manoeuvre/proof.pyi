from cython_kernels.manoeuvre.collision import Scene

_Pose = tuple[float, float, float]

def enclosed_end(
    scene: Scene, start: _Pose, goal: _Pose, tolerance: float, turning: bool, work: int
) -> int | None: ...
