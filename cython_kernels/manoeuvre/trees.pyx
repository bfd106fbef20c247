"""Two trees of arcs, rooted at the start and at the goal, and the best route that has been found through them.

A node's rank numbers its stroke: 0 for driving forwards from the start (or forwards into the goal), 1 for the
reverse stroke next to that, and so on. A route through nodes of ranks a and b, in one gear, has (a + b) / 2 reversals.
Each tree finishes a rank before the next, and the first of its nodes to reach a cell keeps it.
"""

from libc.math cimport INFINITY, fabs
from libc.stdint cimport uint64_t
from libc.stdlib cimport free, malloc

from cython_kernels.manoeuvre.collision cimport Scene
from cython_kernels.manoeuvre.links cimport Link, Links, find_links, link_is_free
from cython_kernels.manoeuvre.route cimport (MAX_ARCS, REVERSAL, Arc, Pose, advance, append, clear, copy, joint_cost,
                                             least_length, score)
from cython_kernels.manoeuvre.store cimport Entry, claim, empty, push

cdef double HASTE = 1.3  # the weight on the distance still to go


cdef class Trees:
    def __cinit__(self, Scene scene not None, tuple start, tuple goal):
        self.scene, self.car, self.best_score = scene, scene.car, INFINITY
        self.nodes = <Node *>malloc(MAX_NODES * sizeof(Node))
        self.queues[0].entries = <Entry *>malloc(MAX_NODES * sizeof(Entry))
        self.queues[1].entries = <Entry *>malloc(MAX_NODES * sizeof(Entry))
        self.cells.keys = <uint64_t *>malloc(2 * MAX_NODES * sizeof(uint64_t))
        self.cells.items = <int *>malloc(2 * MAX_NODES * sizeof(int))
        if not (self.nodes and self.queues[0].entries and self.queues[1].entries and self.cells.keys
                and self.cells.items):
            raise MemoryError
        empty(&self.cells, 1 << 12)
        for tree, (x, y, heading) in enumerate((start, goal)):
            self.nodes[tree] = Node(Pose(x, y, heading), Arc(0, INFINITY), IN_USE | tree, 0, tree, 0, FINEST_LEVEL, 0)
            push(&self.queues[tree], 0, tree)
        self.count = 2

    def __dealloc__(self):
        with nogil:  # handing back this much memory takes milliseconds
            free(self.nodes)
            free(self.queues[0].entries)
            free(self.queues[1].entries)
            free(self.cells.keys)
            free(self.cells.items)

    cdef Node child(self, int parent, Arc arc) noexcept nogil:
        """The node at the end of an arc. Its cell names only its tree so far."""
        cdef const Node *before = &self.nodes[parent]
        cdef int tree = before.cell & GOAL_TREE, shifts = ((arc.length < 0) ^ tree) != (before.rank & 1)
        cdef double cost = fabs(arc.length) + (arc.curvature != before.arc.curvature) * joint_cost(&self.car)
        return Node(advance(before.pose, arc), arc, tree, before.cost + cost, parent, before.rank + shifts, 0, False)

    cdef void enqueue(self, int index) noexcept nogil:
        cdef const Node *node = &self.nodes[index]
        cdef int tree = node.cell & GOAL_TREE
        cdef double to_go = least_length(&self.car, node.pose, self.nodes[1 - tree].pose)
        push(&self.queues[tree], node.rank * <double>REVERSAL + node.cost + HASTE * to_go, index)

    cdef bint occupy(self, int index) noexcept nogil:
        """Give the node its cell, unless that is taken."""
        cdef int k
        if not claim(&self.cells, self.nodes[index].cell, index):
            return False
        self.nodes[index].expanded = True
        self.expanded += 1
        if 2 * <uint64_t>self.expanded > self.cells.size:  # a table no larger than it must be stays in the cache
            empty(&self.cells, min(4 * self.cells.size, <uint64_t>(2 * MAX_NODES)))
            for k in range(self.count):
                if self.nodes[k].expanded:
                    claim(&self.cells, self.nodes[k].cell, k)
        return True

    cdef bint is_hopeless(self, const Node *node) noexcept nogil:
        cdef double to_go = least_length(&self.car, node.pose, self.nodes[1 - (node.cell & GOAL_TREE)].pose)
        return node.rank >= MAX_ARCS or (node.rank + 1) // 2 * <double>REVERSAL + node.cost + to_go >= self.best_score

    cdef int open_rank(self, int tree) noexcept nogil:
        """The first rank that the tree has not finished."""
        if self.queues[tree].count == 0:
            return 2 * MAX_ARCS
        return self.nodes[self.queues[tree].entries[0].item].rank

    cdef void link(self, int first, int last) noexcept nogil:
        """Try to join two nodes of different trees, in each gear."""
        if self.nodes[first].cell & GOAL_TREE:
            first, last = last, first
        cdef const Node *a = &self.nodes[first]
        cdef const Node *b = &self.nodes[last]
        cdef Links found
        cdef int backwards, reversals, k
        cdef double spent
        for backwards in range(2):
            reversals = (a.rank + ((a.rank ^ backwards) & 1) + b.rank + ((b.rank ^ backwards) & 1)) // 2
            spent = reversals * <double>REVERSAL + a.cost + b.cost
            if spent + least_length(&self.car, a.pose, b.pose) >= self.best_score:
                continue
            find_links(&found, &self.car, a.pose, b.pose, 1 - 2 * backwards, self.car.lock)
            self.scene.work += 80
            for k in range(found.count if (first == 0 and last == 1) else min(found.count, 3)):
                if spent + found.links[k].cost >= self.best_score:
                    break
                if link_is_free(self.scene, a.pose, b.pose, &found.links[k]):
                    self.trace(first, &found.links[k], last)
                    self.offer()
                    break

    cdef void trace(self, int first, const Link *link, int last) noexcept nogil:
        """Put the route through the link into `trial`."""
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
        """Keep `trial` if it is the best so far."""
        if not self.trial.overflowed and score(&self.car, &self.trial) < self.best_score:
            copy(&self.best, &self.trial)
            self.best_score = score(&self.car, &self.best)
