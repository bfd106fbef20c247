"""A closed-loop drive on a virtual clock, as fast as the computer goes."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from onboard.config.settings import TICK_NS, TICK_S, Settings
from onboard.controller import Controller
from onboard.missions.searches import answer
from onboard.missions.strokes import PLANNING
from onboard.records import Inputs, Outputs, Status
from onboard.safety.states import State
from onboard.sim.platoon import Platoon
from onboard.sim.scene import Scene
from onboard.sim.world import World, world_for
from onboard.vehicle.geometry import Array
from onboard.vehicle.messages import CanFrame

BOOT_NS = 1_000_000_000
ARM_AFTER_S = 1.0  # an operator takes a moment, in which the pose settles
ARM_WITHIN_S = 6.0


class Drive(NamedTuple):
    outcome: str
    reason: str
    scene: Scene
    trace: Array  # rows of time, x, y and heading of the true pose
    platoon: Platoon | None = None


class Operator:
    """Arms once when the controller is ready, and says when the drive is over."""

    def __init__(self, world: World | Platoon) -> None:
        self.ending: tuple[str, str] | None = None
        self._world, self._armed = world, False

    def wants_to_arm(self, time_s: float, status: Status) -> bool:
        resting = status.state in (State.STANDBY, State.FAULT)
        self._armed |= not resting or bool(status.outcome)
        if self._armed and resting:
            self.ending = status.outcome, status.reason
        elif time_s > self._world.scene.time_limit_s:
            self.ending = "timeout", f"still driving after {time_s:.0f} s"
        elif not self._armed and time_s > ARM_WITHIN_S and set(status.blockers) - {PLANNING}:
            self.ending = "not_armed", "; ".join(status.blockers)
        if isinstance(self._world, Platoon):
            if status.outcome or self.ending:
                self._world.first_failed(self.ending[1] if self.ending else status.reason)
            # A first follower that has failed is watched until it has stopped.
            self.ending = self._world.ending if self.ending or self._world.kept else None
        return not self._armed and time_s >= ARM_AFTER_S and not status.blockers

    def result(self, trace: list[tuple[float, float, float, float]]) -> Drive:
        assert self.ending is not None
        platoon = self._world if isinstance(self._world, Platoon) else None
        return Drive(*self.ending, self._world.scene, np.array(trace), platoon)


class Simulation:
    """The controller and the world, exchanging bytes. `tamper` may change what the controller receives."""

    def __init__(self, settings: Settings, seed: int) -> None:
        self.world = world_for(settings, seed)
        self.controller = Controller(self.world.settings)
        self.tamper: Callable[[float, Inputs], Inputs] | None = None
        self.operator = Operator(self.world)
        self.time_s = 0.0

    def ticks(self) -> Iterator[tuple[int, Inputs, Outputs]]:
        frames: tuple[CanFrame, ...] = ()
        now_ns, arm, search = BOOT_NS, False, None
        while self.operator.ending is None:
            inputs = self.world.tick(now_ns, frames)
            if arm or search:
                answers = (answer(self.controller.settings, search),) if search else ()
                inputs = replace(inputs, requests=("arm",) * arm, answers=answers)
            inputs = self.tamper(self.time_s, inputs) if self.tamper else inputs
            outputs = self.controller.step(now_ns, inputs)
            yield now_ns, inputs, outputs
            frames, arm = outputs.can, self.operator.wants_to_arm(self.time_s, outputs.status)
            now_ns, search = now_ns + TICK_NS, outputs.search
            self.time_s = round(self.time_s + TICK_S, 2)

    def run(self, on_tick: Callable[[int, Inputs, Outputs], None] | None = None) -> Drive:
        trace = []
        for tick in self.ticks():
            trace.append((self.time_s, *self.world.true_pose))
            if on_tick:
                on_tick(*tick)
        return self.operator.result(trace)
