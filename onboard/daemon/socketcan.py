"""Linux's own CAN interfaces."""

import fcntl
import socket
import struct
from collections.abc import Collection

from can.typechecking import CanFilter

from onboard.daemon.bus import Bus
from onboard.vehicle.messages import EXTENDED

ALL_ID_BITS = 0x1FFFFFFF

# From <linux/sockios.h> and <linux/if.h>. A `struct ifreq` is a name and then the flags.
SIOCGIFFLAGS = 0x8913
IFF_UP = 0x1
IFF_RUNNING = 0x40
IFNAMSIZ = 16
IFREQ_FORMAT = "40s"


class SocketCan(Bus):
    def set_filter(self, ids: Collection[int]) -> None:
        """The kernel filters. Error frames pass whatever the filters are."""
        self._bus.set_filters([_filter_for(frame_id) for frame_id in ids])


def require_running(name: str) -> None:
    """A socket binds to a link that is down or bus-off without complaint."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as any_socket:
        reply = fcntl.ioctl(any_socket, SIOCGIFFLAGS, struct.pack(IFREQ_FORMAT, name.encode()))
    (flags,) = struct.unpack_from("H", reply, IFNAMSIZ)
    if not flags & IFF_RUNNING:
        raise OSError("it is bus-off" if flags & IFF_UP else "it is down")


def _filter_for(frame_id: int) -> CanFilter:
    return {
        "can_id": frame_id & ~EXTENDED,
        "can_mask": ALL_ID_BITS,
        "extended": frame_id >= EXTENDED,
    }
