"""Where a sensor's ray meets the pin."""

import numpy as np

from libc.math cimport INFINITY, atan2, cos, fabs, sin

from cython_kernels.layout cimport require


cdef class Outline:
    """A closed polygon, (n, 2), in the pin's own frame."""

    cdef const double[:, ::1] corners

    def __init__(self, corners):
        self.corners = np.array(corners, dtype=np.float64, order="C")
        require(self.corners.shape[0] >= 3 and self.corners.shape[1] == 2, "an outline is three or more (x, y) rows")

    def cast(self, ray, double x, double y, double yaw):
        """The range along `ray` (x, y, heading) to the pin at a pose, and the incidence; (inf, 0) for a miss.

        The incidence is the angle from the ray to the surface's inward normal, anticlockwise.
        """
        cdef double ray_x, ray_y, heading
        ray_x, ray_y, heading = ray
        return self._cast(ray_x - x, ray_y - y, heading, yaw)

    def cast_all(self, const double[:, ::1] rays, const double[:, ::1] poses):
        """Ranges and incidences, each (poses, rays)."""
        require(rays.shape[1] == 3 and poses.shape[1] == 3, "rays and poses are rows of x, y and an angle")
        result = np.empty((2, poses.shape[0], rays.shape[0]))
        cdef double[:, :, ::1] out = result
        cdef Py_ssize_t i, j
        with nogil:
            for i in range(poses.shape[0]):
                for j in range(rays.shape[0]):
                    out[0, i, j], out[1, i, j] = self._cast(
                        rays[j, 0] - poses[i, 0], rays[j, 1] - poses[i, 1], rays[j, 2], poses[i, 2]
                    )
        return result[0], result[1]

    cdef (double, double) _cast(self, double x, double y, double heading, double yaw) noexcept nogil:
        # In the pin's frame, the ray is the line whose points lie `left` to the left of the origin, looking along it.
        cdef double c = cos(heading - yaw), s = sin(heading - yaw)
        cdef double left = cos(heading) * y - sin(heading) * x, start = cos(heading) * x + sin(heading) * y
        cdef Py_ssize_t i, last = self.corners.shape[0] - 1
        cdef double left0 = c * self.corners[last, 1] - s * self.corners[last, 0] - left
        cdef double left1, along0, along1, along, nearest = INFINITY, incidence = 0
        for i in range(self.corners.shape[0]):
            left1 = c * self.corners[i, 1] - s * self.corners[i, 0] - left
            if (left0 > 0) != (left1 > 0):
                along0 = c * self.corners[last, 0] + s * self.corners[last, 1]
                along1 = c * self.corners[i, 0] + s * self.corners[i, 1]
                along = along0 + (along1 - along0) * left0 / (left0 - left1) - start
                if 0 <= along < nearest:
                    nearest = along
                    incidence = atan2(along0 - along1 if left1 > left0 else along1 - along0, fabs(left1 - left0))
            last, left0 = i, left1
        return nearest, incidence
