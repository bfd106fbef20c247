"""Gaps by shapely, and a grid search. Neither shares any geometry with the corner planner."""

import math

import numpy as np
import shapely

FAR = 1e3  # metres, for walls that have no end
X, Y, HEADING = range(3)  # columns of poses


def outlines(body, poses):
    """The body's four corners at each pose, as x + iy."""
    ahead = np.array([body.front, -body.rear, -body.rear, body.front])
    left = body.half_width * np.array([1, 1, -1, -1])
    positions = poses[:, X] + 1j * poses[:, Y]
    headings = np.exp(1j * poses[:, HEADING])
    return positions[:, None] + headings[:, None] * (ahead + 1j * left)


def body_polygons(body, poses):
    points = outlines(body, np.atleast_2d(poses))
    return shapely.polygons(np.stack([points.real, points.imag], axis=-1))


def gaps(body, corner, poses):
    side = 1 if corner.turn == "right" else -1
    outer_wall = shapely.box(-side * FAR, -FAR, 0, FAR)
    far_wall = shapely.box(-FAR, 0, FAR, FAR)
    inner_block = shapely.box(side * corner.entry_width, -FAR, side * FAR, -corner.exit_width)
    walls = shapely.union_all([outer_wall, far_wall, inner_block])
    return shapely.distance(body_polygons(body, poses), walls)


class GridSearch:
    """Short steps at left lock, right lock and straight, with one pose to a cell."""

    def __init__(self, body, corner, clearance):
        self.body = body
        self.entry, self.exit = corner.widths
        self.start_y = -self.exit - 3 * body.length
        self.step = body.length / 40
        self.turn = self.step * body.max_curvature
        self.cell = np.array([self.step, self.step, self.turn]) / 1.5
        self.margin = clearance + self.step / 10  # for the corners that are cut between steps
        self.seen = {1: set(), -1: set()}  # cells, by direction

    def fewest_reversals(self, most):
        poses = np.array([[self.entry / 2, self.start_y, math.pi / 2]])
        for reversals in range(most + 1):
            reached = []
            for front in self.flood(poses, direction=1):
                if self.is_out(front).any():
                    return reversals
                reached.append(front)
            poses = np.vstack(list(self.flood(np.vstack(reached), direction=-1)))
            if len(poses) == 0:
                break
        return None

    def flood(self, front, direction):
        """The new poses after each further step of one stroke."""
        while True:
            poses = self.stepped(front, direction)
            poses = poses[self.is_free(poses) & self.is_near(poses)]
            front = self.unseen(poses, self.seen[direction])
            yield front
            if len(front) == 0:
                return

    def stepped(self, front, direction):
        poses = np.repeat(front, 3, axis=0)
        turn = np.tile([-self.turn, 0, self.turn], len(front))
        chord = direction * self.step * np.sinc(turn / 2 / math.pi)
        move = chord * np.exp(1j * (poses[:, HEADING] + turn / 2))
        return poses + np.column_stack([move.real, move.imag, turn])

    def unseen(self, poses, seen):
        keys = np.floor(poses / self.cell) @ [1e6, 1e3, 1]
        fresh = []
        for index, key in enumerate(keys.tolist()):
            if key not in seen:
                seen.add(key)
                fresh.append(index)
        return poses[fresh]

    def is_free(self, poses):
        points = outlines(self.body, poses)
        left_of_block = np.maximum(self.entry - points.real, 0)
        above_block = np.maximum(points.imag + self.exit, 0)
        to_walls = [points.real, -points.imag, np.hypot(left_of_block, above_block)]
        corners_clear = np.minimum.reduce(to_walls).min(axis=1) > self.margin

        inner = self.entry - poses[:, X] - 1j * (self.exit + poses[:, Y])
        inner *= np.exp(-1j * poses[:, HEADING])  # the inner corner, seen from the body
        beyond = np.maximum(inner.real - self.body.front, -self.body.rear - inner.real)
        beside = abs(inner.imag) - self.body.half_width
        sides_clear = np.hypot(np.maximum(beyond, 0), np.maximum(beside, 0)) > self.margin
        return corners_clear & sides_clear

    def is_near(self, poses):
        return (poses[:, Y] > self.start_y) & (poses[:, X] < self.entry + 2 * self.body.length)

    def is_out(self, poses):
        parallel = abs(poses[:, HEADING]) < self.turn / 2
        return parallel & (poses[:, X] > self.entry + self.body.rear)
