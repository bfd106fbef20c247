"""Follows a model's decision boundary, f = 0, as a path with label -1 on its left.

The gradient g points to the right of the path, so the tangent is t = (-gy, gx) / |g|.
Differentiating f = 0 twice along the path gives the curvature t'Ht / |g|, where H is the Hessian.
The method is predictor-corrector continuation: each stride predicts along a clothoid, and corrects
across it by Newton's method. A kernel length is 1 / sqrt(gamma).
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport M_PI, atan2, cos, fabs, hypot, isfinite, isnan, remainder, sin, sqrt

from cython_kernels.corridor.geometry cimport clamp
from cython_kernels.layout cimport CURVATURE, CURVE_COLUMNS, HEADING, X, Y
from cython_kernels.svm.model cimport Derivatives, Model

# Radians in a stride. The predictor's series are exact to 1e-8 up to here.
cdef double MAX_TURN = 0.1
# In kernel lengths. f has no finer detail for a stride to pass over.
cdef double MAX_STRIDE = 0.25
# A refused stride halves the next. Growing back more slowly avoids a refusal at every other try.
cdef double STRIDE_GROWTH = 1.5
# A share of the stride. A prediction that is further off may have found another branch.
cdef double MAX_CORRECTION = 0.01
# A share of the stride. A correction this small leaves an error of about its square.
cdef double CONVERGED = 1e-4
# In kernel lengths. A start this near to the boundary is well within the corrector's reach.
cdef double SNAP_TOLERANCE = 1e-7
# The change of f per kernel length below which f is too flat to define a boundary.
cdef double MIN_SLOPE = 1e-6
# Values of f within this multiple of the model's rounding error cannot be told from zero.
cdef double NOISE_FACTOR = 4

# These bound the work.
cdef int MAX_SNAP_STEPS = 60
cdef int MAX_NEWTON_STEPS = 4
cdef int MAX_STRIDES_PER_ROW = 256  # refused ones included


cdef struct CurvePoint:
    double x, y
    double tx, ty  # the unit tangent
    double heading, curvature
    double sharpness  # the change of curvature per length, over the last stride


def trace(Model model not None, double x, double y, double heading, double step, double end_x,
          double end_y, double end_heading, double min_length, double[:, ::1] out not None):
    """Writes x, y, heading and curvature into out (m, 4), step apart. Returns the count of rows.

    The first row is (x, y) moved onto the boundary. There are no rows if that fails, or if the
    boundary there runs more than 90 degrees off heading. The last row is the first, min_length or
    more along, to have just crossed the line through (end_x, end_y) in the direction of
    end_heading, its normal. The trace ends sooner if out is full or the boundary cannot be
    followed.
    """
    if out.shape[1] != CURVE_COLUMNS:
        raise ValueError(f"out must have shape (m, 4), not ({out.shape[0]}, {out.shape[1]})")
    if not (step > 0 and isfinite(step)):
        raise ValueError(f"step must be positive and finite, not {step:g}")
    if not isfinite(x + y + heading + end_x + end_y + end_heading) or isnan(min_length):
        raise ValueError("the start and the end must be finite, and min_length a number")

    cdef Py_ssize_t rows = 0
    cdef CurvePoint point
    cdef double normal_x = cos(end_heading)
    cdef double normal_y = sin(end_heading)
    cdef double past_end
    cdef double past_end_before = 0
    with nogil:
        if model.count and snap(model, x, y, heading, &point):
            while rows < out.shape[0]:
                if rows > 0 and not follow(model, &point, step):
                    break
                out[rows, X] = point.x
                out[rows, Y] = point.y
                out[rows, HEADING] = point.heading
                out[rows, CURVATURE] = point.curvature
                rows += 1
                past_end = (point.x - end_x) * normal_x + (point.y - end_y) * normal_y
                if past_end_before < 0 <= past_end and (rows - 1) * step >= min_length:
                    break
                past_end_before = past_end
    return rows


cdef bint snap(Model model, double x, double y, double heading, CurvePoint* point) noexcept nogil:
    """Finds the first point. Fails if there is none, or if the boundary runs against heading."""
    cdef double kernel_length = 1 / sqrt(model.gamma)
    point.x = x
    point.y = y
    point.sharpness = 0
    if not descend(model, point, kernel_length):
        return False
    if not correct(model, point, MAX_STRIDE * kernel_length):
        return False
    cdef double turn = remainder(atan2(point.ty, point.tx) - heading, 2 * M_PI)
    point.heading = heading + turn
    return fabs(turn) <= M_PI / 2


cdef inline bint descend(Model model, CurvePoint* point, double kernel_length) noexcept nogil:
    """Moves a point down |f| to the boundary, in moves that are too short to leap a branch."""
    cdef double limit = MAX_STRIDE * kernel_length
    cdef double slope, move, next_x, next_y
    cdef Derivatives here = model.derivatives(point.x, point.y)
    cdef Derivatives there
    for _ in range(MAX_SNAP_STEPS):
        slope = hypot(here.fx, here.fy)
        if not slope * kernel_length > MIN_SLOPE:
            return False
        if fabs(here.f) <= SNAP_TOLERANCE * kernel_length * slope + NOISE_FACTOR * model.noise:
            return True
        move = clamp(here.f / slope, -limit, limit)
        next_x = point.x - move * here.fx / slope
        next_y = point.y - move * here.fy / slope
        there = model.derivatives(next_x, next_y)
        if fabs(there.f) < fabs(here.f):
            point.x = next_x
            point.y = next_y
            here = there
        else:
            limit = fabs(move) / 2
    return False


cdef bint follow(Model model, CurvePoint* point, double distance) noexcept nogil:
    """Moves a distance along the boundary, in as many strides as its shape needs."""
    cdef double longest = MAX_STRIDE / sqrt(model.gamma)
    cdef double limit = longest
    cdef double length
    for _ in range(MAX_STRIDES_PER_ROW):
        if fabs(point.curvature) * limit > MAX_TURN:
            length = MAX_TURN / fabs(point.curvature)
        else:
            length = limit
        if distance <= length:
            length = distance
        else:
            length = min(length, distance / 2)  # two equal last strides leave no sliver

        if not stride(model, point, length):
            limit = length / 2
        elif length == distance:
            return True
        else:
            distance -= length
            limit = min(STRIDE_GROWTH * limit, longest)
    return False


cdef inline bint stride(Model model, CurvePoint* point, double length) noexcept nogil:
    """Moves one stride, unless the boundary's position or direction is far from the prediction."""
    cdef CurvePoint reached
    predict(point, length, &reached)
    if not correct(model, &reached, length):
        return False
    cdef double turn = small_asin(point.tx * reached.ty - point.ty * reached.tx)
    cdef bint onwards = point.tx * reached.tx + point.ty * reached.ty > 0
    if not (onwards and fabs(turn - point.curvature * length) <= MAX_TURN / 2):
        return False
    reached.heading = point.heading + turn
    reached.sharpness = (reached.curvature - point.curvature) * (1 / length)
    point[0] = reached
    return True


