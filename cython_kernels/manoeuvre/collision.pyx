"""How far a rectangular body can drive along an arc before it comes within a wall's clearance.

Nothing is sampled. A bounding volume hierarchy finds the walls nearby (Ericson, "Real-Time
Collision Detection", 2004), and contact.pxd solves for the first contact with each.
"""

import numpy as np

from libc.math cimport INFINITY, atan, ceil, cos, fabs, sin, sqrt, tan
from libc.stdlib cimport calloc, free

from cython_kernels.layout cimport require
from cython_kernels.manoeuvre.contact cimport (
    CORNER_COUNT,
    MovingPoint,
    corner_x,
    corner_y,
    meet_body,
    meet_wall,
)
from cython_kernels.manoeuvre.overlap cimport (
    box_around,
    crosses,
    overlap,
    seen_from,
    squared_gap,
    wall_between,
    world_box,
)
from cython_kernels.manoeuvre.route cimport Arc, Car, Pose, advance, body_length, gear_of
from cython_kernels.manoeuvre.shapes cimport Box, Wall, grown, point_box, union_of

cdef enum:  # the columns of a row of walls
    X0 = 0
    Y0 = 1
    X1 = 2
    Y1 = 3
    END_COLUMNS = 4  # `wall_gaps` takes only the columns above
    CLEARANCE = 4
    END_CLEARANCE = 5
    SCENE_COLUMNS = 6

cdef enum:
    LEAF_WALLS = 4  # in each leaf of the tree
    MAX_DEPTH = 64  # of the tree: enough for any count of walls that fits into memory

cdef enum:  # what each step adds to `Scene.work`. A unit is roughly a wall tested against a box.
    QUERY_WORK = 10
    BOX_WORK = 1
    GAP_WORK = 2
    CONTACT_WORK = 8

# A right angle with room for rounding. The contact equations break down towards half a turn.
cdef double MAX_TURN = 1.6


def wall_gaps(const double[:, ::1] walls, tuple body, tuple pose):
    """The distance from the body (front, rear, half width) to each wall (x0, y0, x1, y1)."""
    require(walls.shape[1] == END_COLUMNS, "walls must be (n, 4)")
    result = np.empty(walls.shape[0])
    cdef double[::1] gaps = result
    cdef double front = body[0]
    cdef double rear = body[1]
    cdef double half_width = body[2]
    cdef Pose centre = advance(Pose(pose[0], pose[1], pose[2]), Arc((front - rear) / 2, 0))
    cdef double c = cos(centre.heading)
    cdef double s = sin(centre.heading)
    cdef Wall wall
    cdef Py_ssize_t k
    with nogil:
        for k in range(walls.shape[0]):
            wall = wall_between(walls[k, X0], walls[k, Y0], walls[k, X1], walls[k, Y1])
            wall = seen_from(&wall, centre, c, s)
            gaps[k] = sqrt(squared_gap(&wall, (front + rear) / 2, half_width))
    return result


