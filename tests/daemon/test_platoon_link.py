import contextlib
import socket

import pytest

from onboard.platoon.broadcast import PlatoonLink
from onboard.sensors.platoon_link import Lead

KEY = b"k" * 32
ANYWHERE = ("127.0.0.1", 0)
MS = 1_000_000
LEAD = Lead(3, 0.5)


@pytest.fixture
def link():
    with contextlib.ExitStack() as stack:
        yield lambda *arguments: stack.enter_context(contextlib.closing(PlatoonLink(*arguments)))


def exchange(leader, follower, now_ns):
    leader.receive(0)
    leader.broadcast(LEAD)
    return follower.receive(now_ns)


def test_demands_arrive_once_the_leader_has_echoed_a_challenge(link):
    follower = link(ANYWHERE, (), KEY)
    leader = link(ANYWHERE, [follower.address], KEY)
    heard = [exchange(leader, follower, tick * 10 * MS) for tick in range(100)]
    assert heard == [None] + [LEAD] * 99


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
    leader.broadcast(LEAD)
    datagram = bytearray(follower._socket.recv(256))
    if case == "after a restart":
        follower = link(ANYWHERE, (), KEY)
    if case == "changed":
        datagram[30] ^= 1
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as network:
        if case == "repeated":
            network.sendto(datagram, follower.address)
            follower.receive(MS)
        network.sendto(datagram, follower.address)
    now_ns = 300 * MS if case == "late" else MS
    expected = LEAD if case == "fresh" else None
    assert follower.receive(now_ns) == expected
