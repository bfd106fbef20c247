"""The JSON messages of the input socket. docs/protocols.md describes them for senders."""

import math
from collections.abc import Iterable
from typing import Annotated, Literal, NamedTuple

import msgspec
from msgspec import Meta

from onboard.formats.schema import Coordinate, Point, Section

MAX_EDGE_M = 1000  # a road is laid out within the tick, at a cost that grows with its length
MAX_AGE_S = 1.0  # odometry is remembered this far back
MAX_LEAD_S = 0.02  # a message sent during a tick may be stamped just after that tick's time
MAX_PROBLEM_CHARACTERS = 200  # a refusal may quote the message, and is shown in every status

# These sizes keep one message's cost within a tick.
LiveEdge = Annotated[tuple[Point, ...], Meta(min_length=2, max_length=1000)]
LivePolygon = Annotated[tuple[Point, ...], Meta(min_length=1, max_length=64)]


class Stamped(Section, frozen=True, kw_only=True, tag_field="kind"):
    stamp_s: Annotated[float, Meta(ge=0, le=1e10)]  # when it was measured, on CLOCK_MONOTONIC


class Fix(Stamped, frozen=True, kw_only=True, tag="fix"):
    x_m: Coordinate
    y_m: Coordinate
    heading_deg: Annotated[float, Meta(ge=-1e6, le=1e6)]
    sigma_m: Annotated[float, Meta(ge=0.001, le=1)] = 0.02
    sigma_deg: Annotated[float, Meta(ge=0.01, le=30)] = 0.3


class Edges(Stamped, frozen=True, kw_only=True, tag="edges"):
    left: LiveEdge
    right: LiveEdge
    frame: Literal["map", "vehicle"] = "map"
    last: bool = False  # the road really ends where these edges do

    def __post_init__(self) -> None:
        for edge in (self.left, self.right):
            if sum(map(math.dist, edge, edge[1:])) > MAX_EDGE_M:
                raise ValueError(f"an edge is longer than {MAX_EDGE_M} m")


class Obstacles(Stamped, frozen=True, kw_only=True, tag="obstacles"):
    """All that perception sees now, by names that stay the same from message to message."""

    polygons: Annotated[dict[str, LivePolygon], Meta(max_length=64)]
    frame: Literal["map", "vehicle"] = "map"


Message = Fix | Edges | Obstacles


class InboxState(NamedTuple):
    messages: tuple[Message, ...] = ()  # of this tick
    rejected: int = 0  # since the start
    last_problem: str = ""


class Inbox:
    """Decodes datagrams, dropping and counting the bad ones."""

    def __init__(self) -> None:
        self._decoder: msgspec.json.Decoder[Message] = msgspec.json.Decoder(Message)
        self._rejected = 0
        self._last_problem = ""

    def read(self, now_s: float, datagrams: Iterable[bytes]) -> InboxState:
        messages = []
        for datagram in datagrams:
            try:
                messages.append(self._decode(now_s, datagram))
            except (ValueError, RecursionError) as error:
                self._rejected += 1
                self._last_problem = str(error)[:MAX_PROBLEM_CHARACTERS]
        return InboxState(tuple(messages), self._rejected, self._last_problem)

    def _decode(self, now_s: float, datagram: bytes) -> Message:
        message = self._decoder.decode(datagram)
        if not -MAX_LEAD_S <= now_s - message.stamp_s <= MAX_AGE_S:
            ahead_s = message.stamp_s - now_s
            raise ValueError(f"stamp_s is {ahead_s:+.2f} s from now; use CLOCK_MONOTONIC")
        return message
