"""The pin-and-ring device: the leader's pin stands in the follower's ring, whose sensors look at it."""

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

SLOTS = 8
REFERENCE = BUNDLED / "devices" / "reference.yaml"
ELLIPSE_SIDES = 120  # within 0.1 mm of the reference pin's true outline
LEAST_OUT_OF_ROUND = 0.1  # of the pin's radius; a rounder pin hides its yaw in the sensors' noise
MAX_ENTRIES = 30_000

Millimetres = Annotated[float, Meta(ge=-2000, le=2000)]
Size = Annotated[float, Meta(ge=10, le=2000)]


class Ring(Section, frozen=True, kw_only=True):
    inner_radius_mm: Size
    ahead_of_nose_m: Annotated[
        float, Meta(ge=-2, le=3)
    ]  # its middle, on the follower's centre line


class Pin(Section, frozen=True, kw_only=True):
    """What the sensors see is an ellipse or a polygon. What can touch the ring is a round collar that encloses it."""

    behind_tail_m: Annotated[float, Meta(ge=-2, le=3)]  # its middle, on the leader's centre line
    length_mm: Size | None = None
    width_mm: Size | None = None
    outline_mm: (
        Annotated[tuple[tuple[Millimetres, Millimetres], ...], Meta(min_length=3, max_length=360)]
        | None
    ) = None

    def __post_init__(self) -> None:
        sizes = (self.length_mm is not None) + (self.width_mm is not None)
        if sizes != (0 if self.outline_mm else 2):
            raise InputError(
                "the pin needs one shape",
                "Give length_mm and width_mm for an ellipse, or outline_mm",
            )
        corners = [complex(*corner) for corner in self.outline]
        sides = list(zip(corners, corners[1:] + corners[:1], strict=True))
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
        turns = (math.tau * corner / ELLIPSE_SIDES for corner in range(ELLIPSE_SIDES))
        return [
            (self.length_mm / 2000 * math.cos(turn), self.width_mm / 2000 * math.sin(turn))
            for turn in turns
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
        return self.x_mm / 1000, self.y_mm / 1000, math.radians(self.heading_deg)


class Training(Section, frozen=True, kw_only=True):
    """The grid of pin poses that a table holds."""

    step_mm: Annotated[float, Meta(ge=1, le=200)] = 25
    yaw_step_deg: Annotated[float, Meta(ge=0.5, le=20)] = 5
    max_yaw_deg: Annotated[float, Meta(ge=5, le=85)] = 35

    def steps(self, room_m: float) -> tuple[int, int]:
        """How many steps the grid goes to either side of the middle: in x and y, and in yaw."""
        return math.ceil(room_m * 1000 / self.step_mm - 1e-6), math.ceil(
            self.max_yaw_deg / self.yaw_step_deg - 1e-6
        )


class Device(Section, frozen=True, kw_only=True):
    ring: Ring
    pin: Pin
    sensors: Annotated[tuple[Slot, ...], Meta(min_length=SLOTS, max_length=SLOTS)]
    model: Literal["GP2Y0A21", "GP2Y0A41"] = "GP2Y0A21"
    noise_mv: Annotated[float, Meta(ge=0.1, le=100)] = 6  # standard deviation of one reading
    training: Training = Training()

    def __post_init__(self) -> None:
        room_mm = self.room_m * 1000
        if room_mm < 10:
            remedy = f"Make inner_radius_mm at least {self.pin.collar_m * 1000 + 10:.0f}"
            raise InputError("the pin has no room in the ring", remedy, key="ring")
        for channel, slot in enumerate(self.sensors):
            x, y, heading = slot.ray
            along, across = (
                -x * math.cos(heading) - y * math.sin(heading),
                x * math.sin(heading) - y * math.cos(heading),
            )
            if math.hypot(slot.x_mm, slot.y_mm) < self.ring.inner_radius_mm - 1:
                remedy = "Place it on or behind the ring's inner wall"
                raise InputError(
                    f"the sensor on channel {channel} stands inside the ring", remedy, key="sensors"
                )
            if along <= 0 or abs(across) >= self.pin.collar_m:
                remedy = "Check its heading_deg, which is anticlockwise from forwards"
                raise InputError(
                    f"the sensor on channel {channel} looks past the pin", remedy, key="sensors"
                )
        steps, yaw_steps = self.training.steps(self.room_m)
        if steps < 3 or yaw_steps < 2:
            remedy = f"Keep step_mm under {room_mm / 2:.0f}, and yaw_step_deg under max_yaw_deg"
            raise InputError("the grid is too coarse to interpolate in", remedy, key="training")
        if (2 * steps + 1) ** 2 * (2 * yaw_steps + 1) > MAX_ENTRIES:
            raise InputError(
                f"the grid has more than {MAX_ENTRIES:,} poses", "Use longer steps", key="training"
            )

    @property
    def room_m(self) -> float:
        """How far the pin's middle can go from the ring's, in any direction, before they touch."""
        return self.ring.inner_radius_mm / 1000 - self.pin.collar_m

    @property
    def geometry(self) -> str:
        """A digest of all that a table depends on. Where the ring and pin sit on the vehicles is no part of it."""
        sizes = [
            self.ring.inner_radius_mm / 1000,
            *(value for corner in self.pin.outline for value in corner),
        ]
        sizes += [
            value for slot in self.sensors for value in (*slot.ray[:2], slot.heading_deg % 360)
        ]
        return hashlib.sha256(
            msgspec.json.encode([self.model, [round(size * 1e5) for size in sizes]])
        ).hexdigest()[:16]


def load_device(path: str | os.PathLike[str] = REFERENCE) -> Device:
    document = Document.load(path)
    return convert(document, document.data, Device)
