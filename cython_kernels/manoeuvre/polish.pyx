"""Improve a free chain of arcs by replacing random stretches of it, keeping each change that scores better."""

from libc.math cimport exp
from libc.stdint cimport uint64_t

from cython_kernels.manoeuvre.collision cimport Scene
from cython_kernels.layout cimport require
from cython_kernels.manoeuvre.links cimport Link, Links, find_links, link_is_free
from cython_kernels.manoeuvre.route cimport MAX_ARCS, Arc, Pose, Route, advance, append, clear, copy, score
from cython_kernels.manoeuvre.store cimport mix

cdef double LEAST_GAIN = 1e-3

cdef struct Cut:  # where a replacement leaves or rejoins the route
    int arc
    double share  # of that arc, before the cut
    Pose pose
    Arc lead  # driven from the cut, away from the part that is kept, before the link
    Pose tip  # at the end of the lead


def polish(Scene scene not None, tuple start, list arcs, long long work):
    """Arcs (length, curvature) between the same poses that score no worse, after spending about `work`."""
    require(len(arcs) <= MAX_ARCS, "too many arcs")
    cdef _Polisher polisher = _Polisher()
    polisher.scene, polisher.joints[0] = scene, Pose(start[0], start[1], start[2])
    for length, curvature in arcs:
        append(&polisher.trial, Arc(length, curvature))
    work += scene.work
    with nogil:
        polisher.adopt()
        while polisher.route.count and scene.work < work:
            polisher.attempt()
    return [(polisher.route.arcs[k].length, polisher.route.arcs[k].curvature) for k in range(polisher.route.count)]


cdef class _Polisher:
    cdef Scene scene
    cdef Route route, trial
    cdef Pose joints[MAX_ARCS + 1]
    cdef double best
    cdef uint64_t draws

    cdef double uniform(self) noexcept nogil:
        self.draws += 0x9E3779B97F4A7C15ULL
        return (mix(self.draws) >> 11) / 9007199254740992.0

    cdef void adopt(self) noexcept nogil:
        cdef int k
        copy(&self.route, &self.trial)
        self.best = score(&self.scene.car, &self.route)
        for k in range(self.route.count):
            self.joints[k + 1] = advance(self.joints[k], self.route.arcs[k])

    cdef void attempt(self) noexcept nogil:
        cdef int count = self.route.count, k
        cdef int span = <int>(self.uniform() * (count if self.uniform() < 0.25 else min(count, 5)))
        cdef int first = <int>(self.uniform() * (count - span))
        cdef Cut head = self.cut(first, -1), tail = self.cut(first + span, 1)
        if span == 0 and head.share >= tail.share:
            return
        cdef int gear = 1 if self.route.arcs[head.arc if self.uniform() < 0.5 else tail.arc].length > 0 else -1
        cdef double lock = self.scene.car.lock * (1 if self.uniform() < 0.8 else 1 - 0.99 * self.uniform())
        cdef Links found
        find_links(&found, &self.scene.car, head.tip, tail.tip, gear, lock)
        self.scene.work += 100
        for k in range(min(found.count, 4)):
            self.splice(&head, &found.links[k], &tail)
            if self.trial.overflowed or score(&self.scene.car, &self.trial) > self.best - LEAST_GAIN:
                continue
            if not (self.scene.is_free(head.pose, head.lead) and self.scene.is_free(tail.pose, tail.lead)):
                return
            if link_is_free(self.scene, head.tip, tail.tip, &found.links[k]):
                self.adopt()
                return

    cdef Cut cut(self, int index, int kept) noexcept nogil:
        """A random cut in an arc. The route is kept before it (kept = -1) or after it (1)."""
        cdef Arc arc = self.route.arcs[index], lead = Arc(0, 0)
        cdef double kind = self.uniform(), size = exp(-5 * self.uniform()), share = 0  # of the arc that is kept
        cdef double reach = size * (self.scene.car.front + self.scene.car.rear)
        if kind < 0.2:
            share = self.uniform()
        elif kind < 0.35:
            share = 1 - size
        elif kind < 0.55 and 0 <= index + kept < self.route.count:  # carry the kept neighbour on
            lead = self.route.arcs[index + kept]
            lead.length = -kept * (reach if lead.length > 0 else -reach)
        elif kind < 0.7:  # the same arc, a little longer or shorter, and perhaps at another curvature
            lead = Arc(-kept * arc.length * (1 + size * (2 * self.uniform() - 1)), arc.curvature)
            if self.uniform() < 0.7:
                lead.curvature += 2 * size * (2 * self.uniform() - 1) * self.scene.car.lock
                lead.curvature = min(max(lead.curvature, -self.scene.car.lock), self.scene.car.lock)
        if kept > 0:
            share = 1 - share
        cdef Pose pose = advance(self.joints[index], Arc(share * arc.length, arc.curvature))
        return Cut(index, share, pose, lead, advance(pose, lead))

    cdef void splice(self, const Cut *head, const Link *link, const Cut *tail) noexcept nogil:
        cdef const Arc *arcs = self.route.arcs
        cdef int k
        self.scene.work += 5 + self.route.count
        clear(&self.trial)
        for k in range(head.arc):
            append(&self.trial, arcs[k])
        append(&self.trial, Arc(head.share * arcs[head.arc].length, arcs[head.arc].curvature))
        append(&self.trial, head.lead)
        for k in range(link.count):
            append(&self.trial, link.arcs[k])
        append(&self.trial, Arc(-tail.lead.length, tail.lead.curvature))
        append(&self.trial, Arc((1 - tail.share) * arcs[tail.arc].length, arcs[tail.arc].curvature))
        for k in range(tail.arc + 1, self.route.count):
            append(&self.trial, arcs[k])
