# Links: short chains of arcs that join two poses exactly, in one gear.
#
# The six words of Dubins, "On Curves of Minimal Length with a Constraint on Average Curvature, and
# with Prescribed Initial and Terminal Positions and Tangents" (1957), turn at the largest
# curvature. Three pairs of arcs turn more gently and have one joint fewer. The first of them is
# from Bolton, "Biarc curves" (1975). Each sketch runs from a to b.
#
#   LSL             LRL             LSR            BIARC        STRAIGHT_ARC   ARC_STRAIGHT
#
#        b             .--.               .--b         .--b              b             b
#        |            /    \             /             |                 |             |
#       /             \    /            /              |          a-----'              |
#      /               |  |            /            a--'                               |
#   a-'             a-'    `-b     a--'                                             a-'

from libc.math cimport M_PI, acos, atan2, cos, fabs, floor, sin, sqrt

from cython_kernels.manoeuvre.collision cimport Scene
from cython_kernels.manoeuvre.route cimport (
    NEGLIGIBLE_LENGTH,
    Arc,
    Car,
    Gear,
    Pose,
    advance,
    arc_cost,
    retraced,
    wrap,
)

cdef extern from *:
    # A turn to the right by less than this, in radians, is rounding error and not a full left turn.
    const double TURN_TOLERANCE "1e-8"
    # Circles whose centres are nearer than this, in metres, are one, with no direction between.
    const double CENTRE_TOLERANCE "1e-8"
    # Circles touch if the square of their common tangent is within this of zero, in m^2.
    const double TANGENT_TOLERANCE "1e-9"
    # An arc that turns by less than this, in radians, is a straight.
    const double STRAIGHT_TOLERANCE "1e-10"
    # Headings lie on opposite sides of the chord if their product is below minus this, in rad^2.
    const double SIDE_TOLERANCE "1e-12"
    # A pair of arcs loops far out if an end points further from the chord than this, in radians.
    const double MAX_PAIR_HEADING "2.0"

cdef enum DubinsWord:  # Left, Straight, Right. Their mirror images are RSR, RLR and RSL.
    LSL
    LRL
    LSR

cdef enum PairShape:
    BIARC  # two arcs with equal chords
    STRAIGHT_ARC
    ARC_STRAIGHT

cdef enum:
    MAX_LINK_ARCS = 3
    MAX_LINKS = 9  # one of each shape

cdef struct Link:
    int count
    double cost
    Arc arcs[MAX_LINK_ARCS]

cdef struct Links:
    int count
    Link links[MAX_LINKS]

cdef struct Chord:  # the straight line between two poses, with their headings measured from it
    double length
    double start_heading
    double end_heading


cdef inline void find_links(
    Links *found, const Car *car, Pose start, Pose end, Gear gear, double max_curvature
) noexcept nogil:
    """All links that turn no tighter than `max_curvature`, cheapest first."""
    cdef double c = cos(start.heading)
    cdef double s = sin(start.heading)
    cdef double dx = end.x - start.x
    cdef double dy = end.y - start.y
    # The end as seen from the start. Reversing is driving forwards in a mirror.
    cdef Pose target = Pose(
        gear * (c * dx + s * dy), c * dy - s * dx, gear * wrap(end.heading - start.heading)
    )
    cdef Pose mirrored = Pose(target.x, -target.y, -target.heading)
    cdef int k, j
    found.count = 0
    _add_pairs(found, car, target, max_curvature)
    _add_dubins(found, car, target, max_curvature)
    _add_dubins(found, car, mirrored, -max_curvature)
    for k in range(found.count):
        for j in range(found.links[k].count):
            found.links[k].arcs[j].length *= gear


cdef inline bint link_is_free(Scene scene, Pose start, Pose end, const Link *link) noexcept nogil:
    """Both poses must be free. Most links fail near one of them, so the middle is checked last."""
    if link.count == 0:
        return True
    if not scene.is_free(end, retraced(link.arcs[link.count - 1])):
        return False
    if link.count > 1 and not scene.is_free(start, link.arcs[0]):
        return False
    return link.count < MAX_LINK_ARCS or scene.is_free(advance(start, link.arcs[0]), link.arcs[1])


