"""One round of the search: trees of arcs grow from the start and from the goal, a stroke at a time, until they link.

A node's rank numbers its stroke: 0 for driving forwards from the start (or forwards into the goal), 1 for the
reverse stroke next to that, and so on. A path through nodes of ranks a and b, in one gear, has (a + b) / 2 reversals.
Each tree finishes a rank before the next, and the first node to reach a cell keeps it. Steps and cells shrink with
the room that the body has to drive and to turn, so a tight slot is searched finely and open ground coarsely.
"""

from libc.math cimport INFINITY, M_PI, ceil, cos, fabs, floor, ldexp, sin, sqrt
from libc.stdint cimport uint64_t
from libc.stdlib cimport free, malloc

from cython_kernels.collision cimport Box, Scene, grown, union_of
from cython_kernels.layout cimport require
from cython_kernels.manoeuvre_links cimport Link, Links, find_links, link_is_free
from cython_kernels.manoeuvre_route cimport (MAX_ARCS, REVERSAL, Arc, Car, Pose, Route, advance, append, clear, copy,
                                             joint_cost, score, shortest_arc, wrap)
from cython_kernels.manoeuvre_store cimport Entry, Queue, Table, claim, empty, find, mix, pop, push

cdef enum:
    MAX_NODES = 1 << 20
    MOST_CHILDREN = 20
    FINEST_LEVEL = 10
    COARSEST_LEVEL = -6
    GOAL_TREE = 1  # the low bits of a cell's key
    AT_CONTACT = 2
    IN_USE = 4

cdef double STANDOFF = 1e-4  # a stroke ends this far before its contact
cdef double HASTE = 1.3  # the weight on the distance still to go

cdef struct Node:
    Pose pose
    Arc arc  # from the parent. The goal's tree grows backwards in time, so it is driven the other way there.
    uint64_t cell
    float cost
    int parent  # a root is its own
    int rank
    bint expanded

cdef struct Grain:  # the steps taken from a node, which are also the size of its children's cells
    double straight
    double turning


def search(Scene scene not None, tuple start, tuple goal, list known, double fineness, long long least_work,
           long long improving_work, long long most_work):
    """The best chain of arcs (length, curvature) between two free poses, or None; and whether the round settled.

    `known` is a chain to beat, or None. Steps are divided by `fineness`. The round has settled when no chain with
    fewer reversals is left at this fineness; it then looks for shorter ones until `least_work` is spent. It gives up
    after `improving_work` if it has a chain, and after `most_work` if not.
    """
    require(1 <= fineness <= 64, "fineness must be in [1, 64]")
    cdef _Search state = _Search(scene, start, goal, fineness)
    cdef bint settled
    if known is not None:
        for length, curvature in known:
            append(&state.trial, Arc(length, curvature))
        state.offer()
    with nogil:
        settled = state.run(scene.work + least_work, scene.work + improving_work, scene.work + most_work)
    if state.best_score == INFINITY:
        return None, settled
    return [(arc.length, arc.curvature) for arc in state.best.arcs[:state.best.count]], settled


