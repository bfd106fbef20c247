# Forward moves that graze the walls, and the last stroke, which is built from them.
#
# The pivot is the centre of the turn at full right lock. It stands still at that lock, and moves along the heading
# at any other, so "turn when the pivot gets there" is again a point meeting a line or a circle.

from libc.math cimport INFINITY, copysign, fabs, sqrt

from cython_kernels.corner.geometry cimport (FAR, GRAZE, INNER, NO_WALL, OUTER, Arc, Point, Road, Route, State, Wall,
                                             clamp, drive, length_of, longest, moved, to_circle, to_line, to_map,
                                             turn_to, velocity)


cdef enum:
    HUG_ARCS = 20
    PEEL_ARCS = 10
    STROKE_ARCS = 2 * (HUG_ARCS + PEEL_ARCS) + 12  # a lead-in, a turn and a way out


cdef inline double price(const Road* road, const Arc* arcs, int count) noexcept nogil:
    """Length, plus a toll of 2% of the body's length for each stop to turn the wheels."""
    cdef double total = 0
    cdef int index
    for index in range(count):
        total += fabs(length_of(arcs[index]))
        if index == 0 or arcs[index].curvature != arcs[index - 1].curvature:
            total += 0.02 * (road.front + road.rear)
    return total


cdef inline Point pivot(const Road* road, const State* at) noexcept nogil:
    return to_map(at, 0, -road.radius)


cdef inline double nose_radius(const Road* road) noexcept nogil:
    return sqrt(road.front * road.front + (road.radius + road.side) * (road.radius + road.side))


cdef inline double gap_to(const Road* road, const State* at, Wall wall, Point point) noexcept nogil:
    """What a point has to spare before a wall's line. For the inner block, that is its side in the entry road."""
    return (point.x if wall == OUTER else -point.y if wall == FAR else road.entry - point.x) - at.keep[<int>wall]


cdef inline Point normal_of(Wall wall) noexcept nogil:
    return Point(1, 0) if wall == OUTER else Point(0, -1) if wall == FAR else Point(-1, 0)


cdef inline double pivot_to(const Road* road, const State* at, Wall wall, double gap, double curvature) noexcept nogil:
    """The span after which the pivot has just that gap to spare before the wall."""
    cdef Point centre = pivot(road, at), pace = velocity(at, centre, curvature), normal = normal_of(wall)
    return to_line(gap_to(road, at, wall, centre) - gap, normal.x * pace.x + normal.y * pace.y,
                   normal.y * pace.x - normal.x * pace.y, curvature, road.horizon)


cdef inline bint is_steep(const Road* road, const State* at, Wall wall) noexcept nogil:
    """Whether the nose would still close on the outer or the far wall at full right lock."""
    cdef Point pace = velocity(at, to_map(at, road.front, road.side), -road.lock)
    return pace.x < 0 if wall == OUTER else pace.y > 0


cdef inline Arc grazing(const Road* road, const State* at, Wall wall, double ahead, bint trailing) noexcept nogil:
    """The arc on which one end of the body's side just touches the wall, as far as that touch. Its span is unsigned.

    For the leading end this is the gentlest turn away from the wall that will do, for the trailing end the sharpest.
    """
    cdef double mirror = -1 if wall == INNER else 1
    cdef Point normal = normal_of(wall)
    cdef double gap = max(gap_to(road, at, wall, to_map(at, ahead, mirror * road.side)) - GRAZE, 0.0)
    cdef double along = normal.x * at.cos + normal.y * at.sin, across = mirror * (normal.y * at.cos - normal.x * at.sin)
    # The quadratic of `to_line` has a double root where a k² - 2 b k + along² = 0, k being the size of the curvature.
    cdef double lever = across * ahead - along * road.side, b = along * lever - gap * across
    cdef double a = lever * lever + gap * (2 * (along * ahead + across * road.side) - gap)
    cdef double root = b + sqrt(max(b * b - a * along * along, 0.0)), size
    if trailing:
        size = root / a * (1 - GRAZE) if a > 0 else INFINITY
    else:
        size = along * along / root * (1 + GRAZE) if root > 0 else INFINITY
    size = min(size, road.lock)
    return Arc(2 * gap / max(fabs(along - size * lever), 1e-12), -mirror * size)


cdef inline Wall straighten(Road* road, Route* route, double cos, double sin, double way, double size) noexcept nogil:
    """Turn onto a heading with a curvature of the given size, or more gently if that would leave a sliver."""
    cdef double turn = turn_to(&route.at, cos, sin), span
    if fabs(turn) < 1e-9:
        return NO_WALL
    span = clamp(fabs(turn) / size, road.sliver, INFINITY)
    return drive(road, route, way * span, copysign(size, way * turn) if span > road.sliver else way * turn / span)


cdef inline Wall swing(Road* road, Route* route, Wall wall, double curvature) noexcept nogil:
    """Drive towards the outer or the far wall until the last moment for turning right along it."""
    cdef double span = pivot_to(road, &route.at, wall, nose_radius(road) + 2 * GRAZE, curvature)
    cdef Route trial = route[0]
    cdef Wall met
    if span < longest(road, curvature):
        met = drive(road, &trial, span, curvature)
        if met != NO_WALL or is_steep(road, &trial.at, wall):
            route[0] = trial
            return met
    elif is_steep(road, &route.at, wall) and gap_to(road, &route.at, wall, pivot(road, &route.at)) < (
            nose_radius(road) + 2 * GRAZE):
        return NO_WALL
    met = drive(road, route, longest(road, curvature), curvature)
    return NO_WALL if met == wall else met


