from libc.stdint cimport uint64_t

from cython_kernels.manoeuvre.collision cimport Scene
from cython_kernels.manoeuvre.links cimport Link
from cython_kernels.manoeuvre.route cimport Arc, Car, Pose, Route
from cython_kernels.manoeuvre.store cimport Queue, Table

cdef enum:
    MAX_NODES = 1 << 20  # about 100 MB with the queues and the cells
    FINEST_LEVEL = 10
    GOAL_TREE = 1  # the low bits of a cell's key
    AT_CONTACT = 2
    IN_USE = 4
    FLAG_BITS = 3

cdef struct Node:
    Pose pose
    Arc arc  # from the parent. The goal's tree grows backwards in time, so it is driven the other way there.
    uint64_t cell
    float cost
    int parent  # a root is its own
    short rank
    short level  # how often the step that led here was halved
    bint expanded


cdef class Trees:
    cdef Scene scene
    cdef Car car
    cdef Node *nodes  # the start and the goal come first
    cdef int count, expanded
    cdef Queue queues[2]
    cdef Table cells
    cdef Route best, trial
    cdef double best_score

    cdef Node child(self, int parent, Arc arc) noexcept nogil
    cdef void enqueue(self, int index) noexcept nogil
    cdef bint occupy(self, int index) noexcept nogil
    cdef bint is_hopeless(self, const Node *node) noexcept nogil
    cdef int open_rank(self, int tree) noexcept nogil
    cdef void link(self, int first, int last) noexcept nogil
    cdef void trace(self, int first, const Link *link, int last) noexcept nogil
    cdef void offer(self) noexcept nogil
