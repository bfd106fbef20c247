"""Where a sensor's ray meets the pin."""

import numpy as np

from libc.math cimport INFINITY, atan2, cos, fabs, sin

from cython_kernels.layout cimport require

cdef enum:  # the columns of a corner, a ray or a pose
    X = 0
    Y = 1
    ANGLE = 2


cdef class Outline:
    """A closed polygon, (n, 2), in the pin's own frame."""

    cdef const double[:, ::1] corners

    def __init__(self, corners):
        self.corners = np.array(corners, dtype=np.float64, order="C")
        require(
            self.corners.shape[0] >= 3 and self.corners.shape[1] == 2,
            "an outline is three or more (x, y) rows",
        )

    def cast(self, ray, double x, double y, double yaw):
        """The range along `ray` (x, y, heading) to the pin at a pose, and the incidence.

        The incidence is the angle from the ray to the surface's inward normal, anticlockwise. A
        miss gives (inf, 0).
        """
        cdef double ray_x, ray_y, heading
        ray_x, ray_y, heading = ray
        return self._cast(ray_x - x, ray_y - y, heading, yaw)

    def cast_all(self, const double[:, ::1] rays, const double[:, ::1] poses):
        """Ranges and incidences, each (poses, rays)."""
        require(
            rays.shape[1] == 3 and poses.shape[1] == 3,
            "rays and poses are rows of x, y and an angle",
        )
        result = np.empty((2, poses.shape[0], rays.shape[0]))
        cdef double[:, :, ::1] out = result
        cdef Py_ssize_t pose, ray
        with nogil:
            for pose in range(poses.shape[0]):
                for ray in range(rays.shape[0]):
                    out[0, pose, ray], out[1, pose, ray] = self._cast(
                        rays[ray, X] - poses[pose, X],
                        rays[ray, Y] - poses[pose, Y],
                        rays[ray, ANGLE],
                        poses[pose, ANGLE],
                    )
        return result[0], result[1]

    cdef (double, double) _cast(
        self, double x, double y, double heading, double yaw
    ) noexcept nogil:
        """Range and incidence of a ray that starts at (x, y) from the pin's middle.

        Each corner is measured along the ray and to the left of it. The ray's line crosses a side
        of the polygon if the side's two corners are on opposite sides of that line.
        """
        cdef double c = cos(heading - yaw)
        cdef double s = sin(heading - yaw)
        cdef double ray_left = cos(heading) * y - sin(heading) * x
        cdef double ray_along = cos(heading) * x + sin(heading) * y
        cdef Py_ssize_t corner
        cdef Py_ssize_t previous = self.corners.shape[0] - 1
        cdef double left0 = c * self.corners[previous, Y] - s * self.corners[previous, X] - ray_left
        cdef double left1, along0, along1, distance, slant
        cdef double nearest = INFINITY
        cdef double incidence = 0
        for corner in range(self.corners.shape[0]):
            left1 = c * self.corners[corner, Y] - s * self.corners[corner, X] - ray_left
            if (left0 > 0) != (left1 > 0):
                along0 = c * self.corners[previous, X] + s * self.corners[previous, Y]
                along1 = c * self.corners[corner, X] + s * self.corners[corner, Y]
                distance = along0 + (along1 - along0) * left0 / (left0 - left1) - ray_along
                if 0 <= distance < nearest:
                    nearest = distance
                    slant = along0 - along1 if left1 > left0 else along1 - along0
                    incidence = atan2(slant, fabs(left1 - left0))
            previous = corner
            left0 = left1
        return nearest, incidence
