"""Judges a drive with shapely, which shares no geometry with the controller."""

import numpy as np
import shapely

from onboard.sim.drive import Simulation
from onboard.sim.score import speed_and_lateral_g

TIME, X, Y, HEADING = range(4)  # the columns of a trace
POSITION = slice(X, Y + 1)
POSE = slice(X, HEADING + 1)


def bodies(poses, vehicle):
    """The body's outline at each row of x, y and heading."""
    ahead = np.array([1, 0, 0, 1]) * vehicle.length_m - vehicle.rear_overhang_m
    left = np.array([1, 1, -1, -1]) * vehicle.width_m / 2
    x, y, heading = poses.T
    corners = (x + 1j * y)[:, None] + np.exp(1j * heading)[:, None] * (ahead + 1j * left)
    return shapely.polygons(np.stack([corners.real, corners.imag], axis=-1))


def least_gap(poses, vehicle, shapes):
    tree = shapely.STRtree(shapes)
    _, distances = tree.query_nearest(bodies(poses, vehicle), return_distance=True)
    return distances.min()


def corridor_shapes(settings):
    mission = settings.mission
    surprises = [surprise.polygon for surprise in settings.sim.surprises]
    shapes = [shapely.Polygon(each) for each in (*mission.obstacles, *surprises)]
    for edge in (mission.left, mission.right):
        line = np.array(edge + edge[:1] if mission.closed else edge)
        shapes += list(shapely.linestrings(np.stack([line[:-1], line[1:]], axis=1)))
    return shapes


class Driven:
    """One simulated drive.

    `tamper(time_s, inputs, simulation)` may return other inputs for the controller to receive.
    """

    def __init__(self, settings, seed=1, tamper=None):
        self.settings = settings
        self.simulation = Simulation(settings, seed)
        self.outputs = []
        self.answers = []
        if tamper:
            self._tamper = tamper
            self.simulation.tamper = self._tampered
        result = self.simulation.run(self._keep)
        self.outcome = result.outcome
        self.reason = result.reason
        self.scene = result.scene
        self.trace = result.trace
        self.platoon = result.platoon
        self.times, self.speeds, self.lateral_g = speed_and_lateral_g(self.trace)
        self.peak_g = abs(self.lateral_g).max()

    def _tampered(self, time_s, inputs):
        return self._tamper(time_s, inputs, self.simulation) or inputs

    def _keep(self, _, inputs, outputs):
        self.outputs.append(outputs)
        self.answers += inputs.answers

    @property
    def gap(self):
        shapes = corridor_shapes(self.settings)
        return least_gap(self.trace[::2, POSE], self.settings.vehicle, shapes)

    @property
    def position_errors(self):
        """From the estimate to the truth, at each tick."""
        x_errors = self.column("x_m") - self.trace[:, X]
        y_errors = self.column("y_m") - self.trace[:, Y]
        return np.hypot(x_errors, y_errors)

    def column(self, name):
        """One field of the status, at each tick."""
        return np.array([getattr(each.status, name) for each in self.outputs])

    def first(self, state):
        """The time at which the controller was first in `state`."""
        return self.trace[(self.column("state") == state).argmax(), TIME]
