"""Everything that the controller knows of the world, brought up to date from one tick's raw inputs."""

import math
from collections.abc import Iterable

from onboard.config.settings import TICK_S, Settings
from onboard.estimation.pose import PoseEstimator
from onboard.platoon.pose.leader import Lead
from onboard.sensors.gnss import ReceiverFixes
from onboard.sensors.ir import IrRanges
from onboard.sensors.messages import Detection, Fix, Inbox
from onboard.vehicle.messages import CanFrame
from onboard.vehicle.port import CanParser, Readings


class SensorState:
    def __init__(self, settings: Settings, use_fixes: bool) -> None:
        self.bus = CanParser(settings.port, settings.port.reads)
        self.ir = IrRanges(settings.vehicle.ir)
        self.inbox = Inbox()
        self.pose = PoseEstimator(settings.vehicle)
        self.receiver = (
            ReceiverFixes(settings.receiver, self.pose) if settings.receiver and use_fixes else None
        )
        self.now_s, self.period_s = -math.inf, TICK_S
        self.perceived_s = -math.inf
        self.lead, self.lead_s = Lead(0, 0), -math.inf
        self.readings = Readings()
        self.sightings: list[Detection] = []
        self._use_fixes = use_fixes
        self._steering_ratio, self._centre_deg = (
            settings.vehicle.steering_ratio,
            settings.vehicle.steer_centre_deg,
        )

    def decode(
        self, now_ns: int, frames: Iterable[CanFrame], serial: bytes, lead: Lead | None
    ) -> None:
        self.period_s = TICK_S if self.now_s == -math.inf else max(now_ns / 1e9 - self.now_s, 1e-4)
        self.now_s = now_ns / 1e9
        if lead:
            self.lead, self.lead_s = lead, self.now_s
        self.bus.take(now_ns, frames)
        self.ir.take(self.now_s, serial)
        self.readings = Readings(**self.bus.values | self.bus.peaks)

    def estimate(
        self, datagrams: Iterable[bytes], commanded_speed: float, engaged: bool, nmea: bytes = b""
    ) -> None:
        """Where the bus has fallen silent, the commanded speed and the steering angle stand in, to brake by."""
        readings, pose = self.readings, self.pose
        speed = (
            commanded_speed / pose.speed_scale
            if "speed_mps" in self.bus.missing
            else readings.speed_mps
        )
        gyro = (
            None if "yaw_rate_deg_s" in self.bus.missing else math.radians(readings.yaw_rate_deg_s)
        )
        steer = math.radians(readings.steering_wheel_deg - self._centre_deg) / self._steering_ratio
        pose.advance(self.now_s, self.period_s, speed, gyro, steer)
        if self.receiver:
            self.receiver.take(self.now_s, nmea, engaged)
            if not engaged:
                self.receiver.watch_for_lifting(speed, gyro or 0, self.period_s)
        latest = {}
        for message in self.inbox.decode(self.now_s, datagrams):
            if isinstance(message, Fix):
                if self._use_fixes:
                    pose.correct(message, may_jump=not engaged)
            elif pose.located:
                latest[type(message)], self.perceived_s = message, message.stamp_s
        self.sightings = [
            Detection(message, pose.pose_at(message.stamp_s)) for message in latest.values()
        ]
