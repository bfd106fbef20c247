# The strokes along the entry road: up it and into the turn, or back down it to make room.
#
#     keep lane          drift              hug
#     |    ^    |        |^        |        |^        |
#     |    |    |        | \       |        ||        |    The outer wall is on the left. The
#     |    |    |        |  \      |        |\        |    nearer to it the turn begins, the more
#     |    |    |        |   \     |        | '-.     |    room there is at the inner corner.
#     |    |    |        |    |    |        |    |    |
#
# A drift reaches the outer wall on one arc, and turns parallel to it on another. A hug runs the
# nose along the wall on many arcs, which brings the tail nearer.

from libc.math cimport INFINITY, fabs

from cython_kernels.corner.frontier cimport Frontier, offer_to_cell, try_finish
from cython_kernels.corner.geometry cimport (
    EPSILON, FAR, FORWARD, INNER, NO_WALL, OUTER, PARALLEL, REVERSE, Arc, Point, Road, State, Wall,
    body_length, clamp, entry_heading, to_map,
)
from cython_kernels.corner.moves cimport (
    HUG_ARCS, LEADING, STROKE_ARCS, gap_to, grazing_arc, hug, latest_turn_gap, nose_radius, peel,
    pivot_gap, span_to_pivot_gap, straighten, swing,
)
from cython_kernels.corner.route cimport Route, copy_arcs, drive, follow
from cython_kernels.corner.shunts cimport end_stroke, run_to_wall


cdef extern from *:
    # Above 1, so that the samples stop short of the last point, where the nose is at the far wall.
    const double LATE_TURN_SPREAD "1.25"
    # Keeps the span of a retreat's arc finite where no steering is needed.
    const double MIN_RETREAT_CURVATURE "1e-6"


cdef enum:
    HUG_SECTIONS = 6  # a long way to the turn is hugged in proportion, so that the arcs suffice
    BISECTION_REFINEMENT = 16  # how much finer than the samples the earliest turn is found
    RETREAT_DISTANCES = 5  # 0, 1, 4, 9 and 16 quarters of the body's length


# One bit each, so that a search can name a set. They are tried in this order.
cdef enum LeadInShape:
    KEEP_LANE = 1 << 0
    DRIFT_LATE = 1 << 1
    DRIFT_EARLY = 1 << 2
    DRIFT_MIDWAY = 1 << 3
    HUG_AT_ONCE = 1 << 4
    HUG_LATE = 1 << 5
    HUG_EARLY = 1 << 6


cdef enum:
    LEAD_IN_SHAPES = 7
    ALL_LEAD_INS = (1 << LEAD_IN_SHAPES) - 1


# How the body turns parallel to the entry road as it backs down it.
cdef enum RetreatShape:
    FULL_LOCK
    QUARTER_LOCK
    TAIL_GRAZES_WALL


cdef struct WallApproach:
    double share  # of the way to the turn, at which the nose reaches the outer wall
    double arcs_per_section  # of the hug that follows; 0 for a single arc


# A way up the entry road, from any point of which the turn may begin.
cdef struct LeadIn:
    int count
    Arc arcs[STROKE_ARCS]
    Route joints[STROKE_ARCS + 1]


cdef inline WallApproach _approach_of(LeadInShape shape) noexcept nogil:
    """The shares are spread out because reaching the wall sooner costs arcs but gains room."""
    if shape == DRIFT_EARLY:
        return WallApproach(share=0.1, arcs_per_section=0)
    if shape == DRIFT_MIDWAY:
        return WallApproach(share=0.4, arcs_per_section=0)
    if shape == DRIFT_LATE:  # still heading outwards when the turn begins
        return WallApproach(share=1.1, arcs_per_section=0)
    if shape == HUG_AT_ONCE:
        return WallApproach(share=0.03, arcs_per_section=5)
    if shape == HUG_EARLY:
        return WallApproach(share=0.2, arcs_per_section=2.5)
    return WallApproach(share=0.7, arcs_per_section=2.5)  # HUG_LATE


cdef inline Wall _keep_lane(Road* road, Route* route) noexcept nogil:
    """Turn parallel to the road in about half the length from the axle to the nose."""
    cdef double size = clamp(2 * fabs(route.at.cos) / road.front, EPSILON, road.max_curvature)
    return straighten(road, route, entry_heading(), FORWARD, size)


cdef inline double _curvature_to_outer_wall(
    const Road* road, const State* at, double span
) noexcept nogil:
    """The left turn that brings the nose to the outer wall after that span, for small angles."""
    cdef Point nose = to_map(at, road.front, road.half_width)
    cdef double shift = gap_to(road, at, OUTER, nose) + at.cos * span
    return clamp(shift / (span * (span / 2 + road.front)), 0, road.max_curvature)


