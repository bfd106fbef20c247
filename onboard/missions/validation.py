"""Checks a mission's geometry, which its types alone cannot, and sums it up."""

from typing import NamedTuple

import numpy as np

from onboard.config import missions
from onboard.config.run_file import Run
from onboard.formats.document import KeyPath
from onboard.formats.errors import did_you_mean, show
from onboard.formats.routes.keys import MAX_EDGE_M
from onboard.missions.capabilities import beyond_the_port
from onboard.missions.searches import solids_of, start_of
from onboard.planning import polygons
from onboard.planning.columns import HEADING, SIDE, WALL_STATION
from onboard.planning.corridor.limits import Limits
from onboard.planning.corridor.road import Road
from onboard.planning.strokes import Body
from onboard.vehicle.geometry import Array


class Survey(NamedTuple):
    summary: str
    warnings: tuple[str, ...] = ()


def survey(run: Run) -> Survey:
    """Raises InputError for geometry that makes no sense."""
    settings, found = run.settings, []
    for index, mission in enumerate(missions.parts(settings.mission)):
        at: KeyPath = (
            ("mission", "missions", index)
            if isinstance(settings.mission, missions.Chain)
            else ("mission",)
        )
        if isinstance(mission, missions.Corridor):
            found.append(_corridor(run, at, mission))
        elif isinstance(mission, missions.Corner):
            found.append(_corner(run, at, mission))
        elif isinstance(mission, missions.Manoeuvre):
            found.append(_manoeuvre(run, at, mission))
        elif isinstance(mission, missions.Tune):
            found.append(Survey("try the steering at rest"))
        elif isinstance(mission, missions.Record):
            found.append(Survey("record a route that is driven by hand; it cannot be armed"))
        else:
            broadcast = " and the leader's broadcast" * mission.leader_broadcast
            found.append(
                Survey(
                    f"follow by pin and ring{broadcast}, with {mission.device.room_m * 1000:.0f} mm of room"
                )
            )
    read = {link.message for link in settings.port.reads.links.values()}
    for index, fault in enumerate(settings.sim.faults):
        if fault.message and fault.message not in read:
            at, problem = (
                ("sim", "faults", index, "message"),
                f"the port reads no message {show(fault.message)}",
            )
            raise run.document.error(at, problem, did_you_mean(fault.message, sorted(read)))
    unfit = (f"it cannot be armed: {shortfall}" for shortfall in beyond_the_port(settings))
    return Survey(
        "; then ".join(each.summary for each in found),
        (*unfit, *(line for each in found for line in each.warnings)),
    )


def _corridor(run: Run, at: KeyPath, mission: missions.Corridor) -> Survey:
    error = run.document.error
    terms = f"at {mission.speed_kmh:g} km/h within {mission.max_lateral_g:g} g, {mission.clearance_m:g} m clear"
    if mission.live_edges:
        return Survey(f"corridor between live edges, {terms}")
    for side in ("left", "right"):
        if (length_m := np.hypot(*np.diff(getattr(mission, side), axis=0).T).sum()) > MAX_EDGE_M:
            problem = f"this edge is {length_m / 1000:.0f} km long, and the limit is {MAX_EDGE_M // 1000} km"
            raise error((*at, side), problem, "Check that it is in metres and has no stray point")
    road = Road(mission.left, mission.right, mission.closed, Limits(run.settings.vehicle, mission))
    if road.folds_back:
        problem = "the edges do not form a lap: the way from their last points to their first runs back over the road"
        raise error((*at, "closed"), problem, "Remove 'closed', or add the rest of the lap")
    stations = road.stations[road.walls[:, WALL_STATION].round().astype(int)]
    begin, end, middle = (
        xy[:, 0] + 1j * xy[:, 1] for xy in (road.walls[:, :2], road.walls[:, 2:4], stations)
    )
    along = np.exp(-1j * stations[:, HEADING])
    if (((end - begin) * along).real < 0).mean() > 0.2 or _opposed(road):
        remedy = "List both in driving order, starting side by side"
        raise error((*at, "right"), "the two edges do not run the same way", remedy)
    if (((begin - middle) * along).imag * road.walls[:, SIDE] > 0).mean() > 0.5:
        remedy = "Swap them: left is as the driver sees it, with x east and y north"
        raise error((*at, "left"), "the left edge lies to the right of the right edge", remedy)
    warnings = tuple(
        f"the edge point ({x:g}, {y:g}) lies on the other edge, and is ignored"
        for x, y in road.dropped
    )
    shape = f"{'lap' if mission.closed else 'corridor'} of {min(road.lap, len(road.stations) - 1) * road.spacing:.0f} m"
    return Survey(f"{shape} with {len(mission.obstacles)} obstacle(s), {terms}", warnings)


def _opposed(road: Road) -> bool:
    """Whether one edge would fit the other better if it were listed backwards."""
    left, right = road.left, road.right
    if road.closed:  # the areas tell nothing of a figure of eight, whose loops cancel
        areas = _area(left), _area(right)
        return bool(
            areas[0] * areas[1] < 0 and min(map(abs, areas)) > 0.2 * np.ptp(left, axis=0).prod()
        )
    crossed, straight = (
        np.hypot(*(left[[0, -1]] - right[ends]).T).sum() for ends in ([-1, 0], [0, -1])
    )
    return bool(crossed < 0.5 * straight)


def _area(ring: Array) -> float:
    x, y = (ring - ring[0]).T
    return float(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2


def _corner(run: Run, at: KeyPath, mission: missions.Corner) -> Survey:
    width_m = run.settings.vehicle.width_m
    for key in ("entry_width_m", "exit_width_m"):
        if getattr(mission, key) <= width_m:
            problem = f"the road is {getattr(mission, key):g} m wide, and the body is {width_m:g} m"
            raise run.document.error((*at, key), problem, "Check both widths, which are in metres")
    if polygons.contact(
        Body.of(run.settings.vehicle), start_of(run.settings.vehicle, mission), solids_of(mission)
    ):
        remedy = "The outer corner is at (0, 0), and the entry road runs towards +y"
        raise run.document.error(
            (*at, "start"), "at the start, the body touches a wall or is off the road", remedy
        )
    widths = f"{mission.entry_width_m:g} m into {mission.exit_width_m:g} m"
    return Survey(f"{mission.turn} corner from {widths}, {mission.clearance_m:g} m clear")


def _manoeuvre(run: Run, at: KeyPath, mission: missions.Manoeuvre) -> Survey:
    error, solids = run.document.error, solids_of(mission)
    for index, polygon in enumerate(solids):
        if crossing := polygons.crossing_sides(polygon):
            problem = f"this polygon crosses itself: the sides from its points {crossing[0]} and {crossing[1]}"
            raise error((*at, "obstacles", index), problem, "List its corners in order round it")
    for key, pose in (("start", mission.start), ("goal", mission.goal)):
        if hit := polygons.contact(Body.of(run.settings.vehicle), pose.si, solids):
            problem = f"at the {key}, the body {'is inside' if hit.inside else 'touches'} obstacles[{hit.obstacle}]"
            raise error((*at, key), problem, "A pose is the middle of the rear axle; move it clear")
    flat = [index for index, polygon in enumerate(solids) if not polygons.has_extent(polygon)]
    warnings = tuple(
        f"obstacles[{index}] has no area, and is taken as a thin wall" for index in flat
    )
    return Survey(
        f"manoeuvre among {len(solids)} obstacle(s), {mission.clearance_m:g} m clear", warnings
    )
