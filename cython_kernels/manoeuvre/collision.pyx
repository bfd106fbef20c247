"""How far a rectangular body can drive along an arc before it comes within the clearance of a wall.

Nothing is sampled. The first contact is a corner of the body reaching a wall's offset line, or a wall's end reaching
an offset side or a rounded corner of the body. With u = 2 tan(turn / 2) / curvature (the length, on a straight), a
point with velocity v has moved by (u v + curvature u^2 / 2 Jv) / (1 + (curvature u / 2)^2), where J turns by a right
angle. So each kind of contact is a root of a quadratic in u.
"""

import numpy as np

from libc.math cimport INFINITY, atan, ceil, cos, fabs, hypot, sin, sqrt, tan
from libc.stdlib cimport calloc, free

from cython_kernels.layout cimport require
from cython_kernels.manoeuvre.route cimport Arc, Car, Pose, advance

cdef enum:
    LEAF_WALLS = 4

cdef double SKIN = 1e-5  # a point that rounding has left this far inside a clearance counts as on its edge
cdef double SEAM = 1e-9  # straight and rounded parts of an outline overlap by this

cdef struct Motion:  # of a point
    double x
    double y
    double vx
    double vy
    double spin


def wall_gaps(const double[:, ::1] walls, tuple body, tuple pose):
    """The distance from the body (front, rear, half width) at the pose to each wall (x0, y0, x1, y1)."""
    require(walls.shape[1] == 4, "walls must be (n, 4)")
    result = np.empty(walls.shape[0])
    cdef double[::1] gaps = result
    cdef double half_length = (body[0] + body[1]) / 2, half_width = body[2]
    cdef Pose middle = advance(Pose(pose[0], pose[1], pose[2]), Arc((body[0] - body[1]) / 2, 0))
    cdef double c = cos(middle.heading), s = sin(middle.heading)
    cdef Wall wall, seen
    cdef Py_ssize_t k
    with nogil:
        for k in range(walls.shape[0]):
            wall = _wall(&walls[k, 0], 0, 0)
            seen = _seen_from(&wall, middle, c, s)
            gaps[k] = sqrt(_gap2(&seen, half_length, half_width))
    return result


