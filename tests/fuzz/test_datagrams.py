"""The operator's socket and the platoon's link, each opened by the test itself."""

import contextlib
import math
import os
import socket
import struct
from random import Random

import pytest

from onboard.daemon.sockets import questions
from onboard.platoon.broadcast import PlatoonLink
from onboard.sensors.platoon_link import Lead
from tests.fuzz.sessions import mangled

KEY, LOOPBACK = b"k" * 32, ("127.0.0.1", 0)


def test_only_the_word_itself_is_a_request_to_arm_and_no_descriptor_is_kept(tmp_path):
    random, (client, listener) = (
        Random(0),
        socket.socketpair(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK),
    )
    with client, listener, (tmp_path / "file").open("w") as file:
        open_before = len(os.listdir("/proc/self/fd"))
        for _ in range(2000):
            word = random.choice((b"arm", b"stop", b"load", b"status"))
            datagram = random.choice(
                (word, mangled(random, word), b"", random.randbytes(random.choice((9, 9000))))
            )
            socket.send_fds(client, [datagram], [file.fileno()] * random.choice((0, 0, 1, 5)))
            (question,) = questions(listener)
            assert (question.word == "arm") == (datagram.strip() == b"arm")
            if question.file is not None:
                assert question.word == "load"
                os.close(question.file)
        assert len(os.listdir("/proc/self/fd")) <= open_before


@pytest.fixture
def pair():
    """A leader that has echoed its follower's challenge."""
    with (
        contextlib.closing(PlatoonLink(LOOPBACK, (), KEY)) as follower,
        contextlib.closing(PlatoonLink(LOOPBACK, [follower.address], KEY)) as leader,
    ):
        leader.broadcast(Lead(0, 0))
        follower.receive(0)
        leader.receive(0)
        yield leader, follower


def test_no_damaged_demand_is_believed_or_shuts_out_the_true_one(pair):
    random, (leader, follower) = Random(0), pair
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as network:
        for _ in range(1000):
            leader.broadcast(Lead(3, 0.5))
            true = follower._socket.recv(256)
            damaged = random.choice(
                (mangled(random, true), random.randbytes(random.choice((0, 16, len(true), 1400))))
            )
            if damaged != true:
                network.sendto(damaged, follower.address)
                assert follower.receive(1) is None
            network.sendto(true, follower.address)
            assert follower.receive(1) == (3, 0.5)


def test_a_leader_with_the_key_passes_on_only_numbers_that_a_vehicle_could_ask_for(pair):
    random, (leader, follower) = Random(0), pair
    for _ in range(1000):
        lead = Lead(
            *(
                random.choice((*struct.unpack("d", random.randbytes(8)), math.nan, -math.inf, 2))
                for _ in "ab"
            )
        )
        leader.broadcast(lead)
        assert follower.receive(1) == (
            lead if abs(lead.speed_mps) + abs(lead.accel_mps2) < 200 else None
        )
