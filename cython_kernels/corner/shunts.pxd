# The strokes within the turn. Each runs up to a wall, and its end is offered to the frontier.
#
#     one arc        two arcs           three arcs
#        .-->            .-->                 .-->
#       /             .-'                    /   straight, past
#      |             /   switch            .' +- the inner corner
#                 --'                     |   |
#
# These arcs are at either lock or straight, like those of the shortest paths in J. A. Reeds and
# L. A. Shepp, "Optimal paths for a car that goes both forwards and backwards" (1990).

from libc.math cimport fabs

from cython_kernels.corner.contact cimport cut_at_contact
from cython_kernels.corner.frontier cimport Frontier, offer_to_band, offer_to_cell
from cython_kernels.corner.geometry cimport (
    FAR, FORWARD, INNER, NO_WALL, OUTER, Arc, Direction, Road, State, Wall, exit_heading,
    longest_span, turn_to,
)
from cython_kernels.corner.moves cimport HUG_ARCS, hug, is_steep
from cython_kernels.corner.route cimport Route, drive, follow


cdef extern from *:
    # Steps of the golden ratio spread any number of offsets evenly between 0 and 1.
    const double STAGGER_STEP "0.618034"
    # Below this sine of its heading, the body has no more of the turn to make.
    const double TURN_DONE_SIN "1e-6"


cdef enum:
    SWITCH_BISECTIONS = 4  # find the best switch to a sixteenth of the distance between two cuts
    FAR_WALL_HUG_ARCS = 6  # in the length from the axle to the nose


# The steering of an arc, in the order in which they are tried.
cdef enum Steering:
    INTO_TURN  # right lock forwards, left lock in reverse
    OUT_OF_TURN  # the other lock, which gives up heading to move the body sideways
    STRAIGHT


cdef inline double _curvature(const Road* road, int steering, Direction direction) noexcept nogil:
    cdef double out_of_turn = road.max_curvature if direction == FORWARD else -road.max_curvature
    if steering == INTO_TURN:
        return -out_of_turn
    if steering == OUT_OF_TURN:
        return out_of_turn
    return 0


cdef inline void end_stroke(
    Frontier* frontier, Route route, Direction direction, Wall met
) noexcept nogil:
    """Go straight on to the wall if the stroke stopped short, then along the far wall if it can."""
    cdef Road* road = frontier.road
    cdef Wall wall_ahead = FAR if direction == FORWARD else OUTER
    cdef int count_before
    offer_to_cell(frontier, &route)
    if met == INNER or met == NO_WALL:
        met = drive(road, &route, <int>direction * road.horizon, 0)
    if met != wall_ahead:
        return
    offer_to_band(frontier, &route)
    if direction == FORWARD and route.at.cos > 0 and not is_steep(road, &route.at, FAR):
        for _ in range(HUG_ARCS // 2):
            count_before = route.count
            met = hug(road, &route, FAR, road.front / FAR_WALL_HUG_ARCS)
            offer_to_band(frontier, &route)
            if met != NO_WALL or route.count == count_before:
                break


cdef inline Arc _arc_to_contact(
    Road* road, const State* at, Direction direction, double curvature, Wall* met
) noexcept nogil:
    """An arc up to the first wall, but not round past the exit road's heading."""
    cdef double sign = <int>direction
    cdef Arc arc = Arc(longest_span(road, curvature), curvature)
    if sign * curvature < 0 and at.sin > TURN_DONE_SIN:
        arc.span = min(arc.span, -turn_to(at, exit_heading()) / fabs(curvature))
    arc.span *= sign
    met[0] = cut_at_contact(road, at, &arc)
    return arc


cdef inline Wall run_to_wall(
    Frontier* frontier, Route route, Direction direction, double curvature
) noexcept nogil:
    """Drive the rest of a stroke at one curvature, and name the wall that ended that arc."""
    cdef Wall met
    cdef Arc arc = _arc_to_contact(frontier.road, &route.at, direction, curvature, &met)
    follow(frontier.road, &route, arc)
    end_stroke(frontier, route, direction, met)
    return met


cdef inline bint _try_switch(
    Frontier* frontier, Route route, Direction direction, Arc first, double share, double curvature
) noexcept nogil:
    """Drive a share of the first arc, then another curvature. True if the inner block ends it."""
    follow(frontier.road, &route, Arc(first.span * share, first.curvature))
    offer_to_cell(frontier, &route)
    return run_to_wall(frontier, route, direction, curvature) == INNER


cdef inline void _try_switches(
    Frontier* frontier, Route origin, Direction direction, Arc first, double curvature, int cuts
) noexcept nogil:
    """Switch from the first arc to another curvature at evenly spaced points.

    Between one that ends on the inner corner and one that does not lies the stroke that uses all
    the room there is, so bisect for that.
    """
    cdef double last_share = 0
    cdef bint last_blocked = False
    cdef double share, low, middle, high
    cdef bint blocked
    cdef int cut
    # Neighbouring nodes are much alike, so by cutting at different places they try far more
    # between them.
    frontier.stagger = (frontier.stagger + STAGGER_STEP) % 1
    for cut in range(cuts + 1):
        share = min((cut + frontier.stagger) / cuts, 1)
        blocked = _try_switch(frontier, origin, direction, first, share, curvature)
        if cut > 0 and blocked != last_blocked:
            low, high = last_share, share
            for _ in range(SWITCH_BISECTIONS):
                middle = (low + high) / 2
                if _try_switch(frontier, origin, direction, first, middle, curvature) == blocked:
                    high = middle
                else:
                    low = middle
        last_share = share
        last_blocked = blocked


cdef inline void try_shunts(
    Frontier* frontier, Route origin, Direction direction, int cuts, bint straights
) noexcept nogil:
    """Offer the strokes of one, two and three arcs. Without cuts, only the paper's single arc."""
    cdef Road* road = frontier.road
    cdef int last_steering = STRAIGHT if straights else OUT_OF_TURN
    cdef int first, second
    cdef double curvature
    cdef Route route
    cdef Wall met
    cdef Arc arc
    if cuts == 0:
        last_steering = INTO_TURN
    for first in range(last_steering + 1):
        arc = _arc_to_contact(road, &origin.at, direction, _curvature(road, first, direction), &met)
        if fabs(arc.span) < road.min_span:
            continue
        route = origin
        follow(road, &route, arc)
        end_stroke(frontier, route, direction, met)
        for second in range(last_steering + 1):
            if second != first:
                curvature = _curvature(road, second, direction)
                _try_switches(frontier, origin, direction, arc, curvature, cuts)
        if straights and met == INNER and first != STRAIGHT:
            arc = _arc_to_contact(road, &route.at, direction, 0, &met)
            for second in range(OUT_OF_TURN + 1):
                curvature = _curvature(road, second, direction)
                _try_switches(frontier, route, direction, arc, curvature, cuts)