cdef class Scene:
    """Walls in a tree of boxes, and the body that moves among them. For one thread at a time.

    A row of `walls` is x0, y0, x1, y1, the clearance along it and the clearance around (x1, y1). Walls form closed
    rings, and lookups are fastest with neighbours in nearby rows. body is front, rear, half width, most curvature.
    """

    def __cinit__(self, const double[:, ::1] walls, tuple body):
        require(walls.shape[1] == 6 and np.isfinite(walls).all(), "walls must be (n, 6) and finite")
        require(len(body) == 4 and np.isfinite(body).all(), "body must be four finite numbers")
        self.car = Car(body[0], body[1], body[2], body[3])
        require(min(self.car.front, self.car.half_width, self.car.lock) > 0 and self.car.rear >= 0,
                "the body needs a length, a width and a lock")
        self.count, self.leaves = walls.shape[0], 1
        while self.leaves * LEAF_WALLS < self.count:
            self.leaves *= 2
        self.walls = <Wall *>calloc(self.count + 1, sizeof(Wall))
        self.near = <Wall *>calloc(self.count + 1, sizeof(Wall))
        self.tree = <Box *>calloc(2 * self.leaves, sizeof(Box))
        if not (self.walls and self.near and self.tree):
            raise MemoryError
        cdef Py_ssize_t k, leaf
        for k in range(2 * self.leaves):
            self.tree[k] = Box(INFINITY, INFINITY, -INFINITY, -INFINITY)
        for k in range(self.count):
            self.walls[k] = _wall(&walls[k, 0], walls[k, 4], walls[k, 5])
            self.most_clearance = max(self.most_clearance, walls[k, 4], walls[k, 5])
            leaf = self.leaves + k // LEAF_WALLS
            self.tree[leaf] = union_of(self.tree[leaf], _box_of(&self.walls[k]))
        for k in range(self.leaves - 1, 0, -1):
            self.tree[k] = union_of(self.tree[2 * k], self.tree[2 * k + 1])

    def __dealloc__(self):
        free(self.walls)
        free(self.near)
        free(self.tree)

    def free_length(self, tuple pose, double length, double curvature):
        """How much of an arc of at most a quarter turn can be driven from a free pose."""
        require(fabs(length * curvature) <= 1.6, "the arc must turn by at most a right angle")
        self.look(Pose(pose[0], pose[1], pose[2]), self.swept(Arc(length, curvature)))
        return self.run(Arc(length, curvature))

    cdef void look(self, Pose pose, Box view) noexcept nogil:
        """Fill `near` with the walls that matter to `view`. Both are in the frame of the pose."""
        view = grown(view, self.most_clearance)
        cdef double c = cos(pose.heading), s = sin(pose.heading)
        cdef double u = (view.x0 + view.x1) / 2, v = (view.y0 + view.y1) / 2, a = view.x1 - u, b = view.y1 - v
        cdef double x = pose.x + c * u - s * v, y = pose.y + s * u + c * v
        cdef double dx = fabs(c) * a + fabs(s) * b, dy = fabs(s) * a + fabs(c) * b
        cdef Box around = Box(x - dx, y - dy, x + dx, y + dy)
        cdef Py_ssize_t stack[64]
        cdef Py_ssize_t depth = 1, node, k, first
        stack[0], self.near_count = 1, 0
        self.work += 10
        while depth:
            depth -= 1
            node = stack[depth]
            self.work += 1
            if not _overlap(self.tree[node], around):
                continue
            if node < self.leaves:
                stack[depth], stack[depth + 1] = 2 * node, 2 * node + 1
                depth += 2
                continue
            first = (node - self.leaves) * LEAF_WALLS
            self.work += LEAF_WALLS
            for k in range(first, min(first + LEAF_WALLS, self.count)):
                self.near[self.near_count] = _seen_from(&self.walls[k], pose, c, s)
                self.near_count += _crosses(&self.near[self.near_count], view)

    cdef Box swept(self, Arc arc) noexcept nogil:
        """A box around all that the body sweeps on an arc of at most a quarter turn, in the frame of its start."""
        cdef double turn = arc.length * arc.curvature, c = cos(turn), s = sin(turn), x, y
        cdef double dx = s / arc.curvature if turn else arc.length, dy = dx * s / (1 + c)
        cdef Box box = Box(-self.car.rear, -self.car.half_width, self.car.front, self.car.half_width)
        cdef int k
        for k in range(4):
            x, y = _corner_x(&self.car, k), _corner_y(&self.car, k)
            x, y = dx + c * x - s * y, dy + s * x + c * y
            box = union_of(box, Box(x, y, x, y))
        # No corner's path bulges from its chord by more than its length times the turn over 8.
        cdef double reach = max(self.car.front, self.car.rear) + self.car.half_width
        return grown(box, (fabs(arc.length) + fabs(turn) * reach) * fabs(turn) / 8)

    cdef double run(self, Arc arc) noexcept nogil:
        """The unsigned length of the arc that is free, from the pose of the last `look`, whose view must cover it."""
        if self.near_count == 0:
            return fabs(arc.length)
        cdef double gear = 1 if arc.length > 0 else -1, bend = arc.curvature, spin = gear * bend, x, y
        cdef double whole = 2 * tan(fabs(arc.length) * bend / 2) / bend if bend else fabs(arc.length), u = whole
        cdef Box view = grown(self.swept(arc), self.most_clearance)
        cdef Motion corners[4]
        cdef Motion end
        cdef const Wall *wall
        cdef Py_ssize_t k, j
        for j in range(4):
            x, y = _corner_x(&self.car, j), _corner_y(&self.car, j)
            corners[j] = Motion(x, y, gear - spin * y, spin * x, spin)
        self.work += 10 + self.near_count
        for k in range(self.near_count):
            wall = &self.near[k]
            if not _crosses(wall, view):
                continue
            self.work += 8
            for j in range(4):
                u = _meet_wall(&corners[j], wall, u)
            if view.x0 <= wall.x1 <= view.x1 and view.y0 <= wall.y1 <= view.y1:
                end = Motion(wall.x1, wall.y1, spin * wall.y1 - gear, -spin * wall.x1, -spin)
                u = _meet_body(&end, &self.car, wall.end_clearance, u)
        if u >= whole:
            return fabs(arc.length)
        return 2 * atan(u * bend / 2) / bend if bend else u

    cdef bint is_free(self, Pose pose, Arc arc) noexcept nogil:
        """Whether the whole arc can be driven from a free pose."""
        cdef double lengths = fabs(arc.length) / (self.car.front + self.car.rear)
        cdef int pieces = <int>ceil(max(lengths, fabs(arc.length * arc.curvature))), _
        cdef Arc piece = Arc(arc.length / max(pieces, 1), arc.curvature)
        cdef Box view = self.swept(piece)
        for _ in range(pieces):
            self.look(pose, view)
            if self.run(piece) < fabs(piece.length):
                return False
            pose = advance(pose, piece)
        return True

    cdef bint blocks(self, Pose middle, double half_length, double half_width, double radius) noexcept nogil:
        """Whether a box, grown by `radius`, is within the clearance of any wall."""
        cdef Py_ssize_t k
        self.look(middle, grown(Box(-half_length, -half_width, half_length, half_width), radius))
        for k in range(self.near_count):
            self.work += 2
            if sqrt(_gap2(&self.near[k], half_length, half_width)) < self.near[k].clearance + radius:
                return True
        return False


