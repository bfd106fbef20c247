"""The `mission` block of a run file."""

from typing import Annotated, Literal

from msgspec import Meta

from onboard.config.base import Point, Polygon, Pose, Section
from onboard.config.device import Device
from onboard.config.errors import InputError
from onboard.config.pin_table import Correction, PinTable

MAX_EDGE_POINTS = 100_000
MAX_OBSTACLES = 1000

Edge = Annotated[tuple[Point, ...], Meta(max_length=MAX_EDGE_POINTS)]


class PlainSvm(Section, frozen=True, kw_only=True):
    """The paper's method: the points as given, both axes divided by `scale_m`, and one gamma."""

    gamma: Annotated[float, Meta(ge=1e-6, le=1e6)]
    scale_m: Annotated[float, Meta(ge=0.01, le=1e5)] = 100


class Corridor(Section, frozen=True, kw_only=True, tag_field="kind", tag="corridor"):
    left: Edge = ()
    right: Edge = ()
    live_edges: bool = False  # the edges come from the input socket
    closed: bool = False
    obstacles: Annotated[tuple[Polygon, ...], Meta(max_length=MAX_OBSTACLES)] = ()
    speed_kmh: Annotated[float, Meta(ge=0.5, le=100)]
    max_lateral_g: Annotated[float, Meta(ge=0.01, le=0.6)] = 0.2
    clearance_m: Annotated[float, Meta(ge=0, le=5)] = 0.25
    assist: bool = False  # a driver works the pedals, and so answers for the speed and the budget
    svm: PlainSvm | None = None
    tracker: Literal["lqr", "preview"] = "lqr"
    preview_s: Annotated[float, Meta(ge=0.3, le=5)] = 1.0  # how far ahead the preview driver looks

    def __post_init__(self) -> None:
        for key, edge in (("left", self.left), ("right", self.right)):
            fewest = 3 if self.closed else 2
            if self.live_edges and edge:
                raise InputError("is given, but the edges are live", "Remove it, or set live_edges: false", key=key)
            if not self.live_edges and len(set(edge)) < fewest:
                remedy = "List [x, y] points in driving order, name a CSV file, or set live_edges: true"
                raise InputError(f"needs at least {fewest} different points", remedy, key=key)
        if self.live_edges and self.closed:
            raise InputError("live edges cannot be closed", "Remove it; a message marks the last edges", key="closed")


class Slow(Section, frozen=True, kw_only=True, tag_field="kind"):
    """What the missions that are driven stroke by stroke share."""

    clearance_m: Annotated[float, Meta(ge=0, le=5)] = 0.1
    max_reversals: Annotated[int, Meta(ge=0, le=1000)] | None = None
    speed_kmh: Annotated[float, Meta(ge=0.2, le=6)] = 2
    use_fixes: bool = True  # if any come
    assist: bool = False  # a driver works the pedals and the gear
    open_loop: bool = False  # the paper's drive: planned angles and distances, with no correction


Width = Annotated[float, Meta(ge=0.1, le=50)]


class Corner(Slow, frozen=True, kw_only=True, tag="corner"):
    turn: Literal["left", "right"]
    entry_width_m: Width
    exit_width_m: Width
    place: Pose = Pose(x_m=0, y_m=0, heading_deg=90)  # of the outer corner, and the entry road's heading
    start: Pose | None = None
    most_clearance: bool = False
    method: Literal["fewest", "paper"] = "fewest"


class Manoeuvre(Slow, frozen=True, kw_only=True, tag="manoeuvre"):
    start: Pose
    goal: Pose
    obstacles: Annotated[tuple[Polygon, ...], Meta(max_length=MAX_OBSTACLES)] = ()


class Follow(Section, frozen=True, kw_only=True, tag_field="kind", tag="follow"):
    device: Device  # these three are paths in the file, and what the files hold once loaded
    table: PinTable | None = None  # the simulator makes its own
    correction: Correction | None = None
    leader_broadcast: bool = False
    speed_kmh: Annotated[float, Meta(ge=0.5, le=40)] = 20  # the most that it will follow at


class Chain(Section, frozen=True, kw_only=True, tag_field="kind", tag="chain"):
    missions: Annotated[tuple[Corridor | Corner | Manoeuvre, ...], Meta(min_length=1, max_length=100)]

    def __post_init__(self) -> None:
        if len({mission.assist for mission in self.missions}) > 1:
            raise InputError("only some of the missions are assisted", "Set 'assist' on all or none", key="missions")

    @property
    def speed_kmh(self) -> float:
        return max(mission.speed_kmh for mission in self.missions)


Part = Corridor | Corner | Manoeuvre | Follow
Mission = Part | Chain


def parts(mission: Mission) -> tuple[Part, ...]:
    return mission.missions if isinstance(mission, Chain) else (mission,)
