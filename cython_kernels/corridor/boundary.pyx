"""Follows a model's decision boundary, f = 0, as a path with label -1 on its left.

The gradient g points to the right of the path, so the tangent is t = (-gy, gx) / |g|. Differentiating f = 0 twice
along the path gives the curvature t'Ht / |g|, where H is the Hessian. Each stride predicts along a clothoid, and
corrects across it by Newton's method.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport M_PI, atan2, cos, fabs, hypot, isfinite, remainder, sin, sqrt

from cython_kernels.svm.model cimport Derivatives, Model

cdef double MOST_TURN = 0.1  # radians in a stride: the predictor's series are exact to 1e-8 up to here
cdef double LONGEST_STRIDE = 0.25  # kernel lengths: f has no finer detail for a stride to pass over
cdef double MOST_CORRECTION = 0.01  # of a stride: a prediction further off may have found another branch
cdef double SETTLED = 1e-4  # of a stride: a correction this small leaves an error of about its square
cdef double LEAST_SLOPE = 1e-6  # change of f per kernel length, below which there is no boundary to speak of
cdef int SNAP_TRIES = 60
cdef int NEWTON_TRIES = 4
cdef int STRIDES_PER_ROW = 256  # refused ones included; this bounds the work


cdef struct Place:
    double x, y, tx, ty, heading, curvature
    double sharpness  # the change of curvature per length, over the last stride


def trace(Model model not None, double x, double y, double heading, double step, double end_x, double end_y,
          double end_heading, double min_length, double[:, ::1] out not None):
    """Writes rows of x, y, heading and curvature into out (m, 4), step apart along the boundary. Returns how many.

    The first row is (x, y) moved onto the boundary. There are no rows if that fails, or if the boundary there runs
    more than 90 degrees off heading. The last row is the first, min_length or more along, to have just crossed the
    line through (end_x, end_y) in the direction of end_heading, its normal. The trace ends sooner if out is full or
    the boundary cannot be followed.
    """
    if out.shape[1] != 4:
        raise ValueError(f"out must have shape (m, 4), not ({out.shape[0]}, {out.shape[1]})")
    if not (step > 0 and isfinite(step)):
        raise ValueError(f"step must be positive and finite, not {step:g}")
    if not isfinite(x + y + heading + end_x + end_y + end_heading) or min_length != min_length:
        raise ValueError("the start and the end must be finite, and min_length a number")

    cdef Py_ssize_t rows = 0
    cdef Place place
    cdef double past, past_before = 0, normal_x = cos(end_heading), normal_y = sin(end_heading)
    with nogil:
        if model.count and snap(model, x, y, heading, &place):
            while rows < out.shape[0] and (rows == 0 or follow(model, &place, step)):
                out[rows, 0], out[rows, 1] = place.x, place.y
                out[rows, 2], out[rows, 3] = place.heading, place.curvature
                rows += 1
                past = (place.x - end_x) * normal_x + (place.y - end_y) * normal_y
                if past_before < 0 <= past and (rows - 1) * step >= min_length:
                    break
                past_before = past
    return rows


cdef bint snap(Model model, double x, double y, double heading, Place* place) noexcept nogil:
    """Descends |f| from (x, y) to the boundary, in moves too short to leap a branch."""
    cdef double length = 1 / sqrt(model.gamma), limit = LONGEST_STRIDE * length, slope, move, next_x, next_y, turn
    cdef Derivatives there, here = model.derivatives(x, y)
    for _ in range(SNAP_TRIES):
        slope = hypot(here.fx, here.fy)
        if not slope * length > LEAST_SLOPE:
            return False
        if fabs(here.f) <= 1e-7 * length * slope + 4 * model.noise:
            break
        move = min(max(here.f / slope, -limit), limit)
        next_x, next_y = x - move * here.fx / slope, y - move * here.fy / slope
        there = model.derivatives(next_x, next_y)
        if fabs(there.f) < fabs(here.f):
            x, y, here = next_x, next_y, there
        else:
            limit = fabs(move) / 2
    else:
        return False
    place.x, place.y, place.sharpness = x, y, 0
    if not settle(model, place, LONGEST_STRIDE * length):
        return False
    turn = remainder(atan2(place.ty, place.tx) - heading, 2 * M_PI)
    place.heading = heading + turn
    return fabs(turn) <= M_PI / 2


cdef bint follow(Model model, Place* place, double distance) noexcept nogil:
    """Moves a distance along the boundary, in as many strides as its shape needs."""
    cdef double length, limit = LONGEST_STRIDE / sqrt(model.gamma)
    for _ in range(STRIDES_PER_ROW):
        if fabs(place.curvature) * limit > MOST_TURN:
            length = MOST_TURN / fabs(place.curvature)
        else:
            length = limit
        # Halving the last two strides leaves no sliver at the end.
        length = distance if distance <= length else min(length, distance / 2)
        if not stride(model, place, length):
            limit = length / 2
        elif length == distance:
            return True
        else:
            distance -= length
            limit = min(1.5 * limit, LONGEST_STRIDE / sqrt(model.gamma))
    return False


cdef inline bint stride(Model model, Place* place, double length) noexcept nogil:
    """Moves one stride, unless the boundary is not where, or does not point how, the prediction says."""
    cdef double bend = place.curvature * length, extra = place.sharpness * length * length
    cdef double squared = bend * bend
    cdef double ahead = length * (1 - squared * (1 / 6.0 - squared * (1 / 120.0)) - bend * extra * (1 / 8.0))
    cdef double left = length * (bend * (0.5 - squared * (1 / 24.0)) + extra * (1 / 6.0))
    cdef Place reached
    reached.x = place.x + ahead * place.tx - left * place.ty
    reached.y = place.y + ahead * place.ty + left * place.tx
    if not settle(model, &reached, length):
        return False
    cdef double turn = small_asin(place.tx * reached.ty - place.ty * reached.tx)
    if not (place.tx * reached.tx + place.ty * reached.ty > 0 and fabs(turn - bend) <= MOST_TURN / 2):
        return False
    reached.heading = place.heading + turn
    reached.sharpness = (reached.curvature - place.curvature) * (1 / length)
    place[0] = reached
    return True


cdef inline double small_asin(double sine) noexcept nogil:
    """Exact to 1e-10 for any turn that a stride accepts."""
    cdef double s = sine * sine
    return sine * (1 + s * (1 / 6.0 + s * (3 / 40.0 + s * (15 / 336.0 + s * (105 / 3456.0)))))


cdef inline bint settle(Model model, Place* place, double length) noexcept nogil:
    """Corrects a place, predicted over this length, onto the boundary, and sets its tangent and curvature."""
    cdef Derivatives d
    cdef double inverse, offset, blur, dx, dy, gx, gy
    for _ in range(NEWTON_TRIES):
        d = model.derivatives(place.x, place.y)
        if not d.fx * d.fx + d.fy * d.fy > LEAST_SLOPE * LEAST_SLOPE * model.gamma:
            return False
        inverse = 1 / sqrt(d.fx * d.fx + d.fy * d.fy)
        offset = d.f * inverse
        blur = 4 * model.noise * inverse + DBL_EPSILON * (fabs(place.x) + fabs(place.y))
        if fabs(offset) > MOST_CORRECTION * length + blur:
            return False
        dx, dy = -offset * d.fx * inverse, -offset * d.fy * inverse
        place.x += dx
        place.y += dy
        if fabs(offset) <= SETTLED * length + blur:
            # The Hessian carries the gradient over the last correction, which saves another evaluation.
            gx, gy = d.fx + d.fxx * dx + d.fxy * dy, d.fy + d.fxy * dx + d.fyy * dy
            inverse *= 1.5 - 0.5 * (gx * gx + gy * gy) * inverse * inverse  # a Newton step to the new 1 / |g|
            place.tx, place.ty = -gy * inverse, gx * inverse
            place.curvature = (d.fxx * gy * gy - 2 * d.fxy * gx * gy + d.fyy * gx * gx) * inverse * inverse * inverse
            return True
    return False
