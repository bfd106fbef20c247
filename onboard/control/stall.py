"""What the servo does when the wheel goes no further: against its tyres, or at its end stop."""

import math

from onboard.config.vehicle import Vehicle
from onboard.control.tyres import rolling_length_m
from onboard.vehicle.geometry import VehicleState

ROLLING_MPS = 0.02  # any slower, the tyres take many seconds to unwind
MOVED_RAD = math.radians(0.15)  # several of the angle sensor's steps
SHORT_RAD = math.radians(0.3)  # a wheel that is nearer to its target has arrived
FULL_SHARE = 0.95  # of the most current
STALL_S = 0.25  # beyond the EPS's delay and lag, standing at full current
IDLE_STALL_S = 1.5  # standing at any current; rolling will help sooner than the integral
HOLD_SHARE = 0.45  # of the most current; a motor can stand at this without harm
STANDING_S = 1.5  # above that with the wheel standing; long enough for the vehicle to set off
LABOURING_S = 10.0  # above that with the wheel moving; a weak EPS goes from lock to lock in less
EASING_S = 3.0  # down to the holding current, so slowly that unwinding is not taken for a runaway
END_STOP_SHARE = 0.75  # of full lock; a wrong ratio and centre can bring the end stop this near
END_STOP_CURRENT_SHARE = 0.25  # of the most; far above the friction
END_STOP_ROLLING_SHARE = 0.5  # of the rolling length, by when tyres would have given way


class StallWatch:
    def __init__(self, vehicle: Vehicle, most_a: float) -> None:
        self._most_a = most_a
        self._stall_s = vehicle.eps.delay_s + 2 * vehicle.eps.lag_s + STALL_S
        self._end_stop_from = END_STOP_SHARE * vehicle.max_steer
        self._end_stop_m = END_STOP_ROLLING_SHARE * rolling_length_m(vehicle)
        self.rest()

    def rest(self) -> None:
        self.stalled = False
        self.at_end_stop = False
        self.allowed_a = self._most_a
        self._standing_at = math.inf
        self._short_s = 0.0  # for which the wheel has stood short of its target
        self._short_m = 0.0  # that the vehicle has rolled meanwhile
        self._standing_s = 0.0  # for which the wheel has stood at a high current
        self._labouring_s = 0.0  # for which the current has been high, at rest

    def update(self, error: float, wanted_a: float, state: VehicleState, dt: float) -> None:
        """`error` is the target less the angle, at the road wheels."""
        moved = abs(state.steer - self._standing_at) > MOVED_RAD
        if moved:
            self._standing_at = state.steer
        short = abs(error) > SHORT_RAD and error * wanted_a > 0
        if moved or not short:
            self._short_s = 0.0
            self._short_m = 0.0
        else:
            self._short_s += dt
            self._short_m += abs(state.speed) * dt
        at_rest = abs(state.speed) < ROLLING_MPS
        self._ease(at_rest and abs(wanted_a) > HOLD_SHARE * self._most_a, moved, dt)
        self.stalled = at_rest and short and (self.stalled or self._has_stalled(wanted_a))
        self.at_end_stop = self._is_at_end_stop(wanted_a, state.steer)

    def _has_stalled(self, wanted_a: float) -> bool:
        if self.allowed_a < self._most_a or self._short_s > IDLE_STALL_S:
            return True
        return self._short_s > self._stall_s and abs(wanted_a) > FULL_SHARE * self._most_a

    def _ease(self, labouring: bool, moved: bool, dt: float) -> None:
        if not labouring:
            self._labouring_s = 0.0
            self._standing_s = 0.0
            self.allowed_a = self._most_a
            return
        self._labouring_s += dt
        self._standing_s = 0.0 if moved else self._standing_s + dt
        easing = self.allowed_a < self._most_a
        if easing or self._standing_s > STANDING_S or self._labouring_s > LABOURING_S:
            hold_a = HOLD_SHARE * self._most_a
            self.allowed_a = max(self.allowed_a - (self._most_a - hold_a) * dt / EASING_S, hold_a)

    def _is_at_end_stop(self, wanted_a: float, steer: float) -> bool:
        """Tyres would have given way as they rolled, or pushed back as the current eased."""
        outwards_a = wanted_a * math.copysign(1, steer)
        if abs(steer) < self._end_stop_from or outwards_a < END_STOP_CURRENT_SHARE * self._most_a:
            return False
        if self._short_m > self._end_stop_m and self._short_s > self._stall_s:
            return True
        return self._short_s > EASING_S and self.allowed_a <= HOLD_SHARE * self._most_a
