"""What a check finds, and the shape of a check that listens to a device."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

MAX_DAMAGED_SHARE = 0.02  # of frames or sentences; a sound cable damages none
MIN_RATE_SHARE = 0.7  # of the expected rate; it allows for what is dropped as a device opens
USB_REMEDY = "Try another USB cable or port"


class Finding(NamedTuple):
    name: str
    detail: str
    remedy: str = ""  # only a failure has one


class DeviceCheck(Protocol):
    def listen(self, now_ns: int) -> None:
        """Takes in what has arrived since the last tick."""

    def findings(self, seconds: float) -> Iterator[Finding]:
        """Judges all that it heard, having listened for `seconds`."""


def too_many_damaged(damaged: int, whole: int) -> bool:
    """On a serial stream one is forgiven, since listening may begin in the middle of it."""
    return damaged > MAX_DAMAGED_SHARE * whole + 1


def as_sentence(remedy: str) -> str:
    return remedy[0].upper() + remedy[1:]
