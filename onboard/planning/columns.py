"""The columns of the arrays that the path kernels work on. cython_kernels/layout.pxd names the same ones."""

# A row of a path. A station of a road has the first three, then HALF_WIDTH.
X, Y, HEADING, CURVATURE, S, SPEED, STATION, GAP = range(8)
PATH_COLUMNS = 8
HALF_WIDTH = 3

# A wall is one straight piece of an edge or obstacle: x0, y0, x1, y1, then these.
SIDE, WALL_STATION = 4, 5
WALL_COLUMNS = 6
LEFT, RIGHT = -1, 1  # the paper's labels