cdef inline double _corner_x(const Car *car, Py_ssize_t k) noexcept nogil:
    return car.front if k & 1 else -car.rear


cdef inline double _corner_y(const Car *car, Py_ssize_t k) noexcept nogil:
    return car.half_width if k & 2 else -car.half_width


cdef inline Wall _wall(const double *ends, double clearance, double end_clearance) noexcept nogil:
    cdef double dx = ends[2] - ends[0], dy = ends[3] - ends[1], length = hypot(dx, dy)
    return Wall(ends[0], ends[1], ends[2], ends[3], clearance, end_clearance,
                dx / length if length else 1, dy / length if length else 0, length)


cdef inline Wall _seen_from(const Wall *wall, Pose pose, double c, double s) noexcept nogil:
    cdef double ax = wall.x0 - pose.x, ay = wall.y0 - pose.y, bx = wall.x1 - pose.x, by = wall.y1 - pose.y
    return Wall(c * ax + s * ay, c * ay - s * ax, c * bx + s * by, c * by - s * bx, wall.clearance,
                wall.end_clearance, c * wall.ux + s * wall.uy, c * wall.uy - s * wall.ux, wall.length)


cdef inline Box _box_of(const Wall *wall) noexcept nogil:
    return Box(min(wall.x0, wall.x1), min(wall.y0, wall.y1), max(wall.x0, wall.x1), max(wall.y0, wall.y1))


cdef inline bint _overlap(Box a, Box b) noexcept nogil:
    return (a.x0 <= b.x1) & (a.x1 >= b.x0) & (a.y0 <= b.y1) & (a.y1 >= b.y0)


cdef inline bint _crosses(const Wall *wall, Box box) noexcept nogil:
    """Whether no axis separates the wall from the box."""
    cdef double aside = wall.ux * (box.y0 + box.y1 - 2 * wall.y0) - wall.uy * (box.x0 + box.x1 - 2 * wall.x0)
    cdef double extent = fabs(wall.ux) * (box.y1 - box.y0) + fabs(wall.uy) * (box.x1 - box.x0)
    return _overlap(_box_of(wall), box) & (fabs(aside) <= extent)


