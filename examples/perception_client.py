"""Tells the daemon, ten times a second, of a straight lane with one box in it.

Give it the path of input.sock.
"""

import json
import socket
import sys
import time

PERIOD_S = 0.1
LANE = {
    "kind": "edges",
    "left": [[-2, 1.5], [15, 1.5]],
    "right": [[-2, -1.5], [15, -1.5]],
    "last": True,
}
BOX = {"kind": "obstacles", "polygons": {"box": [[7, 0.3], [8, 0.3], [8, 1.3], [7, 1.3]]}}

daemon = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
daemon.connect(sys.argv[1])
while True:
    for message in (LANE, BOX):
        daemon.send(json.dumps(message | {"stamp_s": time.monotonic()}).encode())
    time.sleep(PERIOD_S)
