"""Prove that two poses are cut off from each other, even for a body that could slide sideways and spin on the spot.

Poses are divided into cells. A cell is closed only if every pose in it is within the clearance of a wall. Any real
path passes through open cells that share faces, so if the open cells around one pose run out before they reach the
other, there is none.
"""

from libc.math cimport M_PI, ceil, fabs, floor, hypot
from libc.stdint cimport uint64_t
from libc.stdlib cimport free, malloc

from cython_kernels.manoeuvre.collision cimport Scene
from cython_kernels.layout cimport require
from cython_kernels.manoeuvre.route cimport Arc, Pose, advance, wrap
from cython_kernels.manoeuvre.store cimport Entry, Queue, Table, claim, empty, find, pop, push

cdef enum:
    MAX_CELLS = 1 << 19
    SPAN = 1 << 22  # cells along x and along y. A key also has room for SPAN / 32 headings.
    CLOSED = 2  # beside 0 and 1, for a cell reached from the start or from the goal

cdef struct Cell:
    long long x
    long long y
    long long heading


def enclosed_end(Scene scene not None, tuple start, tuple goal, double blur, bint turning, long long work):
    """0 if the start is proven to be shut in, 1 if the goal is, or None if nothing was proven within `work`.

    No point of the body moves by more than `blur` (a share of its half width) within a cell. Without `turning`, only
    the largest disc in the body is moved, which is far quicker and proves less.
    """
    require(0.001 <= blur < 1, "blur must be in [0.001, 1)")
    cdef _Flood flood = _Flood(scene, blur, turning)
    cdef Pose first = Pose(start[0], start[1], start[2]), last = Pose(goal[0], goal[1], goal[2])
    cdef int end
    with nogil:
        end = flood.run(first, last, scene.work + work)
    return None if end < 0 else end


cdef class _Flood:
    cdef Scene scene
    cdef double size, half_length, half_width, radius
    cdef long long headings, count
    cdef Cell ends[2]
    cdef Queue queues[2]
    cdef Table seen

    def __cinit__(self, Scene scene, double blur, bint turning):
        cdef double half_length = (scene.car.front + scene.car.rear) / 2, half_width = scene.car.half_width
        cdef double disc = min(half_length, half_width)
        blur *= disc
        self.scene = scene
        if turning:  # half of the blur is for the shift and half for the turn
            self.size, self.headings = 0.7 * blur, <long long>ceil(2 * M_PI * hypot(half_length, half_width) / blur)
            self.half_length, self.half_width = half_length - blur, half_width - blur
        else:
            self.size, self.headings, self.radius = 1.4 * blur, 1, disc - blur
        self.queues[0].entries = <Entry *>malloc(MAX_CELLS * sizeof(Entry))
        self.queues[1].entries = <Entry *>malloc(MAX_CELLS * sizeof(Entry))
        self.seen.keys = <uint64_t *>malloc(2 * MAX_CELLS * sizeof(uint64_t))
        self.seen.items = <int *>malloc(2 * MAX_CELLS * sizeof(int))
        if not (self.queues[0].entries and self.queues[1].entries and self.seen.keys and self.seen.items):
            raise MemoryError

    def __dealloc__(self):
        free(self.queues[0].entries)
        free(self.queues[1].entries)
        free(self.seen.keys)
        free(self.seen.items)

    cdef int run(self, Pose start, Pose goal, long long work) noexcept nogil:
        cdef int end
        cdef double furthest = max(fabs(start.x), fabs(start.y), fabs(goal.x), fabs(goal.y))
        if not furthest / self.size < SPAN / 4 or self.headings > SPAN / 32:  # the keys could not tell cells apart
            return -1
        empty(&self.seen, 2 * MAX_CELLS)
        self.ends[0], self.ends[1] = self.cell_of(start), self.cell_of(goal)
        if self.enter(0, self.ends[0]) or self.enter(1, self.ends[1]):
            return -1
        while self.count + 12 <= MAX_CELLS and self.scene.work < work:
            for end in range(2):
                if self.queues[end].count == 0:
                    return end
                if self.spread(end, _unpack(pop(&self.queues[end]))):
                    return -1
        return -1

    cdef Cell cell_of(self, Pose pose) noexcept nogil:
        pose = advance(pose, Arc((self.scene.car.front - self.scene.car.rear) / 2, 0))
        cdef long long heading = <long long>floor(wrap(pose.heading) / (2 * M_PI) * self.headings + 0.5)
        return Cell(<long long>floor(pose.x / self.size + 0.5), <long long>floor(pose.y / self.size + 0.5),
                    (heading + self.headings) % self.headings)

    cdef bint spread(self, int end, Cell cell) noexcept nogil:
        """Enter the six neighbours, and say whether one of them was reached from the other end."""
        cdef int step
        for step in range(-1, 2, 2):
            if (self.enter(end, Cell(cell.x + step, cell.y, cell.heading))
                    or self.enter(end, Cell(cell.x, cell.y + step, cell.heading))
                    or self.enter(end, Cell(cell.x, cell.y, (cell.heading + step + self.headings) % self.headings))):
                return True
        return False

    cdef bint enter(self, int end, Cell cell) noexcept nogil:
        cdef int owner = find(&self.seen, _pack(cell))
        self.scene.work += 4
        if owner >= 0:
            return owner == 1 - end
        cdef Pose middle = Pose(cell.x * self.size, cell.y * self.size, 2 * M_PI * cell.heading / self.headings)
        cdef bint closed = self.scene.blocks(middle, self.half_length, self.half_width, self.radius)
        cdef Cell other = self.ends[1 - end]
        cdef double turn = fabs(cell.heading - other.heading)
        claim(&self.seen, _pack(cell), CLOSED if closed else end)
        self.count += 1
        if not closed:  # heading for the other end gives up soonest where there is nothing to prove
            push(&self.queues[end], hypot(cell.x - other.x, cell.y - other.y) + min(turn, self.headings - turn),
                 _pack(cell))
        return False


cdef inline long long _pack(Cell cell) noexcept nogil:
    return (cell.heading * SPAN + cell.x + SPAN // 2) * SPAN + cell.y + SPAN // 2


cdef inline Cell _unpack(long long key) noexcept nogil:
    return Cell(key // SPAN % SPAN - SPAN // 2, key % SPAN - SPAN // 2, key // SPAN // SPAN)
