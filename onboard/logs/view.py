"""What a top view of a run shows that does not move."""

import numpy as np

from onboard.config.settings import Settings
from onboard.logs.live import Line, Mount, TopView
from onboard.missions.kinds import kind_of
from onboard.vehicle.geometry import Array, outline

MOST_POINTS = 4000  # of an edge, and of all solids together


def kind_name(settings: Settings) -> str:
    return str(settings.mission.__struct_config__.tag)


def top_view(settings: Settings, run: str, simulated: bool = False) -> TopView:
    vehicle = settings.vehicle
    kind = kind_of(settings)
    mounts = [Mount(*mount) for mount in kind.ir_mounts()]
    edges, solids = kind.drawing()
    return TopView(
        run,
        kind_name(settings),
        thinned(outline(vehicle)),
        mounts,
        [thinned(edge) for edge in edges],
        [thinned(solid, max(MOST_POINTS // len(solids), 12)) for solid in solids],
        simulated,
    )


def thinned(points: Array, most: int = MOST_POINTS) -> Line:
    """At most so many of the points, to the millimetre. Those that bend the line least go first."""
    while len(points) > most:
        line = points[:, 0] + 1j * points[:, 1]
        before, here, after = (
            line[:-2:2],
            line[1:-1:2],
            line[2::2],
        )  # every other point, so no neighbours go at once
        areas = abs(((here - before) * (after - before).conj()).imag)
        going = areas.argsort(kind="stable")[: min(len(points) - most, len(areas) // 2 + 1)]
        points = np.delete(points, 2 * going + 1, axis=0)
    return [(x, y) for x, y in points.round(3).tolist()]
