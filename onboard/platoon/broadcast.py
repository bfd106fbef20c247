"""The leader's demand over UDP, authenticated with a shared key.

Vehicles have no common clock, so freshness comes from a challenge. A follower answers the leader with a random session
id and its own time, and accepts only demands that echo a recent answer and count upwards. A recorded datagram is
therefore useless after a fraction of a second, and after any restart.
"""

import contextlib
import hmac
import os
import socket
import struct
from collections.abc import Sequence
from typing import Any

from onboard.platoon.pose.leader import Lead

DEMAND, CHALLENGE = 1, 2
FRESH_NS, ANSWER_EVERY_NS = 250_000_000, 50_000_000
MAX_DATAGRAMS_PER_TICK = 32
MAX_DEMAND = (
    200  # m/s and m/s² together; no vehicle asks for more, and a follower's filter would overflow
)
_BODY = struct.Struct(">B8sQQdd")  # kind, session, the follower's time, count, speed, acceleration
_TAG_BYTES = 16

Address = tuple[str, int]


class PlatoonLink:
    """A vehicle with peers leads them. Any vehicle hears a leader that has the key."""

    def __init__(self, listen: Address, peers: Sequence[Address], key: bytes) -> None:
        self.rejected = 0
        self._key, self._session = key, os.urandom(8)
        self._challenges = dict.fromkeys(peers, (bytes(8), 0))
        self._count, self._answered_ns, self._newest = 0, -ANSWER_EVERY_NS, (0, 0)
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
        self._count += 1
        for peer, challenge in self._challenges.items():
            self._send(peer, DEMAND, *challenge, self._count, *lead)

    def receive(self, now_ns: int) -> Lead | None:
        """The newest demand that has just arrived, if any."""
        lead = None
        with contextlib.suppress(OSError):
            for _ in range(MAX_DATAGRAMS_PER_TICK):
                lead = self._read(now_ns, *self._socket.recvfrom(256)) or lead
        return lead

    def close(self) -> None:
        self._socket.close()

    def _read(self, now_ns: int, datagram: bytes, sender: Address) -> Lead | None:
        body, tag = datagram[:-_TAG_BYTES], datagram[-_TAG_BYTES:]
        if len(body) != _BODY.size or not hmac.compare_digest(tag, self._tag(body)):
            self.rejected += 1
            return None
        kind, session, time_ns, count, speed, accel = _BODY.unpack(body)
        if kind == CHALLENGE:
            if sender in self._challenges:
                self._challenges[sender] = session, time_ns
            return None
        if now_ns - self._answered_ns >= ANSWER_EVERY_NS:
            self._answered_ns = now_ns
            self._send(sender, CHALLENGE, self._session, now_ns, 0, 0, 0)
        fresh = (
            session == self._session
            and 0 <= now_ns - time_ns <= FRESH_NS
            and (time_ns, count) > self._newest
        )
        if kind != DEMAND or not fresh or not abs(speed) + abs(accel) < MAX_DEMAND:
            self.rejected += 1
            return None
        self._newest = time_ns, count
        return Lead(speed, accel)

    def _send(self, address: Address, *fields: Any) -> None:
        body = _BODY.pack(*fields)
        with contextlib.suppress(OSError):  # a follower copes without
            self._socket.sendto(body + self._tag(body), address)

    def _tag(self, body: bytes) -> bytes:
        return hmac.digest(self._key, body, "sha256")[:_TAG_BYTES]
