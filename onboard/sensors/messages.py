"""The JSON messages of the input socket. docs/protocols.md describes them for senders."""

import math
from collections.abc import Iterable
from typing import Annotated, Literal, NamedTuple

import msgspec
from msgspec import Meta

from onboard.formats.schema import Coordinate, Point, Section

MAX_EDGE_M = 1000  # a road is laid out within the tick, at a cost that grows with its length


class Stamped(Section, frozen=True, kw_only=True, tag_field="kind"):
    stamp_s: Annotated[float, Meta(ge=0, le=1e10)]  # when it was measured, on CLOCK_MONOTONIC


class Fix(Stamped, frozen=True, kw_only=True, tag="fix"):
    x_m: Coordinate
    y_m: Coordinate
    heading_deg: Annotated[float, Meta(ge=-1e6, le=1e6)]
    sigma_m: Annotated[float, Meta(ge=0.001, le=1)] = 0.02
    sigma_deg: Annotated[float, Meta(ge=0.01, le=30)] = 0.3


class Edges(Stamped, frozen=True, kw_only=True, tag="edges"):
    left: Annotated[tuple[Point, ...], Meta(min_length=2, max_length=1000)]
    right: Annotated[tuple[Point, ...], Meta(min_length=2, max_length=1000)]
    frame: Literal["map", "vehicle"] = "map"
    last: bool = False  # the road really ends where these edges do

    def __post_init__(self) -> None:
        if (
            max(sum(map(math.dist, edge, edge[1:])) for edge in (self.left, self.right))
            > MAX_EDGE_M
        ):
            raise ValueError(f"an edge is longer than {MAX_EDGE_M} m")


class Obstacles(Stamped, frozen=True, kw_only=True, tag="obstacles"):
    """All that perception sees now, by names that stay the same from message to message."""

    polygons: Annotated[
        dict[str, Annotated[tuple[Point, ...], Meta(min_length=1, max_length=64)]],
        Meta(max_length=64),
    ]
    frame: Literal["map", "vehicle"] = "map"


Message = Fix | Edges | Obstacles


class Detection(NamedTuple):
    """A perception message, and the vehicle's pose when it was measured."""

    message: Edges | Obstacles
    pose: tuple[float, float, float]


class Inbox:
    """Decodes datagrams, dropping and counting the bad ones."""

    MAX_AGE_S = 1.0
    MAX_LEAD_S = 0.02  # a message sent during a tick may be stamped just after that tick's time

    def __init__(self) -> None:
        self.rejected = 0
        self.last_problem = ""
        self._decoder: msgspec.json.Decoder[Message] = msgspec.json.Decoder(Message)

    def decode(self, now_s: float, datagrams: Iterable[bytes]) -> list[Message]:
        messages = []
        for datagram in datagrams:
            try:
                message = self._decoder.decode(datagram)
            except (ValueError, RecursionError) as error:
                self.reject(str(error))
                continue
            if -self.MAX_LEAD_S <= now_s - message.stamp_s <= self.MAX_AGE_S:
                messages.append(message)
            else:
                self.reject(
                    f"stamp_s is {message.stamp_s - now_s:+.2f} s from now; use CLOCK_MONOTONIC"
                )
        return messages

    def reject(self, problem: str) -> None:
        self.rejected += 1
        self.last_problem = problem[:200]