cdef class _Search:
    cdef Scene scene
    cdef Car car
    cdef double fineness, best_score
    cdef Grain coarse
    cdef Box view, bounds
    cdef Node *nodes
    cdef int count, expanded
    cdef Queue queues[2]
    cdef Table cells
    cdef Route best, trial

    def __cinit__(self, Scene scene, tuple start, tuple goal, double fineness):
        self.scene, self.car, self.fineness, self.best_score = scene, scene.car, fineness, INFINITY
        self.nodes = <Node *>malloc(MAX_NODES * sizeof(Node))
        self.queues[0].entries = <Entry *>malloc(MAX_NODES * sizeof(Entry))
        self.queues[1].entries = <Entry *>malloc(MAX_NODES * sizeof(Entry))
        self.cells.keys = <uint64_t *>malloc(2 * MAX_NODES * sizeof(uint64_t))
        self.cells.items = <int *>malloc(2 * MAX_NODES * sizeof(int))
        if not (self.nodes and self.queues[0].entries and self.queues[1].entries and self.cells.keys
                and self.cells.items):
            raise MemoryError
        cdef double length = self.car.front + self.car.rear
        self.coarse = Grain(0.45 * length, min(0.5 / self.car.lock, 0.6 * length))
        self.bounds = scene.tree[1]
        for tree, (x, y, heading) in enumerate((start, goal)):
            self.nodes[tree] = Node(Pose(x, y, heading), Arc(0, INFINITY), IN_USE | tree, 0, tree, 0, False)
            self.bounds = union_of(self.bounds, Box(x, y, x, y))
            push(&self.queues[tree], 0, tree)
        self.count = 2
        self.bounds = grown(self.bounds, 3 / self.car.lock + length + scene.most_clearance)
        self.view = scene.swept(self.probe(0))
        for move in range(1, 6):
            self.view = union_of(self.view, scene.swept(self.probe(move)))

    def __dealloc__(self):
        free(self.nodes)
        free(self.queues[0].entries)
        free(self.queues[1].entries)
        free(self.cells.keys)
        free(self.cells.items)

    cdef bint run(self, long long least_work, long long improving_work, long long most_work) noexcept nogil:
        cdef long long began = self.scene.work, dry_at = 0
        cdef int tree
        cdef bint settled = False
        empty(&self.cells, 1 << 12)
        while self.count + 2 * MOST_CHILDREN <= MAX_NODES:
            if self.best_score < INFINITY:
                settled = (self.open_rank(0) + self.open_rank(1)) // 2 >= floor(self.best_score / REVERSAL)
                if self.scene.work >= (least_work if settled else improving_work):
                    break
            elif self.queues[0].count == 0 or self.queues[1].count == 0:
                # One tree has run dry. The other may yet reach into it, but a finer round is the better hope.
                dry_at = dry_at or self.scene.work
                settled = True
                if self.scene.work >= max(least_work, began + 3 * (dry_at - began)):
                    break
            if self.scene.work >= most_work:
                break
            if self.queues[0].count == 0 and self.queues[1].count == 0:
                return True
            for tree in range(2):
                while self.queues[tree].count and not self.visit(pop(&self.queues[tree])):
                    pass
        return settled

    cdef int open_rank(self, int tree) noexcept nogil:
        """The first rank that the tree has not finished. Its root stands in for rank 0, as the other's target."""
        if self.queues[tree].count == 0:
            return 2 * MAX_ARCS
        return max(self.nodes[self.queues[tree].entries[0].item].rank, 1)

    cdef bint visit(self, int index) noexcept nogil:
        """Link and expand a node, unless it is hopeless or its cell is taken."""
        cdef Node *node = &self.nodes[index]
        self.scene.work += 20
        if self.is_hopeless(node) or not claim(&self.cells, node.cell, index):
            return False
        node.expanded = True
        self.expanded += 1
        if 2 * <uint64_t>self.expanded > self.cells.size:
            self.enlarge_cells()
        cdef int other = find(&self.cells, (node.cell ^ GOAL_TREE) & ~<uint64_t>AT_CONTACT)
        if other >= 0:
            self.meet(index, other)
        if self.expanded < 200 or mix(index) % 8 == 0:
            self.link(index, 1 - (node.cell & GOAL_TREE))
        self.expand(index)
        return True

    cdef void enlarge_cells(self) noexcept nogil:
        cdef int k
        empty(&self.cells, min(4 * self.cells.size, <uint64_t>(2 * MAX_NODES)))
        for k in range(self.count):
            if self.nodes[k].expanded:
                claim(&self.cells, self.nodes[k].cell, k)

    cdef inline double to_go(self, const Node *node) noexcept nogil:
        return self.least_length(node.pose, self.nodes[1 - (node.cell & GOAL_TREE)].pose)

    cdef inline double least_length(self, Pose a, Pose b) noexcept nogil:
        cdef double dx = b.x - a.x, dy = b.y - a.y
        return max(sqrt(dx * dx + dy * dy), fabs(wrap(b.heading - a.heading)) / self.car.lock)

    cdef inline bint is_hopeless(self, const Node *node) noexcept nogil:
        return (node.rank + 1) // 2 * <double>REVERSAL + node.cost + self.to_go(node) >= self.best_score

    cdef inline Arc probe(self, int move) noexcept nogil:
        """Moves 0 to 5 are right, straight and left, each forwards and in reverse. A probe looks two steps ahead."""
        cdef double step = self.coarse.straight if move // 2 == 1 else self.coarse.turning
        return Arc(-2 * step if move & 1 else 2 * step, (move // 2 - 1) * self.car.lock)

    cdef void expand(self, int index) noexcept nogil:
        cdef Pose pose = self.nodes[index].pose
        cdef double runs[6]
        cdef double step, sign, fineness = 1
        cdef int move, level, openness = 0
        cdef Arc arc
        self.scene.look(pose, self.view)
        for move in range(6):
            runs[move] = self.scene.run(self.probe(move))
            if runs[move] < fabs(self.probe(move).length):
                fineness = self.fineness
        while self.scene.near_count == 0 and openness > COARSEST_LEVEL:
            self.scene.look(pose, grown(self.view, ldexp(self.coarse.straight, -openness) * self.fineness))
            openness -= self.scene.near_count == 0
        cdef int straight_level = openness or _level(self.coarse.straight, runs[2] + runs[3])
        cdef int turning_level = _level(self.coarse.turning, max(runs[0] + runs[1], runs[4] + runs[5]))
        cdef Grain grain = Grain(ldexp(self.coarse.straight, -straight_level) / fineness,
                                 ldexp(self.coarse.turning, -turning_level) / fineness)
        level = (straight_level - COARSEST_LEVEL) * 64 + turning_level * 2 + (fineness > 1)
        for move in range(6):
            arc, sign = self.probe(move), -1 if move & 1 else 1
            step = grain.turning if arc.curvature else grain.straight
            if runs[move] == fabs(arc.length) or runs[move] > step + STANDOFF:
                self.add(index, Arc(sign * step, arc.curvature), grain, level, 0)
            if STANDOFF * 2 < runs[move] < fabs(arc.length):
                self.add(index, Arc(sign * (runs[move] - STANDOFF), arc.curvature), grain, level, AT_CONTACT)
            if arc.curvature and turning_level >= straight_level + 2:  # along a wall: the same turn, spread out
                arc = Arc(sign * grain.straight, arc.curvature * min(grain.turning / grain.straight, 1))
                if self.scene.run(arc) == grain.straight:
                    self.add(index, arc, grain, level, 0)

    cdef void add(self, int parent, Arc arc, Grain grain, int level, int flags) noexcept nogil:
        cdef const Node *before = &self.nodes[parent]
        cdef Node *node = &self.nodes[self.count]
        cdef int tree = before.cell & GOAL_TREE
        cdef bint shifts = ((arc.length < 0) ^ tree) != (before.rank & 1)
        cdef bint steers = arc.curvature != before.arc.curvature
        if (steers or shifts) and fabs(arc.length) < shortest_arc(&self.car) or (shifts and not steers):
            return
        self.scene.work += 20
        node.pose, node.arc, node.parent, node.rank = advance(before.pose, arc), arc, parent, before.rank + shifts
        node.cost = before.cost + fabs(arc.length) + steers * joint_cost(&self.car)
        node.cell, node.expanded = tree, False
        if self.is_hopeless(node) or not (self.bounds.x0 < node.pose.x < self.bounds.x1
                                          and self.bounds.y0 < node.pose.y < self.bounds.y1):
            return
        node.cell = _cell(node.pose, grain.straight, grain.turning * self.car.lock, level) | flags | tree
        if find(&self.cells, node.cell) < 0:
            push(&self.queues[tree], node.rank * <double>REVERSAL + node.cost + HASTE * self.to_go(node), self.count)
            self.count += 1

    cdef void meet(self, int one, int other) noexcept nogil:
        """Two nodes share a cell. Their ancestors are far enough apart for a link to take up the difference."""
        cdef int _
        for _ in range(3):
            one, other = self.nodes[one].parent, self.nodes[other].parent
            self.link(one, other)

    cdef void link(self, int first, int last) noexcept nogil:
        """Try to join two nodes of different trees, in each gear."""
        if self.nodes[first].cell & GOAL_TREE:
            first, last = last, first
        cdef const Node *a = &self.nodes[first]
        cdef const Node *b = &self.nodes[last]
        cdef Links found
        cdef int backwards, k
        cdef double spent
        for backwards in range(2):
            k = (a.rank + ((a.rank ^ backwards) & 1) + b.rank + ((b.rank ^ backwards) & 1)) // 2
            spent = k * <double>REVERSAL + a.cost + b.cost
            if spent + self.least_length(a.pose, b.pose) >= self.best_score:
                continue
            find_links(&found, &self.car, a.pose, b.pose, 1 - 2 * backwards, self.car.lock)
            self.scene.work += 80
            for k in range(found.count if last < 2 and first < 2 else min(found.count, 3)):
                if spent + found.links[k].cost >= self.best_score:
                    break
                if link_is_free(self.scene, a.pose, b.pose, &found.links[k]):
                    self.trace(first, &found.links[k], last)
                    self.offer()
                    break

    cdef void trace(self, int first, const Link *link, int last) noexcept nogil:
        cdef int k
        cdef Arc *arcs = self.trial.arcs
        clear(&self.trial)
        while first > 1:
            append(&self.trial, self.nodes[first].arc)
            first = self.nodes[first].parent
        for k in range(self.trial.count // 2):
            arcs[k], arcs[self.trial.count - 1 - k] = arcs[self.trial.count - 1 - k], arcs[k]
        for k in range(link.count):
            append(&self.trial, link.arcs[k])
        while last > 1:
            append(&self.trial, Arc(-self.nodes[last].arc.length, self.nodes[last].arc.curvature))
            last = self.nodes[last].parent

    cdef void offer(self) noexcept nogil:
        if not self.trial.overflowed and score(&self.car, &self.trial) < self.best_score:
            copy(&self.best, &self.trial)
            self.best_score = score(&self.car, &self.best)


cdef inline int _level(double step, double room) noexcept nogil:
    """How often the step must be halved to fit twice into the room."""
    cdef int level = 0
    while 2 * step > room and level < FINEST_LEVEL:
        step, level = step / 2, level + 1
    return level


cdef inline uint64_t _cell(Pose pose, double length, double turn, int level) noexcept nogil:
    """A hash of the cell. It lies along the heading, and is as wide as the body gains sideways in a turn and a step."""
    cdef double sectors = ceil(2 * M_PI / turn * 1.05), sector = floor(pose.heading / (2 * M_PI) * sectors + 0.5)
    sector -= sectors * floor(sector / sectors)
    cdef double c = cos(2 * M_PI * sector / sectors), s = sin(2 * M_PI * sector / sectors)
    cdef long long along = <long long>floor((c * pose.x + s * pose.y) / (0.95 * length))
    cdef long long aside = <long long>floor((c * pose.y - s * pose.x) / (0.7 * length * turn))
    return mix(mix(mix((<uint64_t>sector << 16) + level) + along) + aside) << 3 | IN_USE