cdef class Scene:
    """Walls in a tree of boxes, and the body that moves among them. For one thread at a time.

    A row of `walls` is x0, y0, x1, y1, the clearance along it and the clearance around (x1, y1).
    Walls form closed rings, and lookups are fastest with neighbours in nearby rows. `body` is
    front, rear, half width and the largest curvature.
    """

    def __cinit__(self, const double[:, ::1] walls, tuple body):
        require(
            walls.shape[1] == SCENE_COLUMNS and np.isfinite(walls).all(),
            "walls must be (n, 6) and finite",
        )
        self.car = _checked_car(body)
        self.wall_count = walls.shape[0]
        self.leaf_count = 1
        while self.leaf_count * LEAF_WALLS < self.wall_count:
            self.leaf_count *= 2
        # The spare wall keeps the request above zero bytes, for which calloc may return NULL.
        self.walls = <Wall *>calloc(self.wall_count + 1, sizeof(Wall))
        self.near = <Wall *>calloc(self.wall_count + 1, sizeof(Wall))
        self.tree = <Box *>calloc(2 * self.leaf_count, sizeof(Box))
        if not (self.walls and self.near and self.tree):
            raise MemoryError
        cdef Wall wall
        cdef Py_ssize_t k
        for k in range(self.wall_count):
            wall = wall_between(walls[k, X0], walls[k, Y0], walls[k, X1], walls[k, Y1])
            wall.clearance = walls[k, CLEARANCE]
            wall.end_clearance = walls[k, END_CLEARANCE]
            self.walls[k] = wall
            self.max_clearance = max(self.max_clearance, wall.clearance, wall.end_clearance)
        self.build_tree()

    def __dealloc__(self):
        free(self.walls)
        free(self.near)
        free(self.tree)

    def free_length(self, tuple pose, double length, double curvature):
        """How much of an arc of at most a quarter turn can be driven from a free pose."""
        require(fabs(length * curvature) <= MAX_TURN, "the arc must turn by at most a right angle")
        cdef Arc arc = Arc(length, curvature)
        self.collect_near(Pose(pose[0], pose[1], pose[2]), self.swept_box(arc))
        return self.free_run(arc)

    cdef void build_tree(self) noexcept nogil:
        cdef Py_ssize_t k, leaf
        for k in range(2 * self.leaf_count):
            self.tree[k] = Box(INFINITY, INFINITY, -INFINITY, -INFINITY)  # empty
        for k in range(self.wall_count):
            leaf = self.leaf_count + k // LEAF_WALLS
            self.tree[leaf] = union_of(self.tree[leaf], box_around(&self.walls[k]))
        for k in range(self.leaf_count - 1, 0, -1):
            self.tree[k] = union_of(self.tree[2 * k], self.tree[2 * k + 1])

    cdef void collect_near(self, Pose pose, Box view) noexcept nogil:
        """Fill `near` with the walls that matter to `view`. Both are in the frame of the pose."""
        view = grown(view, self.max_clearance)
        cdef double c = cos(pose.heading)
        cdef double s = sin(pose.heading)
        cdef Box world_view = world_box(view, pose, c, s)
        cdef Py_ssize_t stack[MAX_DEPTH]
        cdef Py_ssize_t depth = 1
        cdef Py_ssize_t node, first, k
        stack[0] = ROOT_BOX
        self.near_count = 0
        self.work += QUERY_WORK
        while depth:
            depth -= 1
            node = stack[depth]
            self.work += BOX_WORK
            if not overlap(self.tree[node], world_view):
                continue
            if node < self.leaf_count:
                stack[depth] = 2 * node
                stack[depth + 1] = 2 * node + 1
                depth += 2
                continue
            first = (node - self.leaf_count) * LEAF_WALLS
            self.work += LEAF_WALLS * BOX_WORK
            for k in range(first, min(first + LEAF_WALLS, self.wall_count)):
                self.near[self.near_count] = seen_from(&self.walls[k], pose, c, s)
                if crosses(&self.near[self.near_count], view):
                    self.near_count += 1

    cdef Box swept_box(self, Arc arc) noexcept nogil:
        """A box around the body all along an arc of at most a quarter turn, seen from its start."""
        cdef const Car *car = &self.car
        cdef double turn = arc.length * arc.curvature
        cdef double c = cos(turn)
        cdef double s = sin(turn)
        cdef double end_x = s / arc.curvature if turn != 0 else arc.length
        cdef double end_y = end_x * s / (1 + c)
        cdef Box box = Box(-car.rear, -car.half_width, car.front, car.half_width)
        cdef double x, y
        cdef int corner
        for corner in range(CORNER_COUNT):
            x = corner_x(car, corner)
            y = corner_y(car, corner)
            box = union_of(box, point_box(end_x + c * x - s * y, end_y + s * x + c * y))
        # No corner's path bulges from its chord by more than its length times the turn over 8.
        cdef double reach = max(car.front, car.rear) + car.half_width
        cdef double longest_path = fabs(arc.length) + fabs(turn) * reach
        return grown(box, longest_path * fabs(turn) / 8)

    cdef double free_run(self, Arc arc) noexcept nogil:
        """The unsigned length of the arc that is free.

        It begins at the pose of the last `collect_near`, whose view must cover it.
        """
        cdef double length = fabs(arc.length)
        cdef double curvature = arc.curvature
        if self.near_count == 0:
            return length
        cdef double end_u = length
        if curvature != 0:
            end_u = 2 * tan(length * curvature / 2) / curvature
        cdef double u = self.first_contact(arc, end_u)
        if u >= end_u:
            return length
        if curvature != 0:
            return 2 * atan(u * curvature / 2) / curvature
        return u

    cdef double first_contact(self, Arc arc, double limit) noexcept nogil:
        """The u of contact.pxd at which the body meets a wall of `near`, or else `limit`."""
        cdef double speed = <int>gear_of(arc)
        cdef double yaw_rate = speed * arc.curvature
        cdef Box view = grown(self.swept_box(arc), self.max_clearance)
        cdef MovingPoint corners[CORNER_COUNT]
        cdef MovingPoint wall_end
        cdef const Wall *wall
        cdef double x, y
        cdef int corner
        cdef Py_ssize_t k
        for corner in range(CORNER_COUNT):
            x = corner_x(&self.car, corner)
            y = corner_y(&self.car, corner)
            corners[corner] = MovingPoint(x, y, speed - yaw_rate * y, yaw_rate * x, yaw_rate)
        self.work += QUERY_WORK + self.near_count * BOX_WORK
        for k in range(self.near_count):
            wall = &self.near[k]
            if not crosses(wall, view):
                continue
            self.work += CONTACT_WORK
            for corner in range(CORNER_COUNT):
                limit = meet_wall(&corners[corner], wall, limit)
            x, y = wall.x1, wall.y1
            if view.x0 <= x <= view.x1 and view.y0 <= y <= view.y1:
                wall_end = MovingPoint(x, y, yaw_rate * y - speed, -yaw_rate * x, -yaw_rate)
                limit = meet_body(&wall_end, &self.car, wall.end_clearance, limit)
        return limit

    cdef bint is_free(self, Pose pose, Arc arc) noexcept nogil:
        """Whether the whole arc can be driven from a free pose."""
        # A piece of at most a body length and a radian has a tight box, with few walls in it.
        cdef double lengths = fabs(arc.length) / body_length(&self.car)
        cdef double radians = fabs(arc.length * arc.curvature)
        cdef int pieces = <int>ceil(max(lengths, radians))
        cdef Arc piece = Arc(arc.length / max(pieces, 1), arc.curvature)
        cdef Box view = self.swept_box(piece)
        cdef int _
        for _ in range(pieces):
            self.collect_near(pose, view)
            if self.free_run(piece) < fabs(piece.length):
                return False
            pose = advance(pose, piece)
        return True

    cdef bint blocks(
        self, Pose centre, double half_length, double half_width, double radius
    ) noexcept nogil:
        """Whether a box, grown by `radius`, is within the clearance of any wall."""
        cdef Box box = Box(-half_length, -half_width, half_length, half_width)
        cdef const Wall *wall
        cdef Py_ssize_t k
        self.collect_near(centre, grown(box, radius))
        for k in range(self.near_count):
            wall = &self.near[k]
            self.work += GAP_WORK
            if sqrt(squared_gap(wall, half_length, half_width)) < wall.clearance + radius:
                return True
        return False


cdef Car _checked_car(tuple body) except *:
    require(len(body) == 4 and np.isfinite(body).all(), "body must be four finite numbers")
    cdef Car car = Car(front=body[0], rear=body[1], half_width=body[2], max_curvature=body[3])
    require(
        min(car.front, car.half_width, car.max_curvature) > 0 and car.rear >= 0,
        "the body needs a length, a width and a lock",
    )
    return car
