"""Drives the kinematic vehicle through `onboardctl cosim`, which is given this script's arguments.

python examples/cosim_client.py examples/lane.yaml --log-dir logs
"""

import json
import subprocess
import sys

from kinematic_vehicle import Vehicle

GIVE_UP_S = 120  # of simulated time, in case the drive never starts or never ends


def exchange(cosim, tick):
    """One tick: a line out and a line back."""
    print(json.dumps(tick), file=cosim.stdin, flush=True)
    reply = cosim.stdout.readline()
    if not reply:  # it has said why on standard error
        sys.exit(cosim.wait())
    return json.loads(reply)


def drive(cosim, vehicle):
    """Arms once nothing blocks that, and returns the status when the drive is over."""
    requests = []
    while True:
        tick = {
            "t_s": vehicle.time_s,
            "can": [[can_id, data.hex()] for can_id, data in vehicle.frames()],
            "messages": vehicle.messages(),
            "requests": requests,
        }
        reply = exchange(cosim, tick)
        vehicle.step([(can_id, bytes.fromhex(data)) for can_id, data in reply["can"]])

        status = reply["status"]
        engaged = status["state"] in ("driving", "stopping")
        if (status["outcome"] and not engaged) or vehicle.time_s > GIVE_UP_S:
            return status
        requests = [] if engaged or status["blockers"] else ["arm"]


def main():
    vehicle = Vehicle()
    command = ["onboardctl", "cosim", *sys.argv[1:]]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, encoding="utf-8") as cosim:
        status = drive(cosim, vehicle)
        cosim.communicate()  # the end of the input closes the log
    why = status["reason"] or "; ".join(status["blockers"])
    print(f"{status['outcome'] or 'unfinished'}: {why}")
    print(f"at x = {vehicle.x:.2f} m, y = {vehicle.y:.2f} m after {vehicle.time_s:.1f} s")
    return 0 if status["outcome"] == "completed" else 1


if __name__ == "__main__":
    sys.exit(main())
