# The moves that the search makes from a node, their lengths, and the cells that they end in.
#
#       LEFT_REVERSE  `.       .'  LEFT_FORWARD
#   STRAIGHT_REVERSE  ---- o> ---  STRAIGHT_FORWARD
#      RIGHT_REVERSE  .'       `.  RIGHT_FORWARD

from libc.math cimport M_PI, ceil, cos, floor, sin
from libc.stdint cimport uint64_t

from cython_kernels.manoeuvre.route cimport Pose
from cython_kernels.manoeuvre.store cimport mix

cdef extern from *:
    # A cell is a little smaller than a step each way, so that a child never shares its parent's.
    const double SECTORS_PER_TURN "1.05"  # sectors of heading in the turn of one turning step
    const double CELL_LENGTH_SHARE "0.95"  # of a straight step
    const double CELL_WIDTH_SHARE "0.7"  # of what the body gains sideways in a turn and a step

cdef enum:  # the moves, as indices. The turns are at full lock.
    RIGHT_FORWARD
    RIGHT_REVERSE
    STRAIGHT_FORWARD
    STRAIGHT_REVERSE
    LEFT_FORWARD
    LEFT_REVERSE
    MOVE_COUNT

cdef enum:  # A step's level says how often it was halved. A negative level doubles it.
    COARSEST_LEVEL = -6
    FINEST_LEVEL = 10

cdef enum:  # the fields of the number that tells grids apart, before it is hashed
    REFINED_FLAG = 1
    TURNING_LEVEL_SHIFT = 1
    STRAIGHT_LEVEL_SHIFT = 8
    SECTOR_SHIFT = 16

cdef struct Steps:  # the step lengths from a node, which also size its children's cells
    double straight
    double turning
    int straight_level
    int turning_level
    bint refined  # whether they were also divided by the round's fineness


cdef inline int level_to_fit(double step, double room, int finest) noexcept nogil:
    """How often the step must be halved to fit twice into the room."""
    cdef int level = 0
    while 2 * step > room and level < finest:
        step /= 2
        level += 1
    return level


cdef inline uint64_t cell_hash(Pose pose, const Steps *steps, double max_curvature) noexcept nogil:
    """A hash of the pose's cell. Each sector of heading has its own grid, which lies along it."""
    cdef double turn = steps.turning * max_curvature
    cdef double sectors = ceil(2 * M_PI / turn * SECTORS_PER_TURN)
    cdef double sector = floor(pose.heading / (2 * M_PI) * sectors + 0.5)
    sector -= sectors * floor(sector / sectors)

    cdef double c = cos(2 * M_PI * sector / sectors)
    cdef double s = sin(2 * M_PI * sector / sectors)
    cdef double cell_length = CELL_LENGTH_SHARE * steps.straight
    cdef double cell_width = CELL_WIDTH_SHARE * steps.straight * turn
    cdef long long along = <long long>floor((c * pose.x + s * pose.y) / cell_length)
    cdef long long across = <long long>floor((c * pose.y - s * pose.x) / cell_width)

    cdef uint64_t grid = <uint64_t>sector << SECTOR_SHIFT
    grid |= (steps.straight_level - COARSEST_LEVEL) << STRAIGHT_LEVEL_SHIFT
    grid |= steps.turning_level << TURNING_LEVEL_SHIFT
    if steps.refined:
        grid |= REFINED_FLAG
    return mix(mix(mix(grid) + along) + across)
