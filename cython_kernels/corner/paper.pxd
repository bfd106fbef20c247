# The backward construction of R. Hayashi, "Path Planning Method for Vehicles at Right/Left Turn
# that Requires Repetitive K-Turn".
#
#     +-----------------------
#     |     2      .--------> 1    1  The road fixes the last forward arc.
#     |    /|   .-'                2  It began at the outer wall, after a reverse stroke that
#     |   / ;.-' +------------        began at the far wall.
#     |  | /'    |                 3  The two alternate, backwards in time and at full lock,
#     |  |       |                    until the vehicle is parallel to the entry road.
#     |  3       |
#
# The paper ends there. The lead-in from the start to that lane is our addition.

from libc.math cimport fabs, hypot, sqrt

from cython_kernels.corner.geometry cimport (
    EPSILON, FORWARD, GRAZE, INNER, NO_WALL, OUTER, PARALLEL, REVERSE, Arc, Direction, Gaps, Point,
    Road, State, Wall, clamp, entry_heading, turn_to,
)
from cython_kernels.corner.last_stroke cimport turn_out
from cython_kernels.corner.moves cimport HUG_ARCS, LEADING, grazing_arc, nose_radius, straighten
from cython_kernels.corner.route cimport Route, drive, route_from


cdef extern from *:
    # Two arcs that fill the whole distance peak at a slope of twice the shift over the distance.
    # The first slope tried is just above that, and the later ones rise ever faster.
    const double GENTLEST_SLOPE "2.002"
    const double SLOPE_STEP "0.02"


cdef enum:
    SLOPES = 24
    FIRST_ARC_HALVINGS = 5  # the first arc of a lane change takes 1/2 to 1/32 of the distance
    LEAD_IN_RESERVE = 8  # arcs of the buffer that are left for the lead-in and the way out
    WALL_APPROACH_PARTS = 8  # a lead-in along a wall reaches it in one such part of the distance
    WALL_HUG_ARCS = 6  # and then takes this many arcs in the length from the axle to the nose


cdef enum PaperOutcome:
    SOLVED
    NO_LAST_ARC
    MEETS_INNER_CORNER
    WEDGED
    NO_LEAD_IN


cdef inline PaperOutcome construct(
    Road* road, Route* route, Arc* spare, int* reversals
) noexcept nogil:
    """Extend the route from its start to the exit. `spare` holds as many arcs as the route.

    The count of reversals is set even if only the lead-in fails.
    """
    cdef Route back = route_from(route.at, spare, route.capacity - LEAD_IN_RESERVE)
    cdef int index
    if not _place_at_end_of_last_arc(road, &back.at, route.at.x):
        return NO_LAST_ARC
    cdef PaperOutcome outcome = _work_backwards(road, &back)
    if outcome != SOLVED:
        return outcome
    reversals[0] = back.count // 2
    if not _lead_in(road, route, Point(back.at.x, back.at.y)):
        return NO_LEAD_IN
    for index in range(back.count - 1, 0, -1):
        drive(road, route, -spare[index].span, spare[index].curvature)
    return SOLVED if turn_out(road, route, road.max_curvature) else MEETS_INNER_CORNER


cdef inline bint _place_at_end_of_last_arc(
    const Road* road, State* at, double start_x
) noexcept nogil:
    """On the last arc the nose grazes the far wall, and the inner side the inner corner."""
    cdef double margin = road.clearance + GRAZE
    cdef double inside_radius = road.min_radius - road.half_width - margin
    cdef double centre_y = min(-margin - nose_radius(road), -road.exit_width)
    cdef double below_corner = -road.exit_width - centre_y
    if below_corner > inside_radius:
        return False
    cdef double past_corner = sqrt(inside_radius * inside_radius - below_corner * below_corner)
    cdef double centre_x = road.entry_width + past_corner
    cdef double tail_reach = margin + hypot(road.rear, road.min_radius + road.half_width)
    if centre_x > tail_reach:  # no reversal is needed, and there is a choice of lanes
        centre_x = clamp(start_x + road.min_radius, (tail_reach + centre_x) / 2, centre_x)
    at.x, at.y = centre_x, centre_y + road.min_radius
    at.cos, at.sin = 1, 0
    at.margin = Gaps(road.clearance, road.clearance, road.clearance)
    return True


