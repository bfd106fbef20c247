"""The pin-and-ring device: the leader's pin stands in the follower's ring of range sensors."""

import hashlib
import math
import os
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from onboard.formats.bundled import BUNDLED
from onboard.formats.convert import convert
from onboard.formats.document import Document
from onboard.formats.errors import InputError
from onboard.formats.schema import Section

SLOTS = 8  # one sensor on each channel of the IR board
REFERENCE = BUNDLED / "devices" / "reference.yaml"
ELLIPSE_SIDES = 120  # within 0.1 mm of the reference pin's true outline
LEAST_OUT_OF_ROUND = 0.1  # of the pin's radius; a rounder pin hides its yaw in the sensors' noise
MAX_ENTRIES = 30_000  # every estimate searches the table, inside the control tick
MIN_ROOM_MM = 10  # with less, a few times the estimate's error would be contact
WALL_TOLERANCE_MM = 1  # a sensor on the wall may have its coordinates rounded
# The fewest grid steps to either side of the middle that are worth interpolating in.
MIN_STEPS = 3
MIN_YAW_STEPS = 2
ROUNDING_STEPS = 1e-6  # rounding must not add a step to a span that is a whole number of them
DIGEST_SCALE = 1e5  # sizes that agree to 0.01 mm are the same geometry
DIGEST_LENGTH = 16  # hexadecimal digits

Millimetres = Annotated[float, Meta(ge=-2000, le=2000)]
Size = Annotated[float, Meta(ge=10, le=2000)]
Overhang = Annotated[float, Meta(ge=-2, le=3)]
Corners = Annotated[tuple[tuple[Millimetres, Millimetres], ...], Meta(min_length=3, max_length=360)]


class Ring(Section, frozen=True, kw_only=True):
    inner_radius_mm: Size
    ahead_of_nose_m: Overhang  # its middle, on the follower's centre line


class Pin(Section, frozen=True, kw_only=True):
    """The sensors see an ellipse or a polygon. A round collar around it is what meets the ring."""

    behind_tail_m: Overhang  # its middle, on the leader's centre line
    length_mm: Size | None = None
    width_mm: Size | None = None
    outline_mm: Corners | None = None

    def __post_init__(self) -> None:
        self._check_one_shape()
        self._check_outline()

    def _check_one_shape(self) -> None:
        if self.outline_mm:
            one_shape = self.length_mm is None and self.width_mm is None
        else:
            one_shape = self.length_mm is not None and self.width_mm is not None
        if not one_shape:
            raise InputError(
                "the pin needs one shape",
                "Give length_mm and width_mm for an ellipse, or outline_mm",
            )

    def _check_outline(self) -> None:
        corners = [complex(*corner) for corner in self.outline]
        sides = list(zip(corners, corners[1:] + corners[:1], strict=True))
        # Twice the signed area between each side and the middle. All must have the same sign.
        areas = [(start.conjugate() * end).imag for start, end in sides]
        if min(areas) <= 0 <= max(areas):
            remedy = "List each corner once, in order around (0, 0)"
            raise InputError(
                "the outline does not go around the pin's middle", remedy, key="outline_mm"
            )
        nearest_side = min(
            abs(area / (end - start)) for area, (start, end) in zip(areas, sides, strict=True)
        )
        if nearest_side > (1 - LEAST_OUT_OF_ROUND) * self.collar_m:
            raise InputError(
                "the pin is too round for its yaw to be seen", "Make it longer than it is wide"
            )

    @property
    def outline(self) -> list[tuple[float, float]]:
        """Corners in metres: x towards the leader's nose, y to its left."""
        if self.length_mm is None or self.width_mm is None:
            return [(x / 1000, y / 1000) for x, y in self.outline_mm or ()]
        half_length_m = self.length_mm / 2000
        half_width_m = self.width_mm / 2000
        angles = [math.tau * corner / ELLIPSE_SIDES for corner in range(ELLIPSE_SIDES)]
        return [
            (half_length_m * math.cos(angle), half_width_m * math.sin(angle)) for angle in angles
        ]

    @property
    def collar_m(self) -> float:
        return max(math.hypot(*corner) for corner in self.outline)


class Slot(Section, frozen=True, kw_only=True):
    """Where one sensor sits, from the middle of the ring: x forwards, y to the left."""

    x_mm: Millimetres
    y_mm: Millimetres
    heading_deg: Annotated[float, Meta(ge=-360, le=360)]

    @property
    def ray(self) -> tuple[float, float, float]:
        """Its line of sight: x and y in metres, and the heading in radians."""
        return self.x_mm / 1000, self.y_mm / 1000, math.radians(self.heading_deg)


