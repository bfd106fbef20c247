"""One round of the search: grow the trees from the start and from the goal, a stroke at a time, and link them.

Steps and cells shrink with the room that the body has to drive and to turn, so a tight slot is searched finely and
open ground coarsely. Each arc is also followed to its exact contact, which is where the best strokes end.
"""

from libc.math cimport INFINITY, M_PI, ceil, cos, fabs, floor, ldexp, sin
from libc.stdint cimport uint64_t

from cython_kernels.manoeuvre.collision cimport Box, Scene, grown, union_of
from cython_kernels.layout cimport require
from cython_kernels.manoeuvre.gates cimport MAX_GATES, Gates, find_gates
from cython_kernels.manoeuvre.links cimport Link, Links, find_links, link_is_free
from cython_kernels.manoeuvre.route cimport REVERSAL, Arc, Pose, advance, append, least_length, shortest_arc
from cython_kernels.manoeuvre.store cimport find, mix, pop
from cython_kernels.manoeuvre.trees cimport (AT_CONTACT, FINEST_LEVEL, FLAG_BITS, GOAL_TREE, IN_USE, MAX_NODES, Node,
                                             Trees)

cdef enum:
    MOST_CHILDREN = 20  # 6 steps, 6 contacts, 4 gentle arcs, and 4 arcs into a gate
    COARSEST_LEVEL = -6
    MAX_CUSPS = 64
    GATE_WORK = 5000000

cdef double STANDOFF = 1e-4  # a stroke ends this far before its contact

cdef struct Grain:  # the steps taken from a node, which also size its children's cells
    double straight
    double turning
    int straight_level  # how often each was halved
    int turning_level
    bint fine


def search(Scene scene not None, tuple start, tuple goal, list known, double fineness, int depth, tuple budget):
    """The best chain of arcs (length, curvature) between two free poses, or None.

    `known` is a chain to beat, or None. Near walls, steps are halved up to `depth` times, and divided by `fineness`.
    `budget` holds the values of `scene.work` at which to stop: once no chain with fewer reversals is left at this
    grain, with any chain in hand, and with none.
    """
    require(1 <= fineness <= 64 and 0 <= depth <= FINEST_LEVEL, "fineness must be in [1, 64] and depth in [0, 10]")
    cdef long long settled, improving, most
    settled, improving, most = budget
    cdef _Round state = _Round(scene, start, goal)
    state.fineness, state.depth = fineness, depth
    if known is not None:
        for length, curvature in known:
            append(&state.trial, Arc(length, curvature))
        state.offer()
    with nogil:
        state.prepare()
        state.run(settled, improving, most)
    if state.best_score == INFINITY:
        return None
    return [(state.best.arcs[k].length, state.best.arcs[k].curvature) for k in range(state.best.count)]