cdef inline PaperOutcome _work_backwards(Road* road, Route* back) noexcept nogil:
    cdef Direction direction = REVERSE
    cdef Wall met
    cdef int count_before
    while True:
        count_before = back.count
        met = straighten(road, back, entry_heading(), direction, road.max_curvature)
        if met == NO_WALL and fabs(back.at.cos) < PARALLEL:
            return SOLVED
        if met == INNER:
            return MEETS_INNER_CORNER
        if back.count == count_before:
            return WEDGED
        direction = FORWARD if direction == REVERSE else REVERSE


cdef inline bint _lead_in(Road* road, Route* route, Point goal) noexcept nogil:
    """Reach the goal parallel to the entry road: two arcs, as gentle as will do, and a straight."""
    cdef double distance = goal.y - route.at.y
    cdef double shift = goal.x - route.at.x
    cdef double span, slope, turn
    cdef int halvings, step
    cdef Route trial
    if fabs(shift) < EPSILON and fabs(route.at.cos) < EPSILON:  # already in the lane
        if distance < 0 or drive(road, route, distance, 0) != NO_WALL:
            return False
        return goal.y - route.at.y < GRAZE
    for halvings in range(1, FIRST_ARC_HALVINGS + 1):
        span = distance / (1 << halvings)
        for step in range(SLOPES):
            slope = GENTLEST_SLOPE + SLOPE_STEP * step * step
            slope = slope * shift / max(distance, road.min_span)
            turn = turn_to(&route.at, Point(slope / hypot(slope, 1), 1 / hypot(slope, 1)))
            if span < road.min_span or fabs(turn) > span * road.max_curvature:
                continue
            trial = route[0]
            if drive(road, &trial, span, turn / span) == NO_WALL and _join_lane(road, &trial, goal):
                route[0] = trial
                return True
    return _lead_in_along_wall(road, route, goal)


cdef inline bint _lead_in_along_wall(Road* road, Route* route, Point goal) noexcept nogil:
    """For a lane so near a wall that the nose must run along the wall while the tail catches up."""
    cdef Wall wall = INNER if goal.x > route.at.x else OUTER
    cdef double span = (goal.y - route.at.y) / WALL_APPROACH_PARTS
    cdef double curvature = (route.at.x - goal.x) / (span * (span / 2 + road.front))
    cdef Route trial
    cdef Arc arc
    curvature = clamp(curvature, -road.max_curvature, road.max_curvature)
    if span <= 0 or drive(road, route, 2 * span, curvature) != wall:
        return False
    for _ in range(HUG_ARCS):
        trial = route[0]
        if _join_lane(road, &trial, goal):
            route[0] = trial
            return True
        arc = grazing_arc(road, &route.at, wall, road.front, LEADING)
        if drive(road, route, arc.span + road.front / WALL_HUG_ARCS, arc.curvature) != NO_WALL:
            break
    return False


cdef inline bint _join_lane(Road* road, Route* route, Point goal) noexcept nogil:
    """One arc onto the goal's lane, and a straight up to the goal."""
    cdef double shift = goal.x - route.at.x
    cdef double size = (1 - route.at.sin) / fabs(shift)
    if shift * route.at.cos <= 0 or not 0 < size <= road.max_curvature:
        return False
    if straighten(road, route, entry_heading(), FORWARD, size) != NO_WALL:
        return False
    cdef double rest = goal.y - route.at.y
    if rest < road.min_span or drive(road, route, rest, 0) != NO_WALL:
        return False
    return fabs(route.at.x - goal.x) < GRAZE / 2
