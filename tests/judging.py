"""Judges a drive with shapely, which shares no geometry with the controller."""

import numpy as np
import shapely

from onboard.sim.drive import Simulation
from onboard.sim.score import speed_and_lateral_g


def bodies(poses, vehicle):
    half = vehicle.width_m / 2
    corners = (
        np.array([1, 0, 0, 1]) * vehicle.length_m
        - vehicle.rear_overhang_m
        + 1j * half * np.array([1, 1, -1, -1])
    )
    placed = (poses[:, 0] + 1j * poses[:, 1])[:, None] + np.exp(1j * poses[:, 2:3]) * corners
    return shapely.polygons(np.stack([placed.real, placed.imag], axis=-1))


def least_gap(poses, vehicle, shapes):
    return (
        shapely.STRtree(shapes).query_nearest(bodies(poses, vehicle), return_distance=True)[1].min()
    )


def corridor_shapes(settings):
    mission = settings.mission
    shapes = [
        shapely.Polygon(each)
        for each in (*mission.obstacles, *(s.polygon for s in settings.sim.surprises))
    ]
    for edge in (mission.left, mission.right):
        line = np.array(edge + edge[:1] * mission.closed)
        shapes += list(shapely.linestrings(np.stack([line[:-1], line[1:]], axis=1)))
    return shapes


class Driven:
    """One simulated drive. `tamper(time_s, inputs, simulation)` may change what the controller receives."""

    def __init__(self, settings, seed=1, tamper=None):
        self.settings, self.simulation, self.outputs = settings, Simulation(settings, seed), []
        if tamper:
            self.simulation.tamper = lambda time_s, inputs: (
                tamper(time_s, inputs, self.simulation) or inputs
            )
        self.answers = []
        self.outcome, self.reason, self.scene, self.trace, self.platoon = self.simulation.run(
            self._keep
        )
        self.times, self.speeds, self.lateral_g = speed_and_lateral_g(self.trace)
        self.peak_g = abs(self.lateral_g).max()

    def _keep(self, _, inputs, outputs):
        self.outputs.append(outputs)
        self.answers += inputs.answers

    @property
    def gap(self):
        return least_gap(self.trace[::2, 1:], self.settings.vehicle, corridor_shapes(self.settings))

    def column(self, name):
        return np.array([getattr(each.status, name) for each in self.outputs])

    def first(self, state):
        return self.trace[(self.column("state") == state).argmax(), 0]
