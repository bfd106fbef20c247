_Body = tuple[float, float, float, float]
_Widths = tuple[float, float]
_Pose = tuple[float, float, float]
_Arcs = list[tuple[float, float]]

REVERSAL_LIMIT: int

def gap(body: _Body, widths: _Widths, start: _Pose) -> float: ...
def limits(
    body: _Body, widths: _Widths, clearance: float, give: float, start: _Pose
) -> tuple[float, int]: ...
def paper(
    body: _Body, widths: _Widths, clearance: float, give: float, start: _Pose
) -> tuple[_Arcs, str | None]: ...
def plan(
    body: _Body,
    widths: _Widths,
    clearance: float,
    give: float,
    start: _Pose,
    most: int,
    effort: float,
) -> _Arcs | None: ...
