"""The leader's demand over UDP, authenticated with a shared key.

Vehicles have no common clock, so freshness comes from a challenge. A follower answers the leader
with a random session id and its own time, and accepts only demands that echo a recent answer and
count upwards. A recorded datagram is therefore useless after a fraction of a second, and after any
restart.
"""

import contextlib
import hmac
import os
import socket
import struct
from collections.abc import Sequence
from typing import NamedTuple

from onboard.sensors.platoon_link import Lead

# The kinds of datagram.
DEMAND = 1
CHALLENGE = 2

FRESH_NS = 250_000_000  # how long a challenge is good for, which limits the age of a demand
ANSWER_EVERY_NS = 50_000_000  # five times in FRESH_NS, so a few lost answers do no harm
MAX_DATAGRAMS_PER_TICK = 32  # a flood must not hold up the control loop
# Speed in m/s and acceleration in m/s² together. No vehicle asks for more, and a follower's filter
# would overflow.
MAX_DEMAND = 200

_BODY = struct.Struct(">B8sQQdd")  # the fields of _Message
_SESSION_BYTES = 8
_TAG_BYTES = 16
_RECEIVE_BYTES = 256  # more than a datagram, so that one that is too long is seen to be

Address = tuple[str, int]


class _Message(NamedTuple):
    kind: int
    session: bytes
    time_ns: int  # on the follower's clock
    sequence: int = 0
    speed_mps: float = 0
    accel_mps2: float = 0


class PlatoonLink:
    """A vehicle with peers leads them. Any vehicle hears a leader that has the key."""

    def __init__(self, listen: Address, peers: Sequence[Address], key: bytes) -> None:
        self.rejected = 0
        self._key = key
        # As a leader: each peer's latest challenge (session, time), and the demands sent.
        self._challenges = dict.fromkeys(peers, (bytes(_SESSION_BYTES), 0))
        self._sequence = 0
        # As a follower.
        self._session = os.urandom(_SESSION_BYTES)
        self._answered_ns = -ANSWER_EVERY_NS
        self._newest = (0, 0)  # the time and sequence number of the last demand accepted
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        try:
            self._socket.bind(listen)
        except OSError:
            self._socket.close()
            raise

    @property
    def address(self) -> Address:
        host, port = self._socket.getsockname()
        return host, port

    def broadcast(self, lead: Lead) -> None:
        self._sequence += 1
        for peer, (session, time_ns) in self._challenges.items():
            self._send(peer, _Message(DEMAND, session, time_ns, self._sequence, *lead))

    def receive(self, now_ns: int) -> Lead | None:
        """The newest demand that has just arrived, if any."""
        lead = None
        with contextlib.suppress(OSError):
            for _ in range(MAX_DATAGRAMS_PER_TICK):
                datagram, sender = self._socket.recvfrom(_RECEIVE_BYTES)
                lead = self._read(now_ns, datagram, sender) or lead
        return lead

    def close(self) -> None:
        self._socket.close()

    def _read(self, now_ns: int, datagram: bytes, sender: Address) -> Lead | None:
        body = datagram[:-_TAG_BYTES]
        tag = datagram[-_TAG_BYTES:]
        if len(body) != _BODY.size or not hmac.compare_digest(tag, self._tag(body)):
            self.rejected += 1
            return None
        message = _Message(*_BODY.unpack(body))
        if message.kind == CHALLENGE:
            if sender in self._challenges:
                self._challenges[sender] = (message.session, message.time_ns)
            return None
        if now_ns - self._answered_ns >= ANSWER_EVERY_NS:
            self._answered_ns = now_ns
            self._send(sender, _Message(CHALLENGE, self._session, now_ns))
        plausible = abs(message.speed_mps) + abs(message.accel_mps2) < MAX_DEMAND  # NaN is not
        if not (message.kind == DEMAND and plausible and self._is_fresh(message, now_ns)):
            self.rejected += 1
            return None
        self._newest = (message.time_ns, message.sequence)
        return Lead(message.speed_mps, message.accel_mps2)

    def _is_fresh(self, message: _Message, now_ns: int) -> bool:
        return (
            message.session == self._session
            and 0 <= now_ns - message.time_ns <= FRESH_NS
            and (message.time_ns, message.sequence) > self._newest
        )

    def _send(self, address: Address, message: _Message) -> None:
        body = _BODY.pack(*message)
        with contextlib.suppress(OSError):  # a follower copes without
            self._socket.sendto(body + self._tag(body), address)

    def _tag(self, body: bytes) -> bytes:
        return hmac.digest(self._key, body, "sha256")[:_TAG_BYTES]
