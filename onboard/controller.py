"""One tick: decode, estimate, mission, control, safety gate, encode.

The controller is a function of its inputs. It opens nothing and reads no clock, so the daemon, the simulator and
replay all run the very same thing.
"""

import math

from cython_kernels.corridor import paths
from onboard.config.settings import TICK_S, Settings
from onboard.control.motion import MotionController
from onboard.control.tracking import SteerTarget
from onboard.missions.base import Disengagement, MissionOutput
from onboard.missions.kinds import mission_for, uses_fixes
from onboard.planning.path import FrenetPoint, Path
from onboard.records import Dropped, Inputs, Outputs, Status
from onboard.safety.gate import Gate
from onboard.safety.monitor import SafetyMonitor
from onboard.safety.states import State
from onboard.sensors.state import SensorState
from onboard.vehicle.geometry import Array, VehicleState
from onboard.vehicle.messages import CanFrame
from onboard.vehicle.port import CanPacker, Command


class Controller:
    def __init__(self, settings: Settings) -> None:
        self.settings, self.mission = settings, mission_for(settings)
        self._senses = SensorState(settings, uses_fixes(settings.mission))
        self._driver = MotionController(settings, self.mission.needs.drive)
        self._guard, self._gate = (
            SafetyMonitor(settings, self._senses),
            Gate(settings, self._senses),
        )
        self._supervisor, self._sender = (
            self._guard.supervisor,
            CanPacker(settings.port, settings.port.commands),
        )
        self._path: Path | None = None  # the last good one, to brake along
        self._offered: Array | None = None  # the mission's rows, of which that is a copy
        self._place = FrenetPoint(0, 0, 0)
        self._failures: tuple[str, ...] = ()  # of the control law, in the last tick
        self._unreadable_can = self._sketch_due_ns = 0

    def step(self, now_ns: int, inputs: Inputs) -> Outputs:
        senses, guard, driver = self._senses, self._guard, self._driver
        self._unreadable_can += inputs.unreadable_can
        senses.decode(now_ns, inputs.can, inputs.serial, inputs.lead)
        direction = self._path.direction if self._path else 1
        senses.estimate(
            inputs.datagrams, self._expected_speed(direction), self._supervisor.engaged, inputs.nmea
        )
        demand = self._demand(inputs)
        ending = guard.watch(
            self.mission.needs,
            demand,
            (*inputs.trouble, *self._failures, *self._unlocated()),
            direction=direction,
            offset_m=self._place.offset,
            target=driver.target.angle,
            current_a=self._gate.current_a,
            wanted_speed=driver.ramp.speed,
        )
        events = guard.decide(inputs.requests, ending)
        command = self._gate.admit(self._command(demand), guard.steering_works)
        return Outputs(
            self._encode(command), self._status(demand), demand.search, events, self._sketch(now_ns)
        )

    def _unlocated(self) -> tuple[str, ...]:
        """What is wrong with the receiver blocks arming. A drive goes on for as long as the position is known."""
        receiver = self._senses.receiver
        if (
            receiver is None
            or self._supervisor.engaged
            or self.mission.needs.fixes_within_m is None
        ):
            return ()
        return tuple(filter(None, [receiver.problem(self._senses.now_s)]))

    def _expected_speed(self, direction: int) -> float:
        """Stands in for a lost speed reading. A driver who works the pedals is taken to brake gently, as prompted."""
        if self.mission.needs.drive:
            return self._driver.ramp.speed * direction
        pose, lost = self._senses.pose, self.settings.vehicle.brake_mps2 * self._senses.period_s
        return (
            math.copysign(max(abs(pose.motion.speed) - lost, 0), pose.motion.speed)
            / pose.speed_scale
        )

    def _demand(self, inputs: Inputs) -> MissionOutput:
        """A bug in a mission must not take the steering away at speed, so its path is taken only if it is sound."""
        try:
            demand = self.mission.step(self._senses, inputs.answers, self._supervisor.engaged)
            if not math.isfinite(sum(demand.direct or ()) + (demand.current_a or 0)):
                raise ValueError("its demand is not finite")
            if demand.path and demand.path.rows is not self._offered:
                self._path, self._offered = _sound_copy(demand.path), demand.path.rows
        except Exception as error:
            reason = f"the mission failed: {error!r}"
            demand = MissionOutput(None, Disengagement("fault", reason), reason)
        if self._path:
            self._place = self._path.locate(*self._senses.pose.motion[:2])
        return demand

    def _command(self, demand: MissionOutput) -> Command | None:
        driver, motion = self._driver, self._senses.pose.motion
        self._failures = ()
        if not self._supervisor.engaged:
            driver.rest(motion)
            return None
        try:
            command = self._control(demand, motion, min(self._senses.period_s, 5 * TICK_S))
            if not all(map(math.isfinite, command)):
                raise ValueError("its command is not finite")
        except Exception as error:
            self._failures = (f"the control law failed: {error!r}",)
            driver.rest(motion)
            return Command(
                drive_enable=self.mission.needs.drive,
                accel_mps2=-self.settings.vehicle.hard_brake_mps2,
            )
        return command

    def _control(self, demand: MissionOutput, motion: VehicleState, dt: float) -> Command:
        driver, supervisor, path = self._driver, self._supervisor, self._path
        held = demand.hold or demand.current_a is not None
        # A current is tried only on a standing vehicle, and not once the drive is ending.
        trying = (
            demand.current_a is not None
            and supervisor.state is State.DRIVING
            and self._guard.at_rest
        )
        wanted = (
            SteerTarget(motion.steer)
            if trying
            else driver.aim(path, self._place, demand.direct, motion, dt)
        )
        driver.target = self._gate.target(wanted)
        if supervisor.state is State.STOPPING:
            if supervisor.braking_hard and "speed_mps" not in self._senses.bus.missing:
                # The drive may have braked by itself while it heard nothing, and must not speed up again.
                driver.ramp.speed = min(driver.ramp.speed, abs(motion.speed))
            driver.stop(path, self._place, supervisor.braking_hard, self._guard.at_rest, dt)
        elif demand.direct and not held:
            driver.accelerate(demand.direct, motion)
        elif path and demand.path and not held:
            driver.go(path, self._place, wanted.angle, self._senses, dt)
        else:
            driver.stop(path, self._place, True, False, dt)
        return driver.command(self._senses, dt, demand.current_a if trying else None)

    def _encode(self, command: Command | None) -> tuple[CanFrame, ...]:
        if command is None:
            return ()
        values, vehicle = command._asdict(), self.settings.vehicle
        values["eps_current_a"] *= vehicle.eps.sign
        values["steering_wheel_deg"] += vehicle.steer_centre_deg
        if self.mission.needs.drive:
            del values["prompt"]
        return tuple(self._sender.frames(values))

    def _sketch(self, now_ns: int) -> tuple[tuple[float, float], ...]:
        """The path ahead in a few points, twice a second, for the status page and reports."""
        if self._path is None or now_ns < self._sketch_due_ns:
            return ()
        self._sketch_due_ns, rows = now_ns + 500_000_000, self._path.rows[self._path.row :]
        points = [*rows[: -1 : len(rows) // 20 + 1, :2].tolist(), rows[-1, :2].tolist()]
        return tuple((round(100 * x) / 100, round(100 * y) / 100) for x, y in points)

    def _status(self, demand: MissionOutput) -> Status:
        senses, driver, ending = self._senses, self._driver, self._supervisor.ending
        motion, driving = senses.pose.motion, self._supervisor.state is State.DRIVING
        return Status(
            state=self._supervisor.state,
            outcome=ending.outcome if ending else "",
            reason=ending.reason if ending else demand.note if driving else "",
            prompt=driver.words if self._supervisor.engaged else "",
            blockers=() if driving else tuple(self._guard.blockers),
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
                senses.receiver.decoder.corrupt if senses.receiver else 0,
            ),
        )


def _sound_copy(path: Path) -> Path:
    """A planner reuses its buffers, and one that fails may leave them half written."""
    copy = Path(path.rows.copy(), path.row, path.direction)
    if not paths.finite(copy.rows):
        raise ValueError("its path is not finite")
    copy.locate(*copy.rows[copy.row].tolist()[:2])  # raises for rows of the wrong shape
    return copy
