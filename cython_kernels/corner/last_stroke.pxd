# The last forward stroke, which is built directly and not searched for.
#
#     turn out               turn early                turn late
#     ----------------       ----------------          ----------------  far wall
#                                                          _.-''''-->
#        .------>                 .----->                 /
#       /   +--------            / +---------            (    +-------
#           |                   |  |                      \   |
#     one arc, from           as soon as full lock      as late as the far wall allows,
#     where the body is       clears the inner corner   and then along that wall

from libc.math cimport fabs

from cython_kernels.corner.contact cimport span_to_circle
from cython_kernels.corner.geometry cimport (
    EPSILON, FAR, FORWARD, GRAZE, NO_WALL, PARALLEL, Arc, Point, Road, State, exit_heading,
    from_inner_corner, longest_span, moved, velocity_of,
)
from cython_kernels.corner.moves cimport (
    HUG_ARCS, LEADING, grazing_arc, hug, is_steep, nose_radius, pivot, pivot_gap,
    span_to_pivot_gap, straighten, swing,
)
from cython_kernels.corner.route cimport Route, drive


cdef extern from *:
    # Within about 11 degrees of the exit road, one gentle arc may cover all the rest of the way.
    const double NEARLY_OUT_COS "0.98"
    # Arcs of a hug in the length from the axle to the nose. More of them keep nearer to the wall.
    const double COARSE_HUG_ARCS "3.0"
    const double FINE_HUG_ARCS "10.0"


# What comes before the right turn.
cdef enum RunUp:
    NO_RUN_UP
    STRAIGHT_ON
    SWING_LEFT  # at full lock


# How the nose follows the far wall.
cdef enum WallFollowing:
    SINGLE_ARC
    COARSE_HUG
    FINE_HUG


cdef inline double _curvature_of(const Road* road, RunUp run_up) noexcept nogil:
    return road.max_curvature if run_up == SWING_LEFT else 0


cdef inline bint turn_out(Road* road, Route* route, double size) noexcept nogil:
    """Turn parallel to the exit road, and drive on until the tail is past the inner corner."""
    cdef double goal_x = road.entry_width + road.rear
    cdef Route trial = route[0]
    if straighten(road, &trial, exit_heading(), FORWARD, size) != NO_WALL:
        return False
    if fabs(trial.at.sin) > PARALLEL or trial.at.cos < 0:
        return False
    cdef double rest = goal_x - trial.at.x
    if rest > GRAZE and drive(road, &trial, max(rest, road.min_span), 0) != NO_WALL:
        return False
    route[0] = trial
    return trial.at.x > goal_x - 2 * GRAZE


cdef inline double _span_to_clear_inner_corner(
    const Road* road, const State* at, double curvature
) noexcept nogil:
    """How long to hold the curvature before a turn at full lock clears the inner block."""
    cdef Point centre = pivot(road, at)
    cdef Point velocity = velocity_of(at, centre, curvature)
    cdef double inside_radius = road.min_radius - road.half_width - at.margin.inner - GRAZE
    cdef double gap = road.exit_width + inside_radius - at.margin.far
    cdef double span = span_to_pivot_gap(road, at, FAR, gap, curvature)
    if span > road.horizon or moved(centre, velocity, curvature, span).x > road.entry_width:
        # The turn grazes the corner itself, and not the block's side in the exit road.
        centre = from_inner_corner(road, centre)
        return span_to_circle(centre, velocity, inside_radius, curvature, road.horizon)
    return span


cdef inline bint _turn_early(Road* road, Route* route, RunUp run_up) noexcept nogil:
    cdef double curvature = _curvature_of(road, run_up)
    cdef double span = _span_to_clear_inner_corner(road, &route.at, curvature)
    cdef Route trial = route[0]
    if span > longest_span(road, curvature):
        return False
    if drive(road, &trial, max(span, road.min_span), curvature) != NO_WALL:
        return False
    if not turn_out(road, &trial, road.max_curvature):
        return False
    route[0] = trial
    return True


cdef inline bint _turn_late(
    Road* road, Route* route, RunUp run_up, WallFollowing following
) noexcept nogil:
    cdef double overrun = road.front / (FINE_HUG_ARCS if following == FINE_HUG else COARSE_HUG_ARCS)
    cdef Route trial = route[0]
    cdef Arc gentlest
    if run_up != NO_RUN_UP and swing(road, &trial, FAR, _curvature_of(road, run_up)) != NO_WALL:
        return False
    for _ in range(HUG_ARCS):
        gentlest = grazing_arc(road, &trial.at, FAR, road.front, LEADING)
        if turn_out(road, &trial, max(-gentlest.curvature, EPSILON)):
            route[0] = trial
            return True
        if following == SINGLE_ARC or trial.at.sin < PARALLEL:
            break
        if hug(road, &trial, FAR, overrun) != NO_WALL:
            break
    return False


cdef inline bint _turn_out_gently(Road* road, Route* route) noexcept nogil:
    """Spread a small remaining turn over the whole way to the goal."""
    cdef double rest = road.entry_width + road.rear - route.at.x
    cdef double sin = fabs(route.at.sin)
    if route.at.cos > NEARLY_OUT_COS and rest * road.max_curvature > sin:
        return turn_out(road, route, max(sin / rest, EPSILON))
    return False


cdef inline bint finish(Road* road, Route* route) noexcept nogil:
    """Add a last forward stroke if there is one. The simplest shapes are tried first."""
    cdef Route widest = route[0]
    cdef int following, run_up
    if is_steep(road, &route.at, FAR) and pivot_gap(road, &route.at, FAR) < nose_radius(road):
        return False  # even full lock runs the nose into the far wall
    if _turn_out_gently(road, route) or turn_out(road, route, road.max_curvature):
        return True
    if _turn_early(road, route, STRAIGHT_ON):
        return True
    # Swinging left and then hugging the far wall stays furthest from the inner corner. If that
    # fails, all else does.
    if swing(road, &widest, FAR, road.max_curvature) == NO_WALL:
        if not _turn_late(road, &widest, NO_RUN_UP, FINE_HUG):
            return False
    if _turn_late(road, route, NO_RUN_UP, SINGLE_ARC) or _turn_early(road, route, SWING_LEFT):
        return True
    for following in range(SINGLE_ARC, FINE_HUG + 1):
        for run_up in range(STRAIGHT_ON, SWING_LEFT + 1):
            if _turn_late(road, route, <RunUp>run_up, <WallFollowing>following):
                return True
    return False
