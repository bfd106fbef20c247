"""A whole run file. `Settings` decides what the controller does; `Hardware` only says where the bytes go."""

from typing import Annotated, Literal

from msgspec import Meta

from onboard.config.base import Polygon, Pose, Section
from onboard.config.faults import Fault
from onboard.config.missions import Mission
from onboard.config.port import Port
from onboard.config.vehicle import Vehicle

TICK_NS = 10_000_000
TICK_S = TICK_NS / 1e9

Timeout = Annotated[float, Meta(ge=0.05, le=10)]


class Safety(Section, frozen=True, kw_only=True):
    ir_timeout_s: Timeout = 0.15
    ir_stuck_s: Timeout | None = 1.0  # a live sensor's noise changes its reading far more often
    fix_timeout_s: Annotated[float, Meta(ge=0.05, le=120)] = 10  # the position's uncertainty may stop it sooner
    perception_timeout_s: Timeout | None = None  # unset: 1 s with live edges, else perception may stay silent
    max_path_error_m: Annotated[float, Meta(ge=0.05, le=5)] = 0.5


class Surprise(Section, frozen=True, kw_only=True):
    """An obstacle in the simulated world that the mission does not list."""

    polygon: Polygon
    seen_within_m: Annotated[float, Meta(ge=0, le=500)] = 0  # perception's range; at 0 only the IR sensors see it


class Sim(Section, frozen=True, kw_only=True):
    start: Pose | None = None
    plant_spread: Annotated[float, Meta(ge=0, le=0.5)] = 0.15
    course: Literal["circle", "lane_change", "slalom", "pulse", "launch"] = "circle"  # these three are for `follow`
    followers: Annotated[int, Meta(ge=1, le=15)] = 4
    table: Literal["own", "borrowed", "clustered", "corrected"] = "own"
    fixes: bool = True
    # Errors of exactly this size, each with a sign that the seed picks. The first two replace the seed's own draw.
    odometer_error: Annotated[float, Meta(ge=0, le=0.2)] | None = None
    steer_offset_deg: Annotated[float, Meta(ge=0, le=10)] | None = None
    start_error_m: Annotated[float, Meta(ge=0, le=2)] = 0
    start_error_deg: Annotated[float, Meta(ge=0, le=30)] = 0
    wall_error_m: Annotated[float, Meta(ge=0, le=0.5)] = 0  # of each of a corner's four walls
    driver_error_m: Annotated[float, Meta(ge=0, le=0.5)] = 0.04  # in assist mode, at most this early or late
    faults: Annotated[tuple[Fault, ...], Meta(max_length=100)] = ()
    surprises: Annotated[tuple[Surprise, ...], Meta(max_length=100)] = ()


class Settings(Section, frozen=True, kw_only=True):
    version: Literal[1] = 1
    vehicle: Vehicle
    mission: Mission
    port: Port
    safety: Safety = Safety()
    sim: Sim = Sim()


class Can(Section, frozen=True, kw_only=True):
    interface: str = "socketcan"
    channel: str | int = "can0"
    bitrate: Annotated[int, Meta(ge=10_000, le=8_000_000)] | None = None
    options: dict[str, str | int | float | bool] = {}  # passed on to python-can  # noqa: RUF012 (msgspec copies it)


class Hardware(Section, frozen=True, kw_only=True):
    can: Can = Can()
    ir_port: str | None = None
    socket_dir: str | None = None
    log_dir: str | None = None
    log_quota_mb: Annotated[int, Meta(ge=10, le=100_000_000)] = 2000  # for all the runs in log_dir
    platoon_listen: str | None = None  # IPv4 address:port
    platoon_peers: Annotated[tuple[str, ...], Meta(max_length=16)] = ()
    platoon_key_file: str | None = None
    cpu: Annotated[int, Meta(ge=0, le=1023)] | None = None  # unset: the last one
    priority: Annotated[int, Meta(ge=1, le=99)] = 45  # below the kernel's interrupt threads (50), which feed us


class RunFile(Settings, frozen=True, kw_only=True):
    hardware: Hardware | None = None
