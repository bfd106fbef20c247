from cython_kernels.manoeuvre.route cimport Arc, Car, Pose
from cython_kernels.manoeuvre.shapes cimport Box, Wall

cdef enum:
    ROOT_BOX = 1  # of `Scene.tree`


cdef class Scene:
    cdef Car car
    cdef readonly long long work  # grows with the time spent, but is the same on every run
    cdef double max_clearance
    cdef Wall *walls
    cdef Py_ssize_t wall_count
    cdef Box *tree  # box k encloses boxes 2 k and 2 k + 1, and the second half are the leaves
    cdef Py_ssize_t leaf_count
    cdef Wall *near  # the result of the last `collect_near`
    cdef Py_ssize_t near_count

    cdef void build_tree(self) noexcept nogil
    cdef void collect_near(self, Pose pose, Box view) noexcept nogil
    cdef Box swept_box(self, Arc arc) noexcept nogil
    cdef double free_run(self, Arc arc) noexcept nogil
    cdef double first_contact(self, Arc arc, double limit) noexcept nogil
    cdef bint is_free(self, Pose pose, Arc arc) noexcept nogil
    cdef bint blocks(
        self, Pose centre, double half_length, double half_width, double radius
    ) noexcept nogil
