"""Prove that two poses are cut off from each other, even for a body that could slide and spin.

Poses are divided into cells. A cell is closed only if every pose in it is within the clearance of
a wall. Any real path passes through open cells that share faces, so if the open cells around one
pose run out before they reach the other, there is none.

    # # # # # # #
    # s s s s # # g g      s, g: open cells reached from the start and from the goal
    # s S s s # g G g      #: closed cells
    # # # # # # # g .

This is approximate cell decomposition, as in Latombe, "Robot Motion Planning" (1991), with a flood
fill from both ends.
"""

from libc.math cimport M_PI, ceil, fabs, floor, hypot
from libc.stdint cimport uint64_t
from libc.stdlib cimport free, malloc

from cython_kernels.layout cimport require
from cython_kernels.manoeuvre.collision cimport Scene
from cython_kernels.manoeuvre.route cimport (
    END_COUNT,
    GOAL,
    START,
    Pose,
    body_centre,
    body_length,
    other_end,
    wrap,
)
from cython_kernels.manoeuvre.store cimport (
    NOT_FOUND,
    Entry,
    Queue,
    Table,
    claim,
    find,
    pop,
    push,
    reset,
)

cdef enum:
    MAX_CELLS = 1 << 19  # about 30 MB with the queues and the table
    TABLE_SIZE = 1 << 20  # never more than half full, which keeps its probes short
    NEIGHBOURS = 6  # of a cell: either way along x, y and the heading
    SPAN = 1 << 22  # the cells along x and along y that a key can tell apart
    MAX_HEADINGS = 1 << 17  # which the rest of a key has room for
    MAX_END_INDEX = 1 << 20  # a flood of MAX_CELLS from this far out stays within the span
    CELL_WORK = 4  # what looking up a cell adds to `Scene.work`

cdef enum:
    CLOSED = 2  # a cell's state, beside START and GOAL for the end that it was reached from
    UNPROVEN = -1  # a flood's result, beside START and GOAL for the end that is shut in

# The side of a square whose corners are just under 1 from its centre: the root of 2, rounded down.
cdef double CELL_SIDE = 1.4
cdef double MIN_TOLERANCE = 0.001

cdef struct Cell:
    long long x
    long long y
    long long heading


def enclosed_end(
    Scene scene not None, tuple start, tuple goal, double tolerance, bint turning, long long work
):
    """0 if the start is proven to be shut in, 1 if the goal is, or None if `work` proved nothing.

    No point of the body moves by more than `tolerance`, a share of its half width, within a cell.
    Without `turning`, only the largest disc in the body is moved, which is far quicker and proves
    less.
    """
    require(MIN_TOLERANCE <= tolerance < 1, "blur must be in [0.001, 1)")
    cdef _Flood flood = _Flood(scene, tolerance, turning)
    cdef Pose first = Pose(start[0], start[1], start[2])
    cdef Pose last = Pose(goal[0], goal[1], goal[2])
    cdef int end
    with nogil:
        end = flood.run(first, last, scene.work + work)
    return None if end == UNPROVEN else end


