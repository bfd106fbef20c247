# Breadth first by strokes: every pose of the frontier tries a menu of strokes, and the best ends form the next one.

from libc.math cimport INFINITY, copysign, fabs
from libc.string cimport memcpy

from cython_kernels.corner.frontier cimport (MOST_REVERSALS, Frontier, Node, clear_slots, commit, offer_place,
                                             offer_turn, try_finish, try_reversing_briefly)
from cython_kernels.corner.geometry cimport (FAR, GRAZE, INNER, NO_WALL, OUTER, Arc, Road, Route, State, Wall, clamp,
                                             drive, follow, longest, room, route_from, to_map, turn_to)
from cython_kernels.corner.moves cimport (HUG_ARCS, STROKE_ARCS, gap_to, grazing, hug, is_steep, nose_radius, peel,
                                          pivot, pivot_to, straighten, swing)


cdef struct Effort:
    int bands  # of the frontier
    int cuts  # points along a stroke at which the wheels may be turned
    int lead_ins  # a bit for each of the shapes in `_lead_in` to try
    bint straights  # whether a stroke may be part straight
    bint roaming  # whether to look for a better place to begin the turn from
    long work  # arc tests allowed


# A way up the entry road, from any point of which the turn may begin.
cdef struct LeadIn:
    int count
    Arc arcs[STROKE_ARCS]
    Route joints[STROKE_ARCS + 1]


