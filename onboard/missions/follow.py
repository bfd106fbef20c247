"""Follow the vehicle in front, keeping its pin in the middle of our ring."""

import math
from collections.abc import Sequence

from onboard.config.missions import Follow
from onboard.config.vehicle import Vehicle
from onboard.control.motion import Setpoint
from onboard.missions.base import Disengagement, MissionOutput, Requirements
from onboard.missions.searches import PlanResult
from onboard.platoon.pose.leader import LeaderTracker
from onboard.platoon.pose.pin import PinEstimator
from onboard.sensors.state import SensorState
from onboard.vehicle.geometry import VehicleState

LOST_S = 0.12  # three updates of the sensors
BROADCAST_S = 0.1  # older than this, the leader's demand is not used
GUESS_FADES_S = 5.0  # about as long as a launch takes
CONTACT_S, CONTACT_M = 0.05, 0.005  # the gap that is about to be left, and how soon
SIDE_SHARE = 0.85  # of the room. Only a skid takes the pin further aside, and steering is too slow to be trusted there
STIFFNESS, DAMPING = 7.0, 5.0  # per s² and per s, on the pin's x
LEAD = (
    1.0  # asks for this much more of any acceleration not yet reached, which halves the drive's lag
)
CENTRING_PER_S, CENTRING_PER_M = 2.3, 2.0  # on the pin's y; whichever is the gentler
# Copying the pin's motion in full would, with the steering's lag, grow every swerve down the line. With these shares of
# the leader's yaw and of the pin's swing, and this lead, a linear model passes no frequency on larger than it came.
YAW_SHARE, SWING_SHARE, STEER_LEAD = 0.83, 0.54, 0.37


class FollowMission:
    def __init__(self, vehicle: Vehicle, mission: Follow) -> None:
        assert mission.table is not None
        self.needs = Requirements(ir=True, every_ir_channel=False)
        self._vehicle, self._mission, self._room_m = vehicle, mission, mission.device.room_m
        self._estimator = PinEstimator(mission.device, mission.table, mission.correction)
        self._ring_m = vehicle.front_m + mission.device.ring.ahead_of_nose_m
        self._leader = LeaderTracker(
            self._ring_m, vehicle.rear_overhang_m + mission.device.pin.behind_tail_m
        )
        self._seen_s = -math.inf
        self._left_out: int | None = None
        self._told_accel = self._own_accel = (
            0.0  # what the broadcast and our feedback will have brought about by now
        )

    def step(
        self, senses: SensorState, answers: Sequence[PlanResult], driving: bool
    ) -> MissionOutput:
        lead = (
            senses.lead
            if self._mission.leader_broadcast and senses.now_s - senses.lead_s < BROADCAST_S
            else None
        )
        told = lead.accel_mps2 if lead else self._guess(senses)
        self._track(senses, told)
        leader, speed = self._leader, senses.pose.motion.speed
        if senses.now_s - self._seen_s > LOST_S:
            reason = "the pin is not seen in the ring"
            return MissionOutput(
                ending=Disengagement("fault", reason), note=reason, lookout_m=-math.inf
            )
        gap_m = self._room_m - math.hypot(leader.x + (leader.speed - speed) * CONTACT_S, leader.y)
        if not driving and gap_m < self._room_m / 2:
            return MissionOutput(
                note=f"the pin is {leader.x:+.2f}, {leader.y:+.2f} m off the ring's middle",
                lookout_m=-math.inf,
            )
        touching = gap_m < CONTACT_M or abs(leader.y) > SIDE_SHARE * self._room_m
        ending = (
            Disengagement("obstacle", "the pin is about to touch the ring") if touching else None
        )
        notes = ["no broadcast from the leader, so following by the sensors alone"] * (
            self._mission.leader_broadcast and not lead
        )
        notes += [f"ring sensor {self._left_out} is left out"] * (self._left_out is not None)
        direct = self._direct(senses.pose.motion, told, driving, senses.period_s)
        return MissionOutput(
            ending=ending, note="; ".join(notes), lookout_m=-math.inf, direct=direct
        )

    def _guess(self, senses: SensorState) -> float:
        """A leader that has fallen silent may keep up its last acceleration or end it. Half is near to both."""
        if not self._mission.leader_broadcast or senses.pose.motion.speed < 0.1:
            return 0.0
        return senses.lead.accel_mps2 / 2 * math.exp((senses.lead_s - senses.now_s) / GUESS_FADES_S)

    def _track(self, senses: SensorState, told: float) -> None:
        dt, motion = min(senses.period_s, 0.05), senses.pose.motion
        self._told_accel += (told - self._told_accel) * dt / (dt + self._vehicle.drive_lag_s)
        self._leader.advance(
            motion, self._told_accel if self._leader.speed > 0 or told > 0 else 0, dt
        )
        if senses.ir.heard_s == senses.now_s and (
            pin := self._estimator.estimate(senses.ir.millivolts)
        ):
            if senses.now_s - self._seen_s > LOST_S:
                self._leader.reset(pin)
            self._leader.correct(pin, motion)
            self._seen_s, self._left_out = senses.now_s, pin.left_out

    def _direct(self, motion: VehicleState, told: float, driving: bool, dt: float) -> Setpoint:
        """The ring is to move as the pin does, and towards it."""
        leader, speed = self._leader, motion.speed
        feedback = STIFFNESS * leader.x + DAMPING * (leader.speed - speed)
        if not driving or (abs(speed) < 0.01 and leader.speed < 0.03 and leader.x < 0.015):
            feedback = self._own_accel = (
                0.0  # at rest behind a vehicle at rest, noise must not inch us forwards
            )
        accel = feedback + LEAD * (feedback - self._own_accel)
        self._own_accel += (accel - self._own_accel) * dt / (dt + self._vehicle.drive_lag_s)
        centring = min(CENTRING_PER_M, CENTRING_PER_S / max(speed, 0.1))
        curvature = (
            math.tan(YAW_SHARE * leader.yaw - SWING_SHARE * leader.swing) + centring * leader.y
        ) / self._ring_m
        if speed > 0.5:
            curvature += STEER_LEAD * (curvature - motion.yaw_rate / speed)
        return Setpoint(curvature, accel + told)
