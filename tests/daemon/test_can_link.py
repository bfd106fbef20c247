"""The link by itself, on python-can's in-process bus and on a pty."""

import contextlib
import os
import select
import tty

import can
import pytest

from onboard.config.settings import TICK_NS, Can
from onboard.daemon.can_link import BUS_OFF, FLOODED, JAMMED, CanLink
from onboard.vehicle.messages import EXTENDED, CanFrame

OURS = CanFrame(0x110, b"\x01\x02")


def settled(link):
    """Returns what reads the link, one tick later at each call or after `ticks`."""
    now = [10**12]

    def receive(ticks=1):
        now[0] += ticks * TICK_NS
        return link.receive(now[0])

    for _ in range(4):
        receive()
    return receive


@pytest.fixture
def virtual():
    link = CanLink(Can(interface="virtual", channel="link"), [OURS.id])
    with contextlib.closing(link), can.Bus("link", "virtual", ignore_config=True) as bus:

        def put(frame_id, **flags):
            bus.send(
                can.Message(arbitration_id=frame_id, is_extended_id=False, data=OURS.data, **flags)
            )

        yield link, settled(link), put


@pytest.fixture
def slcan():
    device, host = os.openpty()
    tty.setraw(host)
    settings = Can(interface="slcan", channel=os.ttyname(host))
    with contextlib.ExitStack() as stack:
        stack.callback(os.close, device)
        stack.callback(os.close, host)

        def opened(**options):
            link = stack.enter_context(
                contextlib.closing(CanLink(settings, [OURS.id, 0xABC | EXTENDED], **options))
            )
            return link, settled(link), device

        yield opened


def test_bus_off_is_trouble_from_the_same_tick_until_the_restart(virtual):
    link, receive, put = virtual
    put(0x004, is_error_frame=True)
    assert (receive(), link.trouble) == (((), 1), "")
    put(0x040, is_error_frame=True)
    assert {receive() and link.trouble for _ in range(300)} == {BUS_OFF}
    put(0x100, is_error_frame=True)
    receive()
    assert link.trouble == ""


def test_a_bus_off_that_is_over_within_a_tick_is_still_seen(virtual):
    link, receive, put = virtual
    put(0x040, is_error_frame=True)
    put(0x100, is_error_frame=True)
    assert [receive() and link.trouble for _ in range(101)] == [BUS_OFF] * 100 + [""]


def test_a_backlog_is_dropped_with_what_trails_it(virtual):
    _, receive, put = virtual
    heard = []
    for ticks in (9, 11, 1, 1, 1):
        put(OURS.id)
        put(0x111)
        heard.append(receive(ticks)[0])
    assert heard == [(OURS,), (), (), (), (OURS,)]


def test_more_frames_than_a_tick_can_read_are_trouble_and_none_is_believed(virtual):
    link, receive, put = virtual
    for _ in range(1200):
        put(OURS.id)
    assert ([receive()[0] for _ in range(5)], link.trouble) == ([()] * 5, FLOODED)


def test_slcan_passes_only_the_wanted_ids(slcan):
    _, receive, device = slcan()
    os.write(device, b"t11120102\rt11020102\rT0000011020102\rz\rT00000abc1ff\rr1102\r")
    assert receive() == ((OURS, CanFrame(0xABC | EXTENDED, b"\xff")), 0)


def test_an_adapter_that_stops_reading_is_trouble_after_three_ticks_and_gets_no_old_commands(slcan):
    link, receive, device = slcan()
    while not link.unsent:
        link.send([OURS] * 50)
    for expected in ("", JAMMED):
        receive()
        link.send([OURS] * 1000)
        assert link.trouble == expected
    taken = 0
    while select.select([device], [], [], 0.05)[0]:
        taken += len(os.read(device, 1 << 16))
    assert taken <= 4096  # what the pty's far end had already taken


def test_a_listening_link_sends_nothing_and_keeps_others_off_the_adapter(slcan):
    link, _, device = slcan(listen_only=True)
    link.send([OURS])
    with pytest.raises(OSError, match="another program is using it"):
        slcan()
    assert os.read(device, 100).split() == [b"C", b"L"]