cdef inline void _add_dubins(
    Links *found, const Car *car, Pose target, double curvature
) noexcept nogil:
    """LSL, LRL and LSR. A mirrored target and a negative curvature give their mirror images."""
    cdef double radius = 1 / fabs(curvature)
    cdef double c = cos(target.heading)
    cdef double s = sin(target.heading)
    cdef double first, last, spread

    # From the centre of the start's left circle to that of the target's left circle.
    cdef double dx = target.x - radius * s
    cdef double dy = target.y + radius * c - radius
    cdef double distance = sqrt(dx * dx + dy * dy)
    cdef double heading = atan2(dy, dx) if distance > CENTRE_TOLERANCE else 0
    first = radius * _left_turn(heading)
    last = radius * _left_turn(target.heading - heading)
    _add_word(found, car, LSL, curvature, first, distance, last)

    if CENTRE_TOLERANCE < distance < 4 * radius:  # a third circle can touch both
        spread = acos(distance / (4 * radius)) + M_PI / 2
        first = radius * _left_turn(heading + spread)
        last = radius * _left_turn(target.heading - heading + spread)
        _add_word(found, car, LRL, curvature, first, radius * 2 * spread, last)

    # From the centre of the start's left circle to that of the target's right circle.
    dx = target.x + radius * s
    dy = target.y - radius * c - radius
    cdef double squared_tangent = dx * dx + dy * dy - 4 * radius * radius
    cdef double tangent
    if squared_tangent > -TANGENT_TOLERANCE:
        tangent = sqrt(squared_tangent) if squared_tangent > TANGENT_TOLERANCE else 0
        heading = atan2(dy, dx) + atan2(2 * radius, tangent)
        first = radius * _left_turn(heading)
        last = radius * _left_turn(heading - target.heading)
        _add_word(found, car, LSR, curvature, first, tangent, last)


cdef inline double _left_turn(double angle) noexcept nogil:
    """The turn to the left that ends in the same direction as `angle`."""
    return angle - 2 * M_PI * floor((angle + TURN_TOLERANCE) / (2 * M_PI))


cdef inline void _add_word(
    Links *found,
    const Car *car,
    DubinsWord word,
    double curvature,
    double first,
    double middle,
    double last,
) noexcept nogil:
    """Add the word whose three parts have these lengths."""
    cdef Arc middle_arc = Arc(middle, -curvature if word == LRL else 0)
    cdef Arc last_arc = Arc(last, -curvature if word == LSR else curvature)
    _insert(found, car, Arc(first, curvature), middle_arc, last_arc)


cdef inline void _add_pairs(
    Links *found, const Car *car, Pose target, double max_curvature
) noexcept nogil:
    cdef Chord chord
    chord.length = sqrt(target.x * target.x + target.y * target.y)
    chord.start_heading = -atan2(target.y, target.x)
    chord.end_heading = wrap(target.heading + chord.start_heading)
    if chord.length < NEGLIGIBLE_LENGTH:
        return
    if max(fabs(chord.start_heading), fabs(chord.end_heading)) > MAX_PAIR_HEADING:
        return
    _add_pair(found, car, BIARC, chord, max_curvature)
    if chord.start_heading * chord.end_heading < -SIDE_TOLERANCE:  # one bend is enough
        if fabs(chord.end_heading) > fabs(chord.start_heading):
            _add_pair(found, car, STRAIGHT_ARC, chord, max_curvature)
        else:
            _add_pair(found, car, ARC_STRAIGHT, chord, max_curvature)


cdef inline void _add_pair(
    Links *found, const Car *car, PairShape shape, Chord chord, double max_curvature
) noexcept nogil:
    cdef double turn = chord.end_heading - chord.start_heading
    cdef double middle = -(chord.start_heading + chord.end_heading) / 2
    cdef double equal_chord, diameter
    cdef Arc first, second
    if shape == BIARC:  # `middle` is the heading at the joint
        equal_chord = chord.length / (2 * cos(turn / 4))
        first = _arc_over(equal_chord, middle - chord.start_heading)
        second = _arc_over(equal_chord, chord.end_heading - middle)
    else:  # the law of sines, in the triangle of the start, the joint and the end
        diameter = chord.length / sin(turn / 2)
        if shape == STRAIGHT_ARC:
            first = Arc(-diameter * sin(middle), 0)
            second = _arc_over(-diameter * sin(chord.start_heading), turn)
        else:
            first = _arc_over(diameter * sin(chord.end_heading), turn)
            second = Arc(diameter * sin(middle), 0)
    if fabs(first.curvature) <= max_curvature and fabs(second.curvature) <= max_curvature:
        _insert(found, car, first, second, Arc(0, 0))


cdef inline Arc _arc_over(double chord, double turn) noexcept nogil:
    if fabs(turn) < STRAIGHT_TOLERANCE:
        return Arc(chord, 0)
    cdef double curvature = 2 * sin(turn / 2) / chord
    return Arc(turn / curvature, curvature)


cdef inline void _insert(
    Links *found, const Car *car, Arc first, Arc second, Arc third
) noexcept nogil:
    """Add the link of these arcs, keeping the links in order of cost."""
    cdef Link link
    link.count = 0
    link.cost = 0
    _extend(&link, car, first)
    _extend(&link, car, second)
    _extend(&link, car, third)
    cdef int k = found.count
    while k > 0 and found.links[k - 1].cost > link.cost:
        found.links[k] = found.links[k - 1]
        k -= 1
    found.links[k] = link
    found.count += 1


cdef inline void _extend(Link *link, const Car *car, Arc arc) noexcept nogil:
    if arc.length > NEGLIGIBLE_LENGTH:
        link.arcs[link.count] = arc
        link.count += 1
        link.cost += arc_cost(car, arc.length)
