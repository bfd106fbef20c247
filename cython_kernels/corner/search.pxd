# Breadth first by strokes: every pose of the frontier tries a set of strokes, and the best ends
# form the next frontier.
#
# Searching in order of reversals, with one exact pose kept in each bin, follows J. Barraquand and
# J.-C. Latombe, "Nonholonomic multibody mobile robots: controllability and motion planning in the
# presence of obstacles" (1993). Here a step is a whole stroke.

from libc.math cimport INFINITY
from libc.string cimport memcpy

from cython_kernels.corner.contact cimport cut_at_contact
from cython_kernels.corner.frontier cimport (
    MAX_REVERSALS, NO_LINK, Frontier, Node, clear_slots, commit, try_finish,
)
from cython_kernels.corner.geometry cimport (
    FORWARD, NO_WALL, OUTER, REVERSE, Arc, Direction, Road, State, body_length, longest_span,
)
from cython_kernels.corner.lead_in cimport LEAD_IN_SHAPES, LeadInShape, try_lead_in, try_retreats
from cython_kernels.corner.moves cimport STROKE_ARCS, peel
from cython_kernels.corner.route cimport Route, follow, route_from
from cython_kernels.corner.shunts cimport run_to_wall, try_shunts


cdef extern from *:
    # A body within 60 degrees of the entry road's heading can still drive up or down that road.
    const double FACING_UP_SIN "0.5"
    # A brief reversal is a share of the longest. It starts small, and is doubled, then bisected.
    const double FIRST_BRIEF_SHARE "0.0625"
    const double BRIEF_SHARE_TOLERANCE "0.05"


cdef enum:
    NEAR_BODY_LENGTHS = 2  # further before the inner corner, shunts make no progress in the turn
    START_CUT_FACTOR = 8  # the start is a single node, so it can afford more cuts
    LATER_LEAD_IN_SAMPLES = 8  # many nodes may lead in after a retreat, so each gets few
    ROAMING_LAYERS = 3  # forward layers that reach the turn, before other poses are given up
    BRIEF_REVERSAL_LAYERS = 2  # beyond these, brief reversals only shorten a plan that is found


cdef struct Effort:
    int bands  # of the frontier
    int cuts  # points along a stroke at which the wheels may be turned
    int lead_ins  # a set of LeadInShape
    bint straights  # whether a stroke may be part straight
    bint roaming  # whether to look for a better place to begin the turn from
    long work  # arc tests allowed


cdef inline void search(
    Frontier* frontier, State start, Effort effort, int least, int most
) noexcept nogil:
    """Leave in `frontier.found` the cheapest plan of the first layer that has one.

    It has from `least` to `most` reversals.
    """
    cdef Arc buffer[STROKE_ARCS]
    cdef long deadline = frontier.road.work + effort.work
    cdef int layers_in_turn = 0
    cdef int reversals
    _reset(frontier, start, effort.bands)
    for reversals in range(most + 1):
        frontier.roaming = effort.roaming and layers_in_turn < ROAMING_LAYERS
        frontier.may_finish = reversals >= least
        _try_finishing_from_nodes(frontier, buffer)
        if reversals > 0:
            if _has_plan(frontier) or least <= reversals <= BRIEF_REVERSAL_LAYERS:
                _try_brief_reversals(frontier, buffer)
            if _has_plan(frontier) or reversals == most:
                return
        if not _advance(frontier, FORWARD, &effort, buffer):
            return
        if _has_plan(frontier) or reversals == most:
            return
        if frontier.node_count > 0 and not frontier.nodes[0].roaming:
            layers_in_turn += 1
        if reversals == 0:  # the first stroke may be in reverse
            _add_start(frontier, start)
        frontier.cusp_count = frontier.node_count
        memcpy(frontier.cusps, frontier.nodes, frontier.node_count * sizeof(Node))
        if not _advance(frontier, REVERSE, &effort, buffer):
            return
        if frontier.node_count == 0 or frontier.road.work > deadline:
            return


cdef inline void _reset(Frontier* frontier, State start, int bands) noexcept nogil:
    frontier.bands = bands
    frontier.stagger = 0
    frontier.link_count = 0
    frontier.node_count = 0
    frontier.found.reversals = MAX_REVERSALS + 1
    frontier.found.cost = INFINITY
    _add_start(frontier, start)


