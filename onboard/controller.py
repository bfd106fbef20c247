"""One tick: decode, estimate, mission, control, safety gate, encode.

The controller is a function of its inputs. It opens nothing and reads no clock, so the daemon, the simulator and
replay all run the very same thing.
"""

import math

from onboard.config.settings import TICK_S, Settings
from onboard.control.driver import Driver
from onboard.missions.base import Demand, Ending
from onboard.missions.kinds import mission_for, uses_fixes
from onboard.planning.path import Path, Place
from onboard.records import Dropped, Inputs, Outputs, Status
from onboard.safety import monitors
from onboard.safety.gate import Gate
from onboard.safety.proximity import Proximity
from onboard.safety.states import State, Supervisor
from onboard.sensing.senses import Senses
from onboard.vehicle.geometry import Motion, curvature_for
from onboard.vehicle.messages import CanFrame
from onboard.vehicle.port import Command, Sender


class Controller:
    def __init__(self, settings: Settings) -> None:
        self.settings, self.mission = settings, mission_for(settings)
        self._senses = Senses(settings, uses_fixes(settings.mission))
        self._driver = Driver(settings, self.mission.needs.drive)
        self._supervisor, self._proximity, self._gate = Supervisor(), Proximity(settings.vehicle), Gate(settings)
        self._sender = Sender(settings.port, settings.port.commands)
        self._path: Path | None = None  # the last good one, to brake along
        self._place = Place(0, 0, 0)
        self._unreadable_can = self._sketch_due_ns = 0

    def step(self, now_ns: int, inputs: Inputs) -> Outputs:
        senses, supervisor = self._senses, self._supervisor
        self._unreadable_can += inputs.unreadable_can
        senses.decode(now_ns, inputs.can, inputs.serial, inputs.lead)
        senses.estimate(inputs.datagrams, self._driver.ramp.speed * self._direction, supervisor.engaged)
        demand = self._demand(inputs)
        motion = senses.pose.motion
        if self._path:
            self._place = self._path.locate(motion.x, motion.y)
        blockers, events = self._supervise(inputs, demand, motion)
        command = self._gate.admit(self._control(demand, motion, min(senses.period_s, 5 * TICK_S)), senses)
        status = self._status(motion, demand, blockers)
        return Outputs(self._encode(command), status, demand.search, events, self._sketch(now_ns))

    @property
    def _direction(self) -> int:
        return self._path.direction if self._path else 1

    def _demand(self, inputs: Inputs) -> Demand:
        try:
            demand = self.mission.step(self._senses, inputs.answers, self._supervisor.engaged)
        except Exception as error:  # a bug in a mission must not take the steering away at speed
            reason = f"the mission failed: {error!r}"
            demand = Demand(None, Ending("fault", reason), reason)
        self._path = demand.path or self._path
        return demand

    def _supervise(self, inputs: Inputs, demand: Demand, motion: Motion) -> tuple[list[str], tuple[str, ...]]:
        """Returns what blocks arming, and this tick's events."""
        senses, supervisor, needs = self._senses, self._supervisor, self.mission.needs
        faults = monitors.input_faults(self.settings, needs, senses)
        turning = curvature_for(self.settings.vehicle, motion.steer, motion.speed)
        obstacle = self._proximity.obstacle(senses.ir.ranges_m, self._direction, turning, demand.lookout_m)
        blockers, ending = [], demand.ending
        if not supervisor.engaged:
            unready = "" if demand.ready else demand.note
            blockers = [*faults, *monitors.arming_blockers(needs, senses), *filter(None, (obstacle, unready))]
        elif driver := monitors.takeover(needs, senses):
            ending = Ending("takeover", driver)
        elif faults := [*faults, *monitors.path_faults(self.settings, self._place)]:
            ending = Ending("fault", "; ".join(faults))
        elif obstacle:
            ending = Ending("obstacle", obstacle)
        requests = [*inputs.requests, *supervisor.switched(bool(senses.readings.arm_switch))]
        before = supervisor.state, supervisor.ending
        supervisor.update(requests, blockers, ending, self._at_rest(motion))
        if before != (supervisor.state, supervisor.ending):
            return blockers, (f"{supervisor.state}: {supervisor.ending.reason if supervisor.ending else 'armed'}",)
        return blockers, (f"not armed: {supervisor.refusal}",) if "arm" in requests and not supervisor.engaged else ()

    def _at_rest(self, motion: Motion) -> bool:
        return self._driver.ramp.speed == 0 and abs(motion.speed) <= monitors.AT_REST_MPS

    def _control(self, demand: Demand, motion: Motion, dt: float) -> Command | None:
        driver, supervisor, path = self._driver, self._supervisor, self._path
        if not supervisor.engaged:
            driver.rest(motion)
            return None
        if path:
            driver.target = driver.tracker.target(path, self._place, motion, dt)
        elif demand.direct:
            driver.target = driver.aim(demand.direct, motion, dt)
        driver.target = driver.target._replace(angle=self._gate.angle(driver.target.angle, motion.speed))
        if supervisor.state is State.STOPPING:
            driver.stop(path, self._place, supervisor.braking_hard, self._at_rest(motion), dt)
        elif demand.direct:
            driver.accelerate(demand.direct, motion)
        elif path and not demand.hold:
            driver.go(path, self._place, self._senses, dt)
        else:
            driver.stop(path, self._place, True, False, dt)
        return driver.command(self._senses, dt)

    def _encode(self, command: Command | None) -> tuple[CanFrame, ...]:
        if command is None:
            return ()
        values = command._asdict()
        if self.mission.needs.drive:
            del values["prompt"]
        return tuple(self._sender.frames(values))

    def _sketch(self, now_ns: int) -> tuple[tuple[float, float], ...]:
        """The path ahead in a few points, twice a second, for the status page and reports."""
        if self._path is None or now_ns < self._sketch_due_ns:
            return ()
        self._sketch_due_ns, rows = now_ns + 500_000_000, self._path.rows[self._path.row :]
        points = [*rows[: -1 : len(rows) // 20 + 1, :2].tolist(), rows[-1, :2].tolist()]
        return tuple((round(x, 2), round(y, 2)) for x, y in points)

    def _status(self, motion: Motion, demand: Demand, blockers: list[str]) -> Status:
        senses, driver, ending = self._senses, self._driver, self._supervisor.ending
        driving = self._supervisor.state is State.DRIVING
        return Status(
            state=self._supervisor.state,
            outcome=ending.outcome if ending else "",
            reason=ending.reason if ending else demand.note if driving else "",
            prompt=driver.words if self._supervisor.engaged else "",
            blockers=() if driving else tuple(blockers),
            x_m=motion.x,
            y_m=motion.y,
            heading_rad=math.remainder(motion.heading, math.tau),
            speed_mps=motion.speed,
            target_speed_mps=driver.ramp.speed,
            target_accel_mps2=driver.ramp.accel,
            steer_rad=motion.steer,
            target_steer_rad=driver.target.angle,
            path_error_m=self._place.offset,
            currents_a=driver.currents,
            ranges_m=tuple(senses.ir.ranges_m),
            dropped=Dropped(
                senses.bus.corrupt + self._unreadable_can,
                senses.ir.decoder.corrupt,
                senses.inbox.rejected,
                senses.pose.outliers,
            ),
        )
