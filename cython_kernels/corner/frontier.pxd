# The search's memory: the best poses at which one more stroke can end, and the trail of arcs back to the start.
#
# A stroke that ends against an outer wall is described by two numbers: its heading, and its gap to the inner corner
# as a share of the slack on that heading. A small gap leaves longer strokes now, a large one room to turn later, so
# each band of gaps keeps the pose that has turned furthest. Poses are exact; only the choice among them is binned.

from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy

from cython_kernels.corner.geometry cimport (INNER, Arc, Road, Route, State, clamp, follow, longest, room, route_from,
                                             slack, to_body)
from cython_kernels.corner.moves cimport STROKE_ARCS, finish, price
from cython_kernels.corner.polish cimport Plan, count_reversals


cdef enum:
    MOST_REVERSALS = 1000
    PLAN_ARCS = 16 * MOST_REVERSALS
    MOST_BANDS = 400
    PLACES = 64  # bins for poses that are not in the turn: 16 along the road by 4 across it
    SLOTS = MOST_BANDS + PLACES
    LINKS = 1 << 19


cdef struct Link:
    Arc arc
    double cost  # from the start to the end of this arc
    int before  # -1 at the start


cdef struct Node:
    State at
    int link
    bint roaming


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
    int link_count, node_count, cusp_count
    Slot slots[SLOTS]
    Node nodes[SLOTS + 1]
    Node cusps[SLOTS + 1]  # where the last reverse strokes began
    Link links[LINKS]


cdef inline int slot_count(const Frontier* frontier) noexcept nogil:
    return frontier.bands + PLACES * frontier.roaming


cdef inline void clear_slots(Frontier* frontier) noexcept nogil:
    cdef int index
    for index in range(slot_count(frontier)):
        frontier.slots[index].score = INFINITY


cdef inline void _compete(Frontier* frontier, int index, double score, const Route* route) noexcept nogil:
    cdef Slot* slot = &frontier.slots[index]
    if route.count and score < slot.score:
        slot.score, slot.count = score, route.count
        slot.node.at, slot.node.link, slot.node.roaming = route.at, frontier.parent, index >= frontier.bands
        memcpy(slot.arcs, route.arcs, route.count * sizeof(Arc))


cdef inline void offer_turn(Frontier* frontier, const Route* route) noexcept nogil:
    """Offer the end of a stroke that has run up to the outer or the far wall."""
    cdef const Road* road = frontier.road
    cdef const State* at = &route.at
    cdef double gap = -to_body(at, road.entry, -road.exit).y - road.side - at.keep[<int>INNER], share
    if at.cos > 0 and at.sin > -1e-9 and gap > -1e-9:
        share = clamp(gap / max(slack(road, at.keep, at.cos, at.sin), 1e-9), 0, 0.999)
        _compete(frontier, <int>(sqrt(share) * frontier.bands), at.sin - at.cos + 1e-7 * route.count, route)


cdef inline void offer_place(Frontier* frontier, const Route* route) noexcept nogil:
    """Offer any pose at all. Each place keeps the one most nearly in line with its road."""
    cdef const Road* road = frontier.road
    cdef const State* at = &route.at
    if not frontier.roaming:
        return
    cdef double body = road.front + road.rear, past = at.x - road.entry
    cdef double along = past if past > 0 else min(at.y + road.exit, 0.0) - body / 2
    cdef double across = -at.y / road.exit if past > 0 else at.x / road.entry
    cdef int place = 4 * <int>clamp(12 + 2 * along / body, 0, 15) + <int>clamp(4 * across, 0, 3)
    if fabs(along) < road.horizon:
        _compete(frontier, frontier.bands + place, (-at.cos if past > 0 else -at.sin) + 1e-7 * route.count, route)


cdef inline bint commit(Frontier* frontier) noexcept nogil:
    """Make the winners the nodes from which the next stroke begins. False if the trail is full."""
    cdef Slot* slot
    cdef Link* link
    cdef int index, arc
    frontier.node_count = 0
    for index in range(slot_count(frontier)):
        slot = &frontier.slots[index]
        if slot.score == INFINITY:
            continue
        if frontier.link_count + slot.count > LINKS:
            return False
        for arc in range(slot.count):
            link = &frontier.links[frontier.link_count]
            link.arc, link.before = slot.arcs[arc], slot.node.link
            link.cost = _cost_at(frontier, link.before) + price(frontier.road, &link.arc, 1)
            slot.node.link = frontier.link_count
            frontier.link_count += 1
        frontier.nodes[frontier.node_count] = slot.node
        frontier.node_count += 1
    return True


cdef inline double _cost_at(const Frontier* frontier, int link) noexcept nogil:
    return frontier.links[link].cost if link >= 0 else 0


cdef inline bint try_finish(Frontier* frontier, Route route) noexcept nogil:
    """Whether a last stroke leads out from the route's end. The cheapest such plan is kept."""
    cdef Plan* found = frontier.found
    cdef int listed = route.count, link = frontier.parent, count = 0, index
    if not frontier.may_finish or not finish(frontier.road, &route):
        return False
    cdef double cost = _cost_at(frontier, link) + price(frontier.road, route.arcs, route.count)
    if cost >= found.cost:
        return True
    while link >= 0:
        link, count = frontier.links[link].before, count + 1
    if count + 2 * STROKE_ARCS > PLAN_ARCS:
        return False
    link = frontier.parent
    for index in range(count - 1, -1, -1):
        found.arcs[index], link = frontier.links[link].arc, frontier.links[link].before
    memcpy(found.arcs + count, route.arcs, listed * sizeof(Arc))
    found.count, found.cost = count + listed, cost
    found.reversals = count_reversals(found.arcs, found.count)
    return True


cdef inline void try_reversing_briefly(Frontier* frontier, Node node, Arc* buffer) noexcept nogil:
    """The frontier's strokes run to a wall, but the last reversal need only go until there is a way out."""
    cdef Road* road = frontier.road
    cdef Route origin = route_from(node.at, buffer, STROKE_ARCS), route
    cdef Arc whole = Arc(-longest(road, road.lock), road.lock)
    cdef double short = 0, enough = INFINITY, share = 1.0 / 16
    room(road, &origin.at, &whole)
    frontier.parent = node.link
    while share <= 1 and enough - short > 1.0 / 20:
        route = origin
        follow(road, &route, Arc(share * whole.span, road.lock))
        if route.count and try_finish(frontier, route):
            enough = share
        else:
            short = share
        share = min(2 * share, (short + enough) / 2)
