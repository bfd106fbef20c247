import contextlib
import socket

import pytest

from onboard.platoon.broadcast import PlatoonLink
from onboard.sensors.platoon_link import Lead

KEY, ANYWHERE, MS = b"k" * 32, ("127.0.0.1", 0), 1_000_000


@pytest.fixture
def link():
    with contextlib.ExitStack() as stack:
        yield lambda *arguments: stack.enter_context(contextlib.closing(PlatoonLink(*arguments)))


def exchange(leader, follower, now_ns):
    leader.receive(0)
    leader.broadcast(Lead(3, 0.5))
    return follower.receive(now_ns)


def test_demands_arrive_once_the_leader_has_echoed_a_challenge(link):
    follower = link(ANYWHERE, (), KEY)
    leader = link(ANYWHERE, [follower.address], KEY)
    assert [exchange(leader, follower, tick * 10 * MS) for tick in range(100)] == [None] + [
        Lead(3, 0.5)
    ] * 99


def test_another_key_gets_nothing_through(link):
    follower = link(ANYWHERE, (), KEY)
    leader = link(ANYWHERE, [follower.address], b"x" * 32)
    assert not any(exchange(leader, follower, tick * 10 * MS) for tick in range(20))
    assert follower.rejected == 20


@pytest.mark.parametrize("case", ["fresh", "repeated", "late", "changed", "after a restart"])
def test_a_datagram_counts_once_unchanged_and_on_time(link, case):
    follower = link(ANYWHERE, (), KEY)
    leader = link(ANYWHERE, [follower.address], KEY)
    exchange(leader, follower, 0)
    leader.receive(0)
    leader.broadcast(Lead(3, 0.5))
    datagram = follower._socket.recv(256)
    follower = link(ANYWHERE, (), KEY) if case == "after a restart" else follower
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as network:
        if case == "repeated":
            network.sendto(datagram, follower.address)
            follower.receive(MS)
        network.sendto(
            datagram[:30] + bytes([datagram[30] ^ (case == "changed")]) + datagram[31:],
            follower.address,
        )
    assert follower.receive(300 * MS if case == "late" else MS) == (
        Lead(3, 0.5) if case == "fresh" else None
    )