cdef inline void _settle(Frontier* frontier, Route route, double way, Wall met) noexcept nogil:
    """End a stroke: straight on to the wall if it stopped short, then along the far wall where the lock allows."""
    cdef Road* road = frontier.road
    cdef int count
    offer_place(frontier, &route)
    if met == INNER or met == NO_WALL:
        met = drive(road, &route, way * road.horizon, 0)
    if met != (FAR if way > 0 else OUTER):
        return
    offer_turn(frontier, &route)
    if way > 0 and route.at.cos > 0 and not is_steep(road, &route.at, FAR):
        for _ in range(HUG_ARCS // 2):
            count, met = route.count, hug(road, &route, FAR, road.front / 6)
            offer_turn(frontier, &route)
            if met != NO_WALL or route.count == count:
                break


cdef inline Arc _to_contact(Road* road, const State* at, double way, double curvature, Wall* met) noexcept nogil:
    """An arc up to the first wall, but not round past the exit road's heading."""
    cdef Arc arc = Arc(longest(road, curvature), curvature)
    if way * curvature < 0 and at.sin > 1e-6:
        arc.span = min(arc.span, -turn_to(at, 1, 0) / fabs(curvature))
    arc.span *= way
    met[0] = room(road, at, &arc)
    return arc


cdef inline Wall _run_on(Frontier* frontier, Route route, double way, double curvature) noexcept nogil:
    cdef Wall met
    follow(frontier.road, &route, _to_contact(frontier.road, &route.at, way, curvature, &met))
    _settle(frontier, route, way, met)
    return met


cdef inline Wall _switch(Frontier* frontier, Route route, Arc first, double share, double curvature) noexcept nogil:
    """Drive a share of the first arc, and the rest of the stroke on another curvature."""
    follow(frontier.road, &route, Arc(first.span * share, first.curvature))
    offer_place(frontier, &route)
    return _run_on(frontier, route, copysign(1, first.span), curvature)


cdef inline void _try_switches(Frontier* frontier, Route origin, Arc first, double curvature, int cuts) noexcept nogil:
    """Switch at evenly spaced points. Between one that ends on the inner corner and one that does not lies the stroke
    that uses all the room there is, so home in on that.
    """
    cdef double share, last = 0, low, high
    cdef bint blocked, was_blocked = False
    cdef int cut
    # Neighbouring nodes are much alike, so by cutting at different places they try far more between them.
    frontier.stagger = (frontier.stagger + 0.618034) % 1
    for cut in range(cuts + 1):
        share = min((cut + frontier.stagger) / cuts, 1)
        blocked = _switch(frontier, origin, first, share, curvature) == INNER
        low, high = last, share
        for _ in range(4 if cut and blocked != was_blocked else 0):
            if (_switch(frontier, origin, first, (low + high) / 2, curvature) == INNER) == blocked:
                high = (low + high) / 2
            else:
                low = (low + high) / 2
        last, was_blocked = share, blocked


cdef inline void _shunt(Frontier* frontier, Route origin, double way, int cuts, bint straights) noexcept nogil:
    """Strokes of one or two arcs, at either lock or straight, and of three where the middle slides by the corner."""
    cdef Road* road = frontier.road
    cdef double[3] curvatures = [-way * road.lock, way * road.lock, 0]
    cdef Route route
    cdef Wall met
    cdef Arc arc
    cdef int first, second, kinds = 3 if straights else 2
    for first in range(kinds if cuts else 1):
        route, arc = origin, _to_contact(road, &origin.at, way, curvatures[first], &met)
        if fabs(arc.span) < road.sliver:
            continue
        follow(road, &route, arc)
        _settle(frontier, route, way, met)
        for second in range(kinds if cuts else 0):
            if second != first:
                _try_switches(frontier, origin, arc, curvatures[second], cuts)
        if straights and met == INNER and first < 2:
            arc = _to_contact(road, &route.at, way, 0, &met)
            for second in range(2):
                _try_switches(frontier, route, arc, curvatures[second], cuts)


cdef inline void _retreat(Frontier* frontier, Route origin) noexcept nogil:
    """Back down the entry road, to make room for a lead-in."""
    cdef Road* road = frontier.road
    cdef Route route, further
    cdef double size
    cdef int shape, lengths
    for shape in range(3):
        route, size = origin, road.lock / (1 << 2 * shape)
        if shape == 2 and origin.at.cos != 0:
            size = fabs(grazing(road, &origin.at, OUTER if origin.at.cos > 0 else INNER, -road.rear, False).curvature)
        straighten(road, &route, 0, 1, -1, max(size, 1e-6))
        for lengths in range(5):
            further = route
            drive(road, &further, -lengths * lengths * (road.front + road.rear) / 4, 0)
            offer_place(frontier, &further)


cdef inline void _lead_in(Road* road, Route* route, int shape) noexcept nogil:
    """Shape 0 keeps its lane. The others make for the outer wall, each sooner than the last, and then hug it."""
    cdef double[7] shares = [0, 1.1, 0.1, 0.4, 0.03, 0.7, 0.2]  # of the way to the turn, at which the wall is reached
    cdef double way_to_turn = gap_to(road, &route.at, FAR, pivot(road, &route.at)) - nose_radius(road)
    cdef double span = shares[shape] * max(way_to_turn, road.front), curvature
    cdef double overrun = INFINITY if shape < 4 else max(road.front, way_to_turn / 6) / (5 if shape == 4 else 2.5)
    cdef Wall met
    if shape == 0:
        met = straighten(road, route, 0, 1, 1, clamp(2 * fabs(route.at.cos) / road.front, 1e-9, road.lock))
    else:
        if shape == 4 and route.at.y + road.front < -road.exit:
            peel(road, route, INNER)
        curvature = gap_to(road, &route.at, OUTER, to_map(&route.at, road.front, road.side)) + route.at.cos * span
        met = swing(road, route, OUTER, clamp(curvature / (span * (span / 2 + road.front)), 0, road.lock))
        for _ in range(HUG_ARCS):
            if met != NO_WALL or route.at.cos > -1e-8:
                break
            met = hug(road, route, OUTER, overrun)
    if met == NO_WALL:
        drive(road, route, road.horizon, 0)


cdef inline bint _turn_in(Frontier* frontier, const LeadIn* lead, double gap) noexcept nogil:
    """Leave the lead-in when the pivot is that far from the far wall, and turn right. True if that is too early."""
    cdef Road* road = frontier.road
    cdef Route route = lead.joints[0]
    cdef double span
    cdef int index
    cdef Wall met
    memcpy(route.arcs, lead.arcs, lead.count * sizeof(Arc))
    for index in range(lead.count):
        if gap_to(road, &route.at, FAR, pivot(road, &route.at)) <= gap:
            break
        span = pivot_to(road, &route.at, FAR, gap, lead.arcs[index].curvature)
        if span < lead.arcs[index].span:
            follow(road, &route, Arc(span, lead.arcs[index].curvature))
            break
        route = lead.joints[index + 1]
    met = peel(road, &route, OUTER)
    if met != NO_WALL:
        _settle(frontier, route, 1, met)
        return met == INNER
    try_finish(frontier, route)
    return _run_on(frontier, route, 1, -road.lock) != FAR


cdef inline void _approach(Frontier* frontier, Route origin, int shape, int samples) noexcept nogil:
    """Strokes that come up the entry road. The useful ones turn in no earlier than the inner corner allows."""
    cdef Road* road = frontier.road
    cdef Route route = origin
    cdef LeadIn lead
    cdef double early = gap_to(road, &origin.at, FAR, pivot(road, &origin.at)), late = road.front, middle
    cdef int index
    _lead_in(road, &route, shape)
    lead.count, lead.joints[0] = route.count, origin
    memcpy(lead.arcs, route.arcs, route.count * sizeof(Arc))
    for index in range(lead.count):
        lead.joints[index + 1] = lead.joints[index]
        follow(road, &lead.joints[index + 1], lead.arcs[index])
    middle = min(nose_radius(road) + 2 * GRAZE, early)
    while early - late > road.front / (16 * samples):
        if _turn_in(frontier, &lead, middle):
            early = middle
        else:
            late = middle
        middle = (early + late) / 2
    for index in range(1, samples):
        _turn_in(frontier, &lead, late - (late - road.front) * index * index / (1.25 * samples * samples))


cdef inline void _expand(Frontier* frontier, Node node, double way, const Effort* effort, Arc* buffer) noexcept nogil:
    cdef Road* road = frontier.road
    cdef Route origin = route_from(node.at, buffer, STROKE_ARCS), route = origin
    cdef bint start = node.link < 0
    cdef bint near = node.at.y + road.exit + 2 * (road.front + road.rear) > 0
    cdef int shape
    frontier.parent = node.link
    if near or frontier.roaming:
        _shunt(frontier, origin, way, effort.cuts * (8 if start and near else 1), effort.straights)
    if way < 0:
        if frontier.roaming and node.at.sin > 0.5:
            _retreat(frontier, origin)
    elif node.at.sin > 0.5 and (start or node.roaming):
        for shape in range(7):
            if effort.lead_ins >> shape & 1:
                _approach(frontier, origin, shape, effort.bands if start else 8)
    elif peel(road, &route, OUTER) == NO_WALL and route.count:
        try_finish(frontier, route)
        _run_on(frontier, route, 1, -road.lock)


cdef inline void search(Frontier* frontier, State start, Effort effort, int least, int most) noexcept nogil:
    """Leave in `frontier.found` the cheapest plan of the first layer that has one, from `least` to `most` reversals."""
    cdef Arc buffer[STROKE_ARCS]
    cdef Node first
    cdef long deadline = frontier.road.work + effort.work
    cdef int reversals, index, settled = 0
    first.at, first.link, first.roaming = start, -1, True
    frontier.bands, frontier.link_count, frontier.node_count, frontier.nodes[0] = effort.bands, 0, 1, first
    frontier.stagger = 0
    frontier.found.reversals, frontier.found.cost = MOST_REVERSALS + 1, INFINITY
    for reversals in range(most + 1):
        frontier.roaming = effort.roaming and settled < 3
        frontier.may_finish = reversals >= least
        for index in range(frontier.node_count):
            frontier.parent = frontier.nodes[index].link
            try_finish(frontier, route_from(frontier.nodes[index].at, buffer, STROKE_ARCS))
        if reversals and (frontier.found.cost < INFINITY or least <= reversals <= 2):
            for index in range(frontier.cusp_count):
                try_reversing_briefly(frontier, frontier.cusps[index], buffer)
        if reversals and (frontier.found.cost < INFINITY or reversals == most):
            return
        if not _layer(frontier, 1, &effort, buffer) or frontier.found.cost < INFINITY or reversals == most:
            return
        settled += frontier.node_count > 0 and not frontier.nodes[0].roaming
        if reversals == 0:  # the first stroke may be in reverse
            frontier.nodes[frontier.node_count] = first
            frontier.node_count += 1
        frontier.cusp_count = frontier.node_count
        memcpy(frontier.cusps, frontier.nodes, frontier.node_count * sizeof(Node))
        if not _layer(frontier, -1, &effort, buffer) or frontier.node_count == 0 or frontier.road.work > deadline:
            return


cdef inline bint _layer(Frontier* frontier, double way, const Effort* effort, Arc* buffer) noexcept nogil:
    cdef int index
    clear_slots(frontier)
    for index in range(frontier.node_count):
        _expand(frontier, frontier.nodes[index], way, effort, buffer)
    return commit(frontier)