cdef inline void _add_start(Frontier* frontier, State start) noexcept nogil:
    cdef Node* node = &frontier.nodes[frontier.node_count]
    node.at = start
    node.link = NO_LINK
    node.roaming = True
    frontier.node_count += 1


cdef inline bint _has_plan(const Frontier* frontier) noexcept nogil:
    return frontier.found.cost < INFINITY


cdef inline void _try_finishing_from_nodes(Frontier* frontier, Arc* buffer) noexcept nogil:
    cdef int index
    for index in range(frontier.node_count):
        frontier.parent = frontier.nodes[index].link
        try_finish(frontier, route_from(frontier.nodes[index].at, buffer, STROKE_ARCS))


cdef inline void _try_brief_reversals(Frontier* frontier, Arc* buffer) noexcept nogil:
    """The frontier's strokes run to a wall, but the last reversal need only open a way out."""
    cdef int index
    for index in range(frontier.cusp_count):
        frontier.parent = frontier.cusps[index].link
        _reverse_briefly(frontier, route_from(frontier.cusps[index].at, buffer, STROKE_ARCS))


cdef inline void _reverse_briefly(Frontier* frontier, Route origin) noexcept nogil:
    cdef Road* road = frontier.road
    cdef Arc whole = Arc(-longest_span(road, road.max_curvature), road.max_curvature)
    cdef double share = FIRST_BRIEF_SHARE
    cdef double too_short = 0
    cdef double enough = INFINITY
    cdef Route route
    cut_at_contact(road, &origin.at, &whole)
    while share <= 1 and enough - too_short > BRIEF_SHARE_TOLERANCE:
        route = origin
        follow(road, &route, Arc(share * whole.span, road.max_curvature))
        if route.count > 0 and try_finish(frontier, route):
            enough = share
        else:
            too_short = share
        share = min(2 * share, (too_short + enough) / 2)


cdef inline bint _advance(
    Frontier* frontier, Direction direction, const Effort* effort, Arc* buffer
) noexcept nogil:
    """Replace the nodes with the best ends of one more stroke. False if the trail is full."""
    cdef int index
    clear_slots(frontier)
    for index in range(frontier.node_count):
        _expand(frontier, frontier.nodes[index], direction, effort, buffer)
    return commit(frontier)


cdef inline void _expand(
    Frontier* frontier, Node node, Direction direction, const Effort* effort, Arc* buffer
) noexcept nogil:
    cdef Road* road = frontier.road
    cdef Route origin = route_from(node.at, buffer, STROKE_ARCS)
    cdef bint is_start = node.link == NO_LINK
    cdef bint near_turn = node.at.y + road.exit_width + NEAR_BODY_LENGTHS * body_length(road) > 0
    cdef bint facing_up = node.at.sin > FACING_UP_SIN
    cdef int cuts = effort.cuts
    cdef int samples = effort.bands if is_start else LATER_LEAD_IN_SAMPLES
    if is_start and near_turn:
        cuts *= START_CUT_FACTOR
    frontier.parent = node.link
    if near_turn or frontier.roaming:
        try_shunts(frontier, origin, direction, cuts, effort.straights)
    if direction == REVERSE:
        if frontier.roaming and facing_up:
            try_retreats(frontier, origin)
    elif facing_up and (is_start or node.roaming):
        _try_lead_ins(frontier, origin, effort.lead_ins, samples)
    else:
        _try_peeling_away(frontier, origin)


cdef inline void _try_lead_ins(
    Frontier* frontier, Route origin, int shapes, int samples
) noexcept nogil:
    cdef int bit
    for bit in range(LEAD_IN_SHAPES):
        if shapes & (1 << bit):
            try_lead_in(frontier, origin, <LeadInShape>(1 << bit), samples)


cdef inline void _try_peeling_away(Frontier* frontier, Route route) noexcept nogil:
    """The forward stroke of a body whose tail is too near the outer wall for full lock."""
    if peel(frontier.road, &route, OUTER) == NO_WALL and route.count > 0:
        try_finish(frontier, route)
        run_to_wall(frontier, route, FORWARD, -frontier.road.max_curvature)