cdef inline void predict(const CurvePoint* point, double length, CurvePoint* out) noexcept nogil:
    """Sets the position a length further on, from the Taylor series of a clothoid."""
    cdef double turn = point.curvature * length
    cdef double squared = turn * turn
    cdef double spiral = point.sharpness * length * length
    cdef double sinc = 1 - squared * (1 / 6.0 - squared * (1 / 120.0))
    cdef double ahead = length * (sinc - turn * spiral * (1 / 8.0))
    cdef double left = length * (turn * (0.5 - squared * (1 / 24.0)) + spiral * (1 / 6.0))
    out.x = point.x + ahead * point.tx - left * point.ty
    out.y = point.y + ahead * point.ty + left * point.tx


cdef inline double small_asin(double sine) noexcept nogil:
    """The Taylor series of asin, which is exact to 1e-10 for any turn that a stride accepts."""
    cdef double s = sine * sine
    return sine * (1 + s * (1 / 6.0 + s * (3 / 40.0 + s * (15 / 336.0 + s * (105 / 3456.0)))))


cdef inline bint correct(Model model, CurvePoint* point, double length) noexcept nogil:
    """Moves a point, predicted over this length, onto the boundary, and sets its direction."""
    cdef Derivatives d
    cdef double slope_squared, inverse_slope, offset, rounding, dx, dy
    for _ in range(MAX_NEWTON_STEPS):
        d = model.derivatives(point.x, point.y)
        slope_squared = d.fx * d.fx + d.fy * d.fy
        if not slope_squared > MIN_SLOPE * MIN_SLOPE * model.gamma:
            return False
        inverse_slope = 1 / sqrt(slope_squared)
        offset = d.f * inverse_slope
        rounding = NOISE_FACTOR * model.noise * inverse_slope
        rounding += DBL_EPSILON * (fabs(point.x) + fabs(point.y))
        if fabs(offset) > MAX_CORRECTION * length + rounding:
            return False
        dx = -offset * d.fx * inverse_slope
        dy = -offset * d.fy * inverse_slope
        point.x += dx
        point.y += dy
        if fabs(offset) <= CONVERGED * length + rounding:
            set_direction(point, &d, dx, dy, inverse_slope)
            return True
    return False


cdef inline void set_direction(CurvePoint* point, const Derivatives* d, double dx, double dy,
                               double inverse) noexcept nogil:
    """Sets the tangent and curvature from d and inverse = 1 / |g|, taken before a move by dx, dy.

    The Hessian carries the gradient over that move, which saves another evaluation.
    """
    cdef double gx = d.fx + d.fxx * dx + d.fxy * dy
    cdef double gy = d.fy + d.fxy * dx + d.fyy * dy
    inverse *= 1.5 - 0.5 * (gx * gx + gy * gy) * inverse * inverse  # a Newton step to 1 / |g|
    point.tx = -gy * inverse
    point.ty = gx * inverse
    cdef double bending = d.fxx * gy * gy - 2 * d.fxy * gx * gy + d.fyy * gx * gx  # |g|² t'Ht
    point.curvature = bending * inverse * inverse * inverse
