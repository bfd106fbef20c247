"""Drives the kinematic vehicle with the controller in this process.

python examples/python_client.py examples/turn_round.yaml
"""

import json
import sys
from pathlib import Path

from kinematic_vehicle import Vehicle

from onboard.config.run_file import load_run
from onboard.controller import Controller
from onboard.records import Inputs
from onboard.vehicle.messages import CanFrame

GIVE_UP_S = 120  # of simulated time, in case the drive never starts or never ends


def drive(controller, vehicle):
    """Arms once nothing blocks that, and returns the status when the drive is over."""
    requests = ()
    answers = ()
    while True:
        inputs = Inputs(
            can=tuple(CanFrame(can_id, data) for can_id, data in vehicle.frames()),
            datagrams=tuple(json.dumps(each).encode() for each in vehicle.messages()),
            requests=requests,
            answers=answers,
        )
        outputs = controller.step(round(vehicle.time_s * 1e9), inputs)
        vehicle.step(outputs.can)
        # A corner or a manoeuvre asks for its plan, and stands until a later tick brings it.
        answers = (controller.answer(outputs.search),) if outputs.search else ()

        status = outputs.status
        engaged = status.state in ("driving", "stopping")
        if (status.outcome and not engaged) or vehicle.time_s > GIVE_UP_S:
            return status
        requests = () if engaged or status.blockers else ("arm",)


def main():
    vehicle = Vehicle()
    run = load_run(Path(sys.argv[1]))
    status = drive(Controller(run.settings), vehicle)
    why = status.reason or "; ".join(status.blockers)
    print(f"{status.outcome or 'unfinished'}: {why}")
    print(f"at x = {vehicle.x:.2f} m, y = {vehicle.y:.2f} m after {vehicle.time_s:.1f} s")
    return 0 if status.outcome == "completed" else 1


if __name__ == "__main__":
    sys.exit(main())