cdef inline Wall _move_to_outer_wall(Road* road, Route* route, LeadInShape shape) noexcept nogil:
    cdef WallApproach approach = _approach_of(shape)
    cdef double way_to_turn = pivot_gap(road, &route.at, FAR) - nose_radius(road)
    cdef double span = approach.share * max(way_to_turn, road.front)
    cdef double overrun = INFINITY
    if approach.arcs_per_section > 0:
        overrun = max(road.front, way_to_turn / HUG_SECTIONS) / approach.arcs_per_section
    if shape == HUG_AT_ONCE and route.at.y + road.front < -road.exit_width:
        peel(road, route, INNER)  # so sharp a turn could swing the tail into the inner block
    cdef Wall met = swing(road, route, OUTER, _curvature_to_outer_wall(road, &route.at, span))
    for _ in range(HUG_ARCS):
        if met != NO_WALL or route.at.cos > -PARALLEL:
            break
        met = hug(road, route, OUTER, overrun)
    return met


cdef inline void _build_lead_in(
    Road* road, Route origin, LeadInShape shape, LeadIn* lead
) noexcept nogil:
    cdef Route route = origin
    cdef Wall met
    cdef int index
    if shape == KEEP_LANE:
        met = _keep_lane(road, &route)
    else:
        met = _move_to_outer_wall(road, &route, shape)
    if met == NO_WALL:
        drive(road, &route, road.horizon, 0)
    lead.count = route.count
    copy_arcs(lead.arcs, route.arcs, route.count)
    lead.joints[0] = origin
    for index in range(lead.count):
        lead.joints[index + 1] = lead.joints[index]
        follow(road, &lead.joints[index + 1], lead.arcs[index])


cdef inline Route _follow_until(const Road* road, const LeadIn* lead, double gap) noexcept nogil:
    """The lead-in, as far as where the pivot is that far from the far wall."""
    cdef Route route = lead.joints[0]
    cdef double span
    cdef int index
    copy_arcs(route.arcs, lead.arcs, lead.count)
    for index in range(lead.count):
        if pivot_gap(road, &route.at, FAR) <= gap:
            break
        span = span_to_pivot_gap(road, &route.at, FAR, gap, lead.arcs[index].curvature)
        if span < lead.arcs[index].span:
            follow(road, &route, Arc(span, lead.arcs[index].curvature))
            break
        route = lead.joints[index + 1]
    return route


cdef inline bint _turn_in(Frontier* frontier, const LeadIn* lead, double gap) noexcept nogil:
    """Turn right when the pivot is that far from the far wall. True if that is too early."""
    cdef Road* road = frontier.road
    cdef Route route = _follow_until(road, lead, gap)
    cdef Wall met = peel(road, &route, OUTER)
    if met != NO_WALL:
        end_stroke(frontier, route, FORWARD, met)
        return met == INNER
    try_finish(frontier, route)
    return run_to_wall(frontier, route, FORWARD, -road.max_curvature) != FAR


cdef inline void try_lead_in(
    Frontier* frontier, Route origin, LeadInShape shape, int samples
) noexcept nogil:
    """Bisect for the earliest turn that the inner corner allows, and then sample later ones."""
    cdef Road* road = frontier.road
    cdef double early = pivot_gap(road, &origin.at, FAR)
    cdef double late = road.front
    cdef double gap = min(latest_turn_gap(road), early)
    cdef double delay
    cdef LeadIn lead
    cdef int index
    _build_lead_in(road, origin, shape, &lead)
    while early - late > road.front / (BISECTION_REFINEMENT * samples):
        if _turn_in(frontier, &lead, gap):
            early = gap
        else:
            late = gap
        gap = (early + late) / 2
    for index in range(1, samples):
        delay = (late - road.front) * index * index / (LATE_TURN_SPREAD * samples * samples)
        _turn_in(frontier, &lead, late - delay)


cdef inline double _retreat_curvature(const Road* road, const State* at, int shape) noexcept nogil:
    if shape == FULL_LOCK:
        return road.max_curvature
    if shape == QUARTER_LOCK:
        return road.max_curvature / 4
    if at.cos == 0:  # already parallel, so the tail nears neither wall
        return road.max_curvature / 16
    cdef Wall wall = OUTER if at.cos > 0 else INNER
    return fabs(grazing_arc(road, at, wall, -road.rear, LEADING).curvature)


cdef inline void try_retreats(Frontier* frontier, Route origin) noexcept nogil:
    """Back down the entry road, to make room for a lead-in."""
    cdef Road* road = frontier.road
    cdef Route parallel, further
    cdef double size
    cdef int shape, step
    for shape in range(TAIL_GRAZES_WALL + 1):
        size = max(_retreat_curvature(road, &origin.at, shape), MIN_RETREAT_CURVATURE)
        parallel = origin
        straighten(road, &parallel, entry_heading(), REVERSE, size)
        for step in range(RETREAT_DISTANCES):
            further = parallel
            drive(road, &further, -step * step * body_length(road) / 4, 0)
            offer_to_cell(frontier, &further)
