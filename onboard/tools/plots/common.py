"""The look that all pictures share."""

from collections.abc import Iterable

from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from onboard.config.vehicle import Vehicle
from onboard.vehicle.geometry import Array, outline, to_map

INK, SOLID, FORWARD, REVERSE, LIMIT = "#30343b", "#8a9099", "#1668c4", "#d9730d", "#c0392b"
DPI = 110


def draw_solids(axes: Axes, polygons: Iterable[Array]) -> None:
    axes.add_collection(
        PolyCollection(list(polygons), facecolors=SOLID, edgecolors=INK, linewidths=0.6)
    )


def draw_bodies(
    axes: Axes, vehicle: Vehicle, poses: Array, colour: str = FORWARD, alpha: float = 0.18
) -> None:
    bodies = [to_map(outline(vehicle), *pose[:3]) for pose in poses]
    axes.add_collection(PolyCollection(bodies, facecolors=colour, edgecolors="none", alpha=alpha))


def label(axes: Axes, x: str, y: str) -> None:
    axes.set(xlabel=x, ylabel=y)
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
