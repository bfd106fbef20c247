# Walls and axis-aligned boxes: the shapes that a scene is made of.

cdef struct Wall:  # one side of an obstacle
    double x0
    double y0
    double x1
    double y1
    double clearance
    double end_clearance  # around (x1, y1). The wall before this one answers for (x0, y0).
    double ux  # the unit vector along it
    double uy
    double length

cdef struct Box:  # x0 <= x <= x1 and y0 <= y <= y1
    double x0
    double y0
    double x1
    double y1


cdef inline Box point_box(double x, double y) noexcept nogil:
    return Box(x, y, x, y)


cdef inline Box union_of(Box a, Box b) noexcept nogil:
    return Box(min(a.x0, b.x0), min(a.y0, b.y0), max(a.x1, b.x1), max(a.y1, b.y1))


cdef inline Box grown(Box box, double margin) noexcept nogil:
    return Box(box.x0 - margin, box.y0 - margin, box.x1 + margin, box.y1 + margin)