cdef inline double _gap2(const Wall *wall, double a, double b) noexcept nogil:
    """The squared distance from the box |x| <= a, |y| <= b."""
    if _crosses(wall, Box(-a, -b, a, b)):
        return 0
    # Between its ends, the wall can only be nearest to the corner that reaches furthest towards its line.
    cdef double side = wall.ux * wall.y0 - wall.uy * wall.x0
    cdef double x = a if -wall.uy * side > 0 else -a, y = b if wall.ux * side > 0 else -b
    cdef double along = min(max((x - wall.x0) * wall.ux + (y - wall.y0) * wall.uy, 0), wall.length)
    return min(_point_gap2(wall.x0, wall.y0, a, b), _point_gap2(wall.x1, wall.y1, a, b),
               _point_gap2(wall.x0 + along * wall.ux, wall.y0 + along * wall.uy, a, b))


cdef inline double _point_gap2(double x, double y, double a, double b) noexcept nogil:
    x, y = max(fabs(x) - a, 0), max(fabs(y) - b, 0)
    return x * x + y * y


cdef inline double _falling_root(double a, double b, double c, double limit) noexcept nogil:
    """Where a u^2 + b u + c falls through zero, if that is in [0, limit); otherwise limit."""
    if c > 0 and c + limit * (b + limit * min(a, 0)) > 0:
        return limit
    cdef double square = b * b - 4 * a * c, root
    if square < 0 or (b >= 0 and a >= 0):
        return limit
    root = 2 * c / (sqrt(square) - b) if b < 0 else -(b + sqrt(square)) / (2 * a)
    return root if 0 <= root < limit else limit


cdef inline double _meet_side(const Motion *point, double nx, double ny, double gap, double low, double high,
                              double limit) noexcept nogil:
    """When the point reaches a line `gap` behind it along the normal n, having moved between low and high along Jn."""
    if -SKIN < gap < 0:
        gap = 0
    cdef double half = point.spin / 2, towards = nx * point.vx + ny * point.vy, across = nx * point.vy - ny * point.vx
    cdef double u = _falling_root(half * (gap * half - across), towards, gap, limit)
    if u < limit and low - SEAM <= u * (across + half * u * towards) / (1 + half * half * u * u) <= high + SEAM:
        return u
    return limit


cdef inline double _meet_wall(const Motion *point, const Wall *wall, double limit) noexcept nogil:
    cdef double dx = point.x - wall.x0, dy = point.y - wall.y0
    cdef double along = dx * wall.ux + dy * wall.uy, left = dy * wall.ux - dx * wall.uy
    if fabs(left) - wall.clearance > limit * (fabs(point.vx) + fabs(point.vy)):
        return limit
    limit = _meet_side(point, -wall.uy, wall.ux, left - wall.clearance, along - wall.length, along, limit)
    return _meet_side(point, wall.uy, -wall.ux, -left - wall.clearance, -along, wall.length - along, limit)


cdef inline double _meet_body(const Motion *point, const Car *car, double clearance, double limit) noexcept nogil:
    cdef double ahead = point.x - car.front, behind = -car.rear - point.x
    cdef double left = point.y - car.half_width, right = -car.half_width - point.y
    cdef double half = point.spin / 2, speed2 = point.vx * point.vx + point.vy * point.vy, dx, dy, gap
    cdef Py_ssize_t k
    limit = _meet_side(point, 1, 0, ahead - clearance, right, -left, limit)
    limit = _meet_side(point, -1, 0, behind - clearance, left, -right, limit)
    limit = _meet_side(point, 0, 1, left - clearance, ahead, -behind, limit)
    limit = _meet_side(point, 0, -1, right - clearance, behind, -ahead, limit)
    for k in range(4):
        dx, dy = point.x - _corner_x(car, k), point.y - _corner_y(car, k)
        gap = max(dx * dx + dy * dy - clearance * clearance, 0)
        limit = _falling_root(gap * half * half + point.spin * (dy * point.vx - dx * point.vy) + speed2,
                              2 * (dx * point.vx + dy * point.vy), gap, limit)
    return limit
