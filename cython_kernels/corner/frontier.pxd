# The search's memory: the best poses at which one more stroke can end, and the trail of arcs back
# to the start.
#
# A stroke that ends against an outer wall is described by two numbers: its heading, and its gap to
# the inner corner as a share of the slack on that heading. A small gap leaves longer strokes now,
# a large one room to turn later, so each band of gaps keeps the pose that has turned furthest.
# Poses are exact; only the choice among them is binned.

from libc.math cimport INFINITY, fabs, sqrt

from cython_kernels.corner.geometry cimport (
    EPSILON, Arc, Road, State, body_length, clamp, inner_corner_from_body, slack,
)
from cython_kernels.corner.last_stroke cimport finish
from cython_kernels.corner.moves cimport STROKE_ARCS
from cython_kernels.corner.route cimport Plan, Route, copy_arcs, cost_of, count_reversals


cdef extern from *:
    # Added to a score for each arc, so that of two equal poses the simpler stroke wins.
    const double TIE_BREAK "1e-7"
    # Just under 1, so that a gap of the whole slack falls in the last band.
    const double MAX_SHARE "0.999"


cdef enum:
    # These size the buffers, which are allocated once for a plan.
    MAX_REVERSALS = 1000
    PLAN_ARCS = 16 * MAX_REVERSALS
    MAX_BANDS = 400
    MAX_LINKS = 1 << 19

    # Poses that are not in the turn are binned on a grid, in rows half a body long.
    CELL_ROWS = 16
    ENTRY_ROWS = 12  # the rest are in the exit road
    CELL_COLUMNS = 4
    CELLS = CELL_ROWS * CELL_COLUMNS
    SLOTS = MAX_BANDS + CELLS

    NO_LINK = -1  # before the first arc


cdef struct Link:
    Arc arc
    double cost  # from the start to the end of this arc
    int before


cdef struct Node:
    State at
    int link
    bint roaming  # whether it won a cell of the grid, and not a band of the turn


cdef struct Slot:
    double score  # lower is better; infinite while empty
    Node node  # with the link at which its stroke began
    int count
    Arc arcs[STROKE_ARCS]


cdef struct Frontier:
    Road* road
    int bands
    bint roaming  # whether poses outside the turn are kept too
    bint may_finish  # whether the lower bound allows the present stroke to be the last
    int parent  # the link at which the present stroke began
    double stagger  # from 0 to 1: shifts the points at which a stroke is cut
    Plan* found
    int link_count
    int node_count
    int cusp_count
    Slot slots[SLOTS]
    Node nodes[SLOTS + 1]  # the winners, and once the start as well
    Node cusps[SLOTS + 1]  # where the last reverse strokes began
    Link links[MAX_LINKS]


cdef inline int _slot_count(const Frontier* frontier) noexcept nogil:
    return frontier.bands + CELLS if frontier.roaming else frontier.bands


cdef inline void clear_slots(Frontier* frontier) noexcept nogil:
    cdef int index
    for index in range(_slot_count(frontier)):
        frontier.slots[index].score = INFINITY


cdef inline void _compete(
    Frontier* frontier, int index, double score, const Route* route
) noexcept nogil:
    cdef Slot* slot = &frontier.slots[index]
    score += TIE_BREAK * route.count
    if route.count > 0 and score < slot.score:
        slot.score = score
        slot.node.at = route.at
        slot.node.link = frontier.parent
        slot.node.roaming = index >= frontier.bands
        slot.count = route.count
        copy_arcs(slot.arcs, route.arcs, route.count)


cdef inline void offer_to_band(Frontier* frontier, const Route* route) noexcept nogil:
    """Offer the end of a stroke that has run up to the outer or the far wall."""
    cdef const Road* road = frontier.road
    cdef const State* at = &route.at
    cdef double gap = -inner_corner_from_body(road, at).y - road.half_width - at.margin.inner
    cdef double share
    if at.cos > 0 and at.sin > -EPSILON and gap > -EPSILON:
        share = clamp(gap / max(slack(road, &at.margin, at.cos, at.sin), EPSILON), 0, MAX_SHARE)
        # The square root makes the bands narrowest where the gap is small.
        _compete(frontier, <int>(sqrt(share) * frontier.bands), at.sin - at.cos, route)


cdef inline void offer_to_cell(Frontier* frontier, const Route* route) noexcept nogil:
    """Offer any pose at all. Each cell keeps the one most nearly in line with its road."""
    if not frontier.roaming:
        return
    cdef const Road* road = frontier.road
    cdef const State* at = &route.at
    cdef double along, across, score
    if at.x > road.entry_width:
        along = at.x - road.entry_width
        across = -at.y / road.exit_width
        score = -at.cos
    else:
        along = min(at.y + road.exit_width, 0.0) - body_length(road) / 2
        across = at.x / road.entry_width
        score = -at.sin
    cdef int row = <int>clamp(ENTRY_ROWS + 2 * along / body_length(road), 0, CELL_ROWS - 1)
    cdef int column = <int>clamp(CELL_COLUMNS * across, 0, CELL_COLUMNS - 1)
    if fabs(along) < road.horizon:
        _compete(frontier, frontier.bands + CELL_COLUMNS * row + column, score, route)


cdef inline bint commit(Frontier* frontier) noexcept nogil:
    """Make the winners the nodes from which the next stroke begins. False if the trail is full."""
    cdef Slot* slot
    cdef int index, arc
    frontier.node_count = 0
    for index in range(_slot_count(frontier)):
        slot = &frontier.slots[index]
        if slot.score == INFINITY:
            continue
        if frontier.link_count + slot.count > MAX_LINKS:
            return False
        for arc in range(slot.count):
            slot.node.link = _add_link(frontier, slot.node.link, slot.arcs[arc])
        frontier.nodes[frontier.node_count] = slot.node
        frontier.node_count += 1
    return True


cdef inline int _add_link(Frontier* frontier, int before, Arc arc) noexcept nogil:
    cdef Link* link = &frontier.links[frontier.link_count]
    link.arc = arc
    link.before = before
    link.cost = _cost_at(frontier, before) + cost_of(frontier.road, &arc, 1)
    frontier.link_count += 1
    return frontier.link_count - 1


cdef inline double _cost_at(const Frontier* frontier, int link) noexcept nogil:
    return 0 if link == NO_LINK else frontier.links[link].cost


cdef inline int _trail_length(const Frontier* frontier, int link) noexcept nogil:
    cdef int count = 0
    while link != NO_LINK:
        link = frontier.links[link].before
        count += 1
    return count


cdef inline bint try_finish(Frontier* frontier, Route route) noexcept nogil:
    """Whether a last stroke leads out from the route's end. The cheapest such plan is kept."""
    cdef Plan* found = frontier.found
    cdef int listed = route.count
    cdef int link = frontier.parent
    cdef int index
    if not frontier.may_finish or not finish(frontier.road, &route):
        return False
    cdef double cost = _cost_at(frontier, link) + cost_of(frontier.road, route.arcs, route.count)
    if cost >= found.cost:
        return True
    cdef int trail = _trail_length(frontier, link)
    if trail + 2 * STROKE_ARCS > PLAN_ARCS:
        return False
    for index in range(trail - 1, -1, -1):
        found.arcs[index] = frontier.links[link].arc
        link = frontier.links[link].before
    copy_arcs(found.arcs + trail, route.arcs, listed)
    found.count = trail + listed
    found.cost = cost
    found.reversals = count_reversals(found.arcs, found.count)
    return True
