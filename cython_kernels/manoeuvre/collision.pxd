from cython_kernels.manoeuvre.route cimport Arc, Car, Pose

cdef struct Wall:
    double x0
    double y0
    double x1
    double y1
    double clearance
    double end_clearance  # around (x1, y1). The wall before this one answers for (x0, y0).
    double ux  # the unit vector along it
    double uy
    double length

cdef struct Box:
    double x0
    double y0
    double x1
    double y1


cdef class Scene:
    cdef Car car
    cdef readonly long long work  # grows with the time spent, but is the same on every run
    cdef Py_ssize_t count, leaves, near_count
    cdef double most_clearance
    cdef Wall *walls
    cdef Box *tree
    cdef Wall *near

    cdef void look(self, Pose pose, Box view) noexcept nogil
    cdef Box swept(self, Arc arc) noexcept nogil
    cdef double run(self, Arc arc) noexcept nogil
    cdef bint is_free(self, Pose pose, Arc arc) noexcept nogil
    cdef bint blocks(self, Pose middle, double half_length, double half_width, double radius) noexcept nogil


cdef inline Box union_of(Box a, Box b) noexcept nogil:
    return Box(min(a.x0, b.x0), min(a.y0, b.y0), max(a.x1, b.x1), max(a.y1, b.y1))


cdef inline Box grown(Box box, double margin) noexcept nogil:
    return Box(box.x0 - margin, box.y0 - margin, box.x1 + margin, box.y1 + margin)