cdef class _Round(Trees):
    cdef double fineness, length, straight_step, turning_step
    cdef int depth, cusp_count
    cdef Box view, bounds
    cdef Gates gates
    cdef Pose cusps[MAX_CUSPS]

    cdef void prepare(self) noexcept nogil:
        cdef Pose pose
        cdef int k
        self.length = self.car.front + self.car.rear
        self.straight_step, self.turning_step = 0.45 * self.length, min(0.5 / self.car.lock, 0.6 * self.length)
        for k in range(6):
            self.view = union_of(self.view, self.scene.swept(self.probe(k)))
        self.bounds = self.scene.tree[1]
        for k in range(2):
            pose = self.nodes[k].pose
            self.bounds = union_of(self.bounds, Box(pose.x, pose.y, pose.x, pose.y))
        self.bounds = grown(self.bounds, 3 / self.car.lock + self.length + self.scene.most_clearance)
        find_gates(&self.gates, self.scene, self.scene.work + GATE_WORK)
        pose = self.nodes[0].pose
        for k in range(self.best.count):
            if self.best.arcs[k].length < 0 and self.cusp_count < MAX_CUSPS:
                self.cusps[self.cusp_count], self.cusps[self.cusp_count + 1] = pose, advance(pose, self.best.arcs[k])
                self.cusp_count += 2
            pose = advance(pose, self.best.arcs[k])

    cdef void run(self, long long settled, long long improving, long long most) noexcept nogil:
        cdef long long began = self.scene.work, limit = most
        cdef int tree
        while self.count + 2 * MOST_CHILDREN <= MAX_NODES and (self.queues[0].count or self.queues[1].count):
            if self.best_score < INFINITY:
                # One tree must finish alone. Half of the ranks each would trust them to link where there is no room.
                limit = improving
                if (max(self.open_rank(0), self.open_rank(1)) + 1) // 2 >= floor(self.best_score / REVERSAL):
                    limit = settled
            elif self.queues[0].count == 0 or self.queues[1].count == 0:
                # One tree has run dry. The other may yet reach into it, but a finer round is the better hope.
                limit = min(limit, max(settled, began + 3 * (self.scene.work - began)))
            if self.scene.work >= limit:
                return
            for tree in range(2):
                while self.queues[tree].count and not self.visit(pop(&self.queues[tree])):
                    pass

    cdef bint visit(self, int index) noexcept nogil:
        """Link and expand a node, unless it is hopeless or its cell is taken."""
        cdef const Node *node = &self.nodes[index]
        self.scene.work += 20
        if self.is_hopeless(node) or not self.occupy(index):
            return False
        cdef int other = find(&self.cells, (node.cell ^ GOAL_TREE) & ~<uint64_t>AT_CONTACT)
        if other >= 0:
            self.meet(index, other)
        # Links cost more than steps, and neighbours fare alike, so only a share of the nodes try them.
        if self.expanded < 200 or mix(index) % 8 == 0:
            self.link(index, 1 - (node.cell & GOAL_TREE))
        if mix(index) % 4 == 1:
            self.aim_at_gate(index)
        self.expand(index)
        return True

    cdef void meet(self, int one, int other) noexcept nogil:
        """Two nodes share a cell. Their ancestors are far enough apart for a link to take up the difference."""
        cdef int _
        for _ in range(3):
            one, other = self.nodes[one].parent, self.nodes[other].parent
            self.link(one, other)

    cdef inline Arc probe(self, int move) noexcept nogil:
        """Moves 0 to 5 are right, straight and left, each forwards and in reverse. A probe looks two steps ahead."""
        cdef double step = self.straight_step if move // 2 == 1 else self.turning_step
        return Arc(-2 * step if move & 1 else 2 * step, (move // 2 - 1) * self.car.lock)

    cdef void expand(self, int index) noexcept nogil:
        cdef double runs[6]
        cdef double step, gear
        cdef int move
        cdef bint hindered = False
        cdef Arc arc
        self.scene.look(self.nodes[index].pose, self.view)
        for move in range(6):
            runs[move] = self.scene.run(self.probe(move))
            hindered |= runs[move] < fabs(self.probe(move).length)
        cdef Grain grain = self.grain_at(&self.nodes[index], runs, hindered)
        for move in range(6):
            arc, gear = self.probe(move), -1 if move & 1 else 1
            step = grain.turning if arc.curvature else grain.straight
            if runs[move] == fabs(arc.length) or runs[move] > step + STANDOFF:
                self.add(index, Arc(gear * step, arc.curvature), &grain, 0)
            if 2 * STANDOFF < runs[move] < fabs(arc.length):
                self.add(index, Arc(gear * (runs[move] - STANDOFF), arc.curvature), &grain, AT_CONTACT)
            if arc.curvature and grain.turning_level >= grain.straight_level + 2 and hindered:
                # Alongside a wall: the same turn, spread over the straight step, swings the tail less.
                arc = Arc(gear * grain.straight, arc.curvature * min(grain.turning / grain.straight, 1))
                if self.scene.run(arc) == grain.straight:
                    self.add(index, arc, &grain, 0)

    cdef Grain grain_at(self, const Node *node, const double *runs, bint hindered) noexcept nogil:
        """From the free runs of the six probes, just after looking around the node."""
        cdef double room = max(runs[0] + runs[1], runs[4] + runs[5])
        cdef int finest = max(self.depth, node.level)  # a wedged root stays fine for as long as it needs to
        cdef int turning = _level(self.turning_step, room, finest)
        cdef int straight = _level(self.straight_step, max(runs[2] + runs[3], room), finest)
        while self.scene.near_count == 0 and straight > COARSEST_LEVEL:
            self.scene.look(node.pose, grown(self.view, ldexp(self.straight_step, 1 - straight)))
            straight -= self.scene.near_count == 0
        cdef double fineness = self.fineness if hindered and self.is_near_cusp(node.pose) else 1
        return Grain(ldexp(self.straight_step, -straight) / fineness, ldexp(self.turning_step, -turning) / fineness,
                     straight, turning, fineness > 1)

    cdef bint is_near_cusp(self, Pose pose) noexcept nogil:
        """A reversal is most likely to be saved where the known route makes one. Without a route, anywhere counts."""
        cdef int k
        for k in range(self.cusp_count):
            if least_length(&self.car, pose, self.cusps[k]) < 0.8 * self.length:
                return True
        return self.cusp_count == 0

    cdef void add(self, int parent, Arc arc, const Grain *grain, int flags) noexcept nogil:
        cdef Arc before = self.nodes[parent].arc
        cdef Node *node = &self.nodes[self.count]
        if arc.curvature == before.curvature:
            if arc.length * before.length < 0:  # back along its own track
                return
        elif fabs(arc.length) < shortest_arc(&self.car):
            return
        self.scene.work += 20
        node[0] = self.child(parent, arc)
        if self.is_hopeless(node) or not (self.bounds.x0 < node.pose.x < self.bounds.x1
                                          and self.bounds.y0 < node.pose.y < self.bounds.y1):
            return
        node.level = grain.turning_level
        node.cell |= _cell(node.pose, grain, self.car.lock) << FLAG_BITS | IN_USE | flags
        if find(&self.cells, node.cell) < 0:
            self.enqueue(self.count)
            self.count += 1

    cdef void aim_at_gate(self, int index) noexcept nogil:
        """Pick a gate nearby, and if a link lines the body up with it, add a node that is half way through."""
        cdef const Node *node = &self.nodes[index]
        cdef int tree = node.cell & GOAL_TREE, gear = -1 if (node.rank & 1) ^ tree else 1, number = 0, k
        cdef double reach = 3 / self.car.lock + self.length, dx = 0, dy = 0
        cdef Pose gate
        for k in range(min(self.gates.count, 16)):
            number = (mix(index) // 4 + k) % self.gates.count
            gate = self.gates.middles[number]
            dx, dy = gate.x - node.pose.x, gate.y - node.pose.y
            if dx * dx + dy * dy < reach * reach:
                break
        else:
            return
        if gear * (dx * cos(gate.heading) + dy * sin(gate.heading)) < 0:
            gate.heading, number = gate.heading + M_PI, number + MAX_GATES
        cdef uint64_t cell = mix(2 * number + (gear > 0) + 1) << FLAG_BITS | IN_USE | tree
        if find(&self.cells, cell) >= 0:
            return
        cdef Pose mouth = advance(gate, Arc(-self.car.front if gear > 0 else self.car.rear, 0))
        cdef Arc through = Arc(gear * self.length / 2, 0)
        cdef Links found
        cdef const Link *link = &found.links[0]
        find_links(&found, &self.car, node.pose, mouth, gear, self.car.lock)
        self.scene.work += 80
        if not (link.cost < 2 * reach and self.scene.is_free(advance(mouth, through), Arc(-through.length, 0))
                and link_is_free(self.scene, node.pose, mouth, link)):
            return
        for k in range(link.count + 1):
            self.nodes[self.count] = self.child(index, link.arcs[k] if k < link.count else through)
            index = self.count
            self.count += 1
        self.nodes[index].cell = cell
        self.enqueue(index)


cdef inline int _level(double step, double room, int finest) noexcept nogil:
    """How often the step must be halved to fit twice into the room."""
    cdef int level = 0
    while 2 * step > room and level < finest:
        step, level = step / 2, level + 1
    return level


cdef inline uint64_t _cell(Pose pose, const Grain *grain, double lock) noexcept nogil:
    """A hash of the cell. It lies along the heading, and is as wide as the body gains sideways in a turn and a step.

    It is a little smaller than a step each way, so that a child never shares its parent's.
    """
    cdef double turn = grain.turning * lock, sectors = ceil(2 * M_PI / turn * 1.05)
    cdef double sector = floor(pose.heading / (2 * M_PI) * sectors + 0.5)
    sector -= sectors * floor(sector / sectors)
    cdef double c = cos(2 * M_PI * sector / sectors), s = sin(2 * M_PI * sector / sectors)
    cdef long long along = <long long>floor((c * pose.x + s * pose.y) / (0.95 * grain.straight))
    cdef long long aside = <long long>floor((c * pose.y - s * pose.x) / (0.7 * grain.straight * turn))
    cdef uint64_t size = (grain.straight_level - COARSEST_LEVEL) << 8 | grain.turning_level << 1 | grain.fine
    return mix(mix(mix(<uint64_t>sector << 16 | size) + along) + aside)