cdef inline Wall hug(Road* road, Route* route, Wall wall, double overrun) noexcept nogil:
    """One arc of a chain that runs the nose along the outer or the far wall: to the touch, and a little past it."""
    cdef Arc arc = grazing(road, &route.at, wall, road.front, False)
    cdef double turn = turn_to(&route.at, wall == FAR, wall == OUTER), span = arc.span + overrun
    if turn > -1e-9:
        return NO_WALL
    if span * arc.curvature < turn:
        return straighten(road, route, wall == FAR, wall == OUTER, 1, -arc.curvature)
    return drive(road, route, span, arc.curvature)


cdef inline Wall peel(Road* road, Route* route, Wall wall) noexcept nogil:
    """Turn away from a side of the entry road as hard as the tail allows, until it allows full lock."""
    cdef Wall met = NO_WALL
    cdef Arc arc
    cdef Point pace
    for _ in range(PEEL_ARCS):
        pace = velocity(&route.at, to_map(&route.at, -road.rear, road.side if wall == OUTER else -road.side),
                        -road.lock if wall == OUTER else road.lock)
        arc = grazing(road, &route.at, wall, -road.rear, True)
        if met != NO_WALL or pace.x * normal_of(wall).x >= 0 or not 0 < fabs(arc.curvature) < road.lock:
            break
        met = drive(road, route, min(arc.span + max(road.rear / 2, road.sliver), road.horizon), arc.curvature)
    return met


cdef inline bint close(Road* road, Route* route, double size) noexcept nogil:
    """Turn parallel to the exit road, and drive on until the tail is past the inner corner."""
    cdef Route trial = route[0]
    if straighten(road, &trial, 1, 0, 1, size) != NO_WALL or fabs(trial.at.sin) > 1e-8 or trial.at.cos < 0:
        return False
    cdef double rest = road.entry + road.rear - trial.at.x
    if rest > GRAZE and drive(road, &trial, max(rest, road.sliver), 0) != NO_WALL:
        return False
    route[0] = trial
    return trial.at.x > road.entry + road.rear - 2 * GRAZE


cdef inline bint _close_early(Road* road, Route* route, double curvature) noexcept nogil:
    """Hold the curvature just until a turn at full lock clears the inner corner."""
    cdef Route trial = route[0]
    cdef Point centre = pivot(road, &route.at), pace = velocity(&route.at, centre, curvature)
    cdef double inside = road.radius - road.side - route.at.keep[<int>INNER] - GRAZE
    cdef double span = pivot_to(road, &route.at, FAR, road.exit + inside - route.at.keep[<int>FAR], curvature)
    if span > road.horizon or moved(centre, pace, curvature, span).x > road.entry:
        span = to_circle(Point(centre.x - road.entry, centre.y + road.exit), pace, inside, curvature, road.horizon)
    if span > longest(road, curvature):
        return False
    if drive(road, &trial, max(span, road.sliver), curvature) != NO_WALL or not close(road, &trial, road.lock):
        return False
    route[0] = trial
    return True


cdef inline bint _close_late(Road* road, Route* route, double curvature, double overrun) noexcept nogil:
    """Hold the curvature as long as the far wall allows, then hug that wall until one arc leads out."""
    cdef Route trial = route[0]
    if curvature >= 0 and swing(road, &trial, FAR, curvature) != NO_WALL:
        return False
    for _ in range(HUG_ARCS):
        if close(road, &trial, max(-grazing(road, &trial.at, FAR, road.front, False).curvature, 1e-9)):
            route[0] = trial
            return True
        if overrun == INFINITY or trial.at.sin < 1e-8 or hug(road, &trial, FAR, overrun) != NO_WALL:
            break
    return False


cdef inline bint finish(Road* road, Route* route) noexcept nogil:
    """Add a last forward stroke if there is one. The simplest shapes are tried first."""
    cdef Route trial = route[0]
    cdef double rest = road.entry + road.rear - route.at.x, sin = fabs(route.at.sin), overrun
    cdef int shape
    if is_steep(road, &route.at, FAR) and gap_to(road, &route.at, FAR, pivot(road, &route.at)) < nose_radius(road):
        return False
    if route.at.cos > 0.98 and rest * road.lock > sin and close(road, route, max(sin / rest, 1e-9)):
        return True
    if close(road, route, road.lock) or _close_early(road, route, 0):
        return True
    # Swinging left and then hugging the far wall stays furthest from the inner corner. If that fails, all else does.
    if swing(road, &trial, FAR, road.lock) == NO_WALL and not _close_late(road, &trial, -1, road.front / 10):
        return False
    if _close_late(road, route, -1, INFINITY) or _close_early(road, route, road.lock):
        return True
    for shape in range(6):
        overrun = INFINITY if shape < 2 else road.front / 3 if shape < 4 else road.front / 10
        if _close_late(road, route, road.lock if shape & 1 else 0, overrun):
            return True
    return False
