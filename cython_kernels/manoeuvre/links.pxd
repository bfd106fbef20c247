# Ways to join two poses exactly, in one gear: the six Dubins words, and three pairs of arcs.

from libc.math cimport M_PI, acos, atan2, cos, fabs, floor, sin, sqrt

from cython_kernels.manoeuvre.collision cimport Scene
from cython_kernels.manoeuvre.route cimport Arc, Car, Pose, advance, arc_cost, wrap

cdef struct Link:
    int count
    double cost
    Arc arcs[3]

cdef struct Links:
    int count
    Link links[9]


cdef inline void find_links(Links *found, const Car *car, Pose start, Pose end, int gear, double lock) noexcept nogil:
    """All links that turn no tighter than `lock`, cheapest first. gear is 1 or -1."""
    # Reversing is driving forwards in a mirror.
    cdef double c = cos(start.heading), s = sin(start.heading), dx = end.x - start.x, dy = end.y - start.y
    cdef Pose target = Pose(gear * (c * dx + s * dy), c * dy - s * dx, gear * wrap(end.heading - start.heading))
    cdef int k, j
    found.count = 0
    _add_pairs(found, car, target, lock)
    _add_dubins(found, car, target, 1, lock)
    _add_dubins(found, car, Pose(target.x, -target.y, -target.heading), -1, lock)
    for k in range(found.count):
        for j in range(found.links[k].count):
            found.links[k].arcs[j].length *= gear


cdef inline bint link_is_free(Scene scene, Pose start, Pose end, const Link *link) noexcept nogil:
    """Both poses must be free. Most links fail near one of them, so the middle is checked last."""
    if link.count == 0:
        return True
    cdef Arc last = link.arcs[link.count - 1]
    if not scene.is_free(end, Arc(-last.length, last.curvature)):
        return False
    if link.count > 1 and not scene.is_free(start, link.arcs[0]):
        return False
    return link.count < 3 or scene.is_free(advance(start, link.arcs[0]), link.arcs[1])


cdef inline void _add(Links *found, const Car *car, Arc first, Arc second, Arc third) noexcept nogil:
    cdef Link link
    cdef int k = found.count
    link.count, link.cost = 0, 0
    _extend(&link, car, first)
    _extend(&link, car, second)
    _extend(&link, car, third)
    while k and found.links[k - 1].cost > link.cost:
        found.links[k] = found.links[k - 1]
        k -= 1
    found.links[k] = link
    found.count += 1


cdef inline void _extend(Link *link, const Car *car, Arc arc) noexcept nogil:
    if arc.length > 1e-7:
        link.arcs[link.count] = arc
        link.count += 1
        link.cost += arc_cost(car, arc.length)


cdef inline double _left_turn(double angle) noexcept nogil:
    """The same direction as a turn to the left, where a hair to the right is no turn rather than a full circle."""
    return angle - 2 * M_PI * floor((angle + 1e-8) / (2 * M_PI))


cdef inline void _add_dubins(Links *found, const Car *car, Pose target, int side, double lock) noexcept nogil:
    """The three words that begin to the left. With side -1, the target comes mirrored and they begin to the right."""
    cdef double r = 1 / lock, bend = side * lock, c = cos(target.heading), s = sin(target.heading), spread, straight
    cdef double dx = target.x - r * s, dy = target.y + r * c - r  # between the centres of the left circles
    cdef double apart = sqrt(dx * dx + dy * dy), heading = atan2(dy, dx) if apart > 1e-8 else 0
    _add(found, car, Arc(r * _left_turn(heading), bend), Arc(apart, 0),
         Arc(r * _left_turn(target.heading - heading), bend))
    if 1e-8 < apart < 4 * r:
        spread = acos(apart / (4 * r)) + M_PI / 2
        _add(found, car, Arc(r * _left_turn(heading + spread), bend), Arc(r * 2 * spread, -bend),
             Arc(r * _left_turn(target.heading - heading + spread), bend))
    dx, dy = target.x + r * s, target.y - r * c - r  # to the centre of the target's right circle
    straight = dx * dx + dy * dy - 4 * r * r
    if straight > -1e-9:
        straight = sqrt(straight) if straight > 1e-9 else 0
        heading = atan2(dy, dx) + atan2(2 * r, straight)
        _add(found, car, Arc(r * _left_turn(heading), bend), Arc(straight, 0),
             Arc(r * _left_turn(heading - target.heading), -bend))


cdef inline void _add_pairs(Links *found, const Car *car, Pose target, double lock) noexcept nogil:
    """Two arcs with equal chords, a straight and an arc, and an arc and a straight."""
    cdef double apart = sqrt(target.x * target.x + target.y * target.y)
    cdef double first = -atan2(target.y, target.x), last = wrap(target.heading + first)  # headings, from the chord
    if apart < 1e-7 or max(fabs(first), fabs(last)) > 2:
        return
    cdef double chord = apart / (2 * cos((last - first) / 4)), middle = -(first + last) / 2
    _add_pair(found, car, chord, middle - first, chord, last - middle, lock)
    if first * last < -1e-12:
        chord = apart / sin((last - first) / 2)
        if fabs(last) > fabs(first):
            _add_pair(found, car, -chord * sin(middle), 0, -chord * sin(first), last - first, lock)
        else:
            _add_pair(found, car, chord * sin(last), last - first, chord * sin(middle), 0, lock)


cdef inline void _add_pair(Links *found, const Car *car, double chord, double turn, double next_chord,
                           double next_turn, double lock) noexcept nogil:
    cdef Arc first = _arc_over(chord, turn), second = _arc_over(next_chord, next_turn)
    if fabs(first.curvature) <= lock and fabs(second.curvature) <= lock:
        _add(found, car, first, second, Arc(0, 0))


cdef inline Arc _arc_over(double chord, double turn) noexcept nogil:
    if fabs(turn) < 1e-10:
        return Arc(chord, 0)
    cdef double curvature = 2 * sin(turn / 2) / chord
    return Arc(turn / curvature, curvature)