class Training(Section, frozen=True, kw_only=True):
    """The grid of pin poses that a table holds."""

    step_mm: Annotated[float, Meta(ge=1, le=200)] = 25
    yaw_step_deg: Annotated[float, Meta(ge=0.5, le=20)] = 5
    max_yaw_deg: Annotated[float, Meta(ge=5, le=85)] = 35

    def steps(self, room_m: float) -> tuple[int, int]:
        """How many steps the grid goes to either side of the middle: in x and y, and in yaw."""
        steps = math.ceil(room_m * 1000 / self.step_mm - ROUNDING_STEPS)
        yaw_steps = math.ceil(self.max_yaw_deg / self.yaw_step_deg - ROUNDING_STEPS)
        return steps, yaw_steps


class Device(Section, frozen=True, kw_only=True):
    ring: Ring
    pin: Pin
    sensors: Annotated[tuple[Slot, ...], Meta(min_length=SLOTS, max_length=SLOTS)]
    model: Literal["GP2Y0A21", "GP2Y0A41"] = "GP2Y0A21"
    noise_mv: Annotated[float, Meta(ge=0.1, le=100)] = 6  # standard deviation of one reading
    training: Training = Training()

    def __post_init__(self) -> None:
        self._check_room()
        for channel, slot in enumerate(self.sensors):
            self._check_slot(channel, slot)
        self._check_grid()

    def _check_room(self) -> None:
        if self.room_m * 1000 < MIN_ROOM_MM:
            remedy = f"Make inner_radius_mm at least {self.pin.collar_m * 1000 + MIN_ROOM_MM:.0f}"
            raise InputError("the pin has no room in the ring", remedy, key="ring")

    def _check_slot(self, channel: int, slot: Slot) -> None:
        sensor = f"the sensor on channel {channel}"
        if math.hypot(slot.x_mm, slot.y_mm) < self.ring.inner_radius_mm - WALL_TOLERANCE_MM:
            remedy = "Place it on or behind the ring's inner wall"
            raise InputError(f"{sensor} stands inside the ring", remedy, key="sensors")
        # Where the ring's middle is, as the sensor sees it.
        x, y, heading = slot.ray
        along = -x * math.cos(heading) - y * math.sin(heading)
        across = x * math.sin(heading) - y * math.cos(heading)
        if along <= 0 or abs(across) >= self.pin.collar_m:
            remedy = "Check its heading_deg, which is anticlockwise from forwards"
            raise InputError(f"{sensor} looks past the pin", remedy, key="sensors")

    def _check_grid(self) -> None:
        steps, yaw_steps = self.training.steps(self.room_m)
        if steps < MIN_STEPS or yaw_steps < MIN_YAW_STEPS:
            room_mm = self.room_m * 1000
            remedy = f"Keep step_mm under {room_mm / 2:.0f}, and yaw_step_deg under max_yaw_deg"
            raise InputError("the grid is too coarse to interpolate in", remedy, key="training")
        if (2 * steps + 1) ** 2 * (2 * yaw_steps + 1) > MAX_ENTRIES:
            raise InputError(
                f"the grid has more than {MAX_ENTRIES:,} poses", "Use longer steps", key="training"
            )

    @property
    def room_m(self) -> float:
        """How far the pin's middle can go from the ring's, in any direction, without contact."""
        return self.ring.inner_radius_mm / 1000 - self.pin.collar_m

    @property
    def geometry(self) -> str:
        """A digest of all that a table depends on. The mounting on the vehicles is not in it."""
        sizes = [self.ring.inner_radius_mm / 1000]
        for corner in self.pin.outline:
            sizes += corner
        for slot in self.sensors:
            x, y, _ = slot.ray
            sizes += [x, y, slot.heading_deg % 360]
        rounded = [round(size * DIGEST_SCALE) for size in sizes]
        return short_digest(msgspec.json.encode([self.model, rounded]))


def short_digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:DIGEST_LENGTH]


def load_device(path: str | os.PathLike[str] = REFERENCE) -> Device:
    document = Document.load(path)
    return convert(document, document.data, Device)


def find_device(name: str) -> Device:
    """A bundled device by its name, or else the device file at that path."""
    bundled = {file.stem: file for file in REFERENCE.parent.glob("*.yaml")}
    return load_device(bundled.get(name, name))