cdef class _Flood:
    cdef Scene scene
    cdef double cell_size
    cdef long long headings
    # The shrunk body, which lies inside the real one at every pose of a cell: a box, or a disc.
    cdef double half_length
    cdef double half_width
    cdef double radius
    cdef Cell ends[END_COUNT]
    cdef Queue queues[END_COUNT]
    cdef Table states
    cdef long long cell_count

    def __cinit__(self, Scene scene, double tolerance, bint turning):
        cdef double half_length = body_length(&scene.car) / 2
        cdef double half_width = scene.car.half_width
        cdef double disc_radius = min(half_length, half_width)
        cdef double shrink = tolerance * disc_radius
        self.scene = scene
        if turning:  # half of the tolerance is for the shift, and half for the turn
            self.cell_size = CELL_SIDE / 2 * shrink
            self.headings = <long long>ceil(2 * M_PI * hypot(half_length, half_width) / shrink)
            self.half_length = half_length - shrink
            self.half_width = half_width - shrink
        else:
            self.cell_size = CELL_SIDE * shrink
            self.headings = 1
            self.radius = disc_radius - shrink
        self.queues[START].entries = <Entry *>malloc(MAX_CELLS * sizeof(Entry))
        self.queues[GOAL].entries = <Entry *>malloc(MAX_CELLS * sizeof(Entry))
        self.states.keys = <uint64_t *>malloc(TABLE_SIZE * sizeof(uint64_t))
        self.states.items = <int *>malloc(TABLE_SIZE * sizeof(int))
        if not (self.queues[START].entries and self.queues[GOAL].entries):
            raise MemoryError
        if not (self.states.keys and self.states.items):
            raise MemoryError

    def __dealloc__(self):
        free(self.queues[START].entries)
        free(self.queues[GOAL].entries)
        free(self.states.keys)
        free(self.states.items)

    cdef int run(self, Pose start, Pose goal, long long work_limit) noexcept nogil:
        """The end that is shut in, or UNPROVEN."""
        cdef double furthest = max(fabs(start.x), fabs(start.y), fabs(goal.x), fabs(goal.y))
        if not furthest / self.cell_size < MAX_END_INDEX or self.headings > MAX_HEADINGS:
            return UNPROVEN
        reset(&self.states, TABLE_SIZE)
        self.ends[START] = self.cell_of(start)
        self.ends[GOAL] = self.cell_of(goal)
        if self.enter(START, self.ends[START]) or self.enter(GOAL, self.ends[GOAL]):
            return UNPROVEN
        cdef int end
        while self.has_room() and self.scene.work < work_limit:
            for end in range(END_COUNT):
                if self.queues[end].count == 0:
                    return end
                if self.spread(end, _unpack(pop(&self.queues[end]))):
                    return UNPROVEN
        return UNPROVEN

    cdef bint has_room(self) noexcept nogil:
        return self.cell_count + END_COUNT * NEIGHBOURS <= MAX_CELLS

    cdef Cell cell_of(self, Pose pose) noexcept nogil:
        cdef Pose centre = body_centre(&self.scene.car, pose)
        cdef long long heading = _nearest(wrap(centre.heading) / (2 * M_PI) * self.headings)
        return Cell(
            _nearest(centre.x / self.cell_size),
            _nearest(centre.y / self.cell_size),
            (heading + self.headings) % self.headings,
        )

    cdef bint spread(self, int end, Cell cell) noexcept nogil:
        """Enter the cell's neighbours, and say whether the two floods have met."""
        cdef long long heading
        cdef int step
        for step in range(-1, 2, 2):
            heading = (cell.heading + step + self.headings) % self.headings
            if (
                self.enter(end, Cell(cell.x + step, cell.y, cell.heading))
                or self.enter(end, Cell(cell.x, cell.y + step, cell.heading))
                or self.enter(end, Cell(cell.x, cell.y, heading))
            ):
                return True
        return False

    cdef bint enter(self, int end, Cell cell) noexcept nogil:
        """Close or queue the cell if it is new, and say whether the other flood has it."""
        cdef long long key = _pack(cell)
        cdef int state = find(&self.states, key)
        self.scene.work += CELL_WORK
        if state != NOT_FOUND:
            return state == other_end(end)
        self.cell_count += 1
        if self.is_closed(cell):
            claim(&self.states, key, CLOSED)
        else:
            claim(&self.states, key, end)
            # Heading for the other end gives up soonest where there is nothing to prove.
            push(&self.queues[end], self.distance(cell, self.ends[other_end(end)]), key)
        return False

    cdef bint is_closed(self, Cell cell) noexcept nogil:
        cdef double heading = 2 * M_PI * cell.heading / self.headings
        cdef Pose centre = Pose(cell.x * self.cell_size, cell.y * self.cell_size, heading)
        return self.scene.blocks(centre, self.half_length, self.half_width, self.radius)

    cdef double distance(self, Cell a, Cell b) noexcept nogil:
        """In cells."""
        cdef double turn = fabs(a.heading - b.heading)
        return hypot(a.x - b.x, a.y - b.y) + min(turn, self.headings - turn)


cdef inline long long _nearest(double value) noexcept nogil:
    return <long long>floor(value + 0.5)


cdef inline long long _pack(Cell cell) noexcept nogil:
    """The cell as three digits to the base SPAN, with x and y shifted to be positive."""
    cdef long long x = cell.x + SPAN // 2
    cdef long long y = cell.y + SPAN // 2
    return (cell.heading * SPAN + x) * SPAN + y


cdef inline Cell _unpack(long long key) noexcept nogil:
    return Cell(
        x=key // SPAN % SPAN - SPAN // 2,
        y=key % SPAN - SPAN // 2,
        heading=key // SPAN // SPAN,
    )
