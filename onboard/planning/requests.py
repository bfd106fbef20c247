"""Planning that takes too long for a tick.

A mission puts a PlanRequest among a tick's outputs. Whoever calls the controller answers it beside
the loop, and hands the result in as a later tick's input. So the log holds it, and replay does not
search again. The fields' names are those of the log.
"""

from collections.abc import Callable

from msgspec import Struct

from onboard.config.vehicle import Vehicle
from onboard.planning.path import NoPath
from onboard.planning.strokes import Arc, Body, Strokes
from onboard.vehicle.geometry import Pose

# Shares of full lock to plan with. The rest is the tracker's, and is given up only if it must be.
LOCK_SHARES = (0.9, 0.95, 1.0)
REVERSAL_WORTH_LENGTHS = 2  # under way, a reversal is worth a detour of this many body lengths


class PlanRequest(Struct, frozen=True, omit_defaults=True):
    number: int
    start: Pose
    reversals_left: int | None = None  # of the plan that this one replaces; None for the first
    walls: tuple[float, ...] = (0, 0, 0, 0)  # a corner's WallOffsets
    doubt_m: float = 0  # the uncertainty of the distance to a corner's far wall, on arriving there
    part: int = 0  # of a chain
    unseen_m: tuple[float, float] = (0, 0)  # sigmas of the gaps to the inner entry and exit walls


class PlanResult(Struct, frozen=True, omit_defaults=True):
    number: int
    arcs: tuple[Arc, ...] = ()
    clearance_m: float = 0
    feeling: bool = False  # it leads only up to the far wall, for the IR sensors to measure that
    reason: str = ""  # why there is no path


def with_least_lock(
    vehicle: Vehicle, request: PlanRequest, plan: Callable[[Body], PlanResult]
) -> PlanResult:
    """The plan that leaves the tracker the most steering, or why there is none."""
    reason = ""
    for share in LOCK_SHARES:
        try:
            return plan(Body.of(vehicle, share))
        except NoPath as error:
            reason = str(error)
    return PlanResult(request.number, reason=reason)


def effort(strokes: Strokes, body: Body) -> int:
    """In reversals, with a long way counting as more of them."""
    detour_m = REVERSAL_WORTH_LENGTHS * (body.front + body.rear)
    return strokes.reversals + int(strokes.length / detour_m)
