"""A closed-loop drive on a virtual clock, as fast as the computer goes."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from onboard.config.settings import TICK_NS, Settings
from onboard.controller import Controller
from onboard.platoon.sim.fleet import Platoon
from onboard.records import Inputs, Outputs, Status
from onboard.safety.faults import Code
from onboard.safety.states import State
from onboard.sim.computer import Computer
from onboard.sim.faults import Faults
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
        self._asked_s = math.inf  # when arming was first asked for

    def wants_to_arm(self, time_s: float, status: Status) -> bool:
        if self._world.person:
            self._world.person.screen = status.prompt
        resting = status.state in (State.STANDBY, State.FAULT)
        self._armed |= not resting or bool(status.outcome)
        if self._armed and resting:
            self.ending = self.ending or (
                status.outcome or "restarted",
                status.reason or "the daemon came back in standby",
            )
        elif time_s > self._world.scene.time_limit_s:
            self.ending = "timeout", f"still driving after {time_s:.0f} s"
        elif (
            not self._armed
            and time_s > ARM_WITHIN_S
            and set(status.blocker_codes) - {Code.PLANNING}
        ):
            self.ending = "not_armed", "; ".join(status.blockers)
        elif not self._armed and time_s > self._asked_s + ARM_WITHIN_S and not status.blockers:
            self.ending = "not_armed", "the controller refused to arm"
        if isinstance(self._world, Platoon):
            if status.outcome or self.ending:
                self._world.first_failed(self.ending[1] if self.ending else status.reason)
            # A first follower that has failed is watched until it has stopped.
            self.ending = self._world.ending if self.ending or self._world.kept else None
        if asking := not self._armed and time_s >= ARM_AFTER_S and not status.blockers:
            self._asked_s = min(self._asked_s, time_s)
        return asking

    def result(self, trace: list[tuple[float, float, float, float]]) -> Drive:
        assert self.ending is not None
        platoon = self._world if isinstance(self._world, Platoon) else None
        return Drive(*self.ending, self._world.scene, np.array(trace), platoon)


class Simulation:
    """The controller and the world, exchanging bytes. `tamper` may change what the controller receives."""

    def __init__(self, settings: Settings, seed: int) -> None:
        self.world = world_for(settings, seed)
        self._faults = Faults(settings, self.world.plant, self.world.ecus, seed)
        self._computer = Computer(self.world.settings, self._faults)
        self.tamper: Callable[[float, Inputs], Inputs] | None = None
        self.operator = Operator(self.world)
        self.time_s, self._now_ns, self._arm = 0.0, BOOT_NS, False
        self.sent: tuple[CanFrame, ...] = ()  # by the controller, in the last tick

    @property
    def controller(self) -> Controller:
        return self._computer.controller

    def tick(self) -> tuple[int, Inputs, Outputs] | None:
        """One period. None if a fault kept the controller from running."""
        faults, now_ns, self._now_ns = self._faults, self._now_ns, self._now_ns + TICK_NS
        self.time_s = (now_ns - BOOT_NS) / 1e9
        faults.begin_tick(self.time_s)
        inputs = faults.incoming(self.world.tick(now_ns, faults.outgoing(self.sent)))
        inputs = replace(inputs, requests=("arm",)) if self._arm else inputs
        stepped = self._computer.step(
            now_ns, self.tamper(self.time_s, inputs) if self.tamper else inputs
        )
        self.sent = stepped[1].can if stepped else ()
        self._arm = stepped is not None and self.operator.wants_to_arm(
            self.time_s, stepped[1].status
        )
        return stepped and (now_ns, *stepped)

    def ticks(self) -> Iterator[tuple[int, Inputs, Outputs]]:
        while self.operator.ending is None:
            if tick := self.tick():
                yield tick

    def run(self, on_tick: Callable[[int, Inputs, Outputs], None] | None = None) -> Drive:
        trace = []
        while self.operator.ending is None:
            if (tick := self.tick()) and on_tick:
                on_tick(*tick)
            trace.append((self.time_s, *self.world.true_pose))
        return self.operator.result(trace)
