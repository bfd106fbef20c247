"""Corrects the pose with a satellite receiver's reports, and finds the first heading."""

import cmath
import math
from typing import NamedTuple

from onboard.estimation.pose import AntennaFix, PoseEstimator
from onboard.formats.geo import REACH_M, GnssReceiver, Origin, Plane, Quality
from onboard.sensors.nmea import DAY_S, Clock, Course, Decoder, Heading, NoFix, Position
from onboard.vehicle.geometry import wrap


class Accuracy(NamedTuple):
    """Standard deviations along each axis, under an open sky."""

    noise_m: float  # new in each fix
    offset_m: float  # shared by the fixes of minutes, so averaging does not remove it
    words: str


ACCURACY: dict[Quality, Accuracy] = {
    "fixed": Accuracy(0.015, 0.012, "RTK fixed"),
    "float": Accuracy(0.15, 0.4, "RTK float"),
    "dgps": Accuracy(0.3, 0.8, "differential"),
    "single": Accuracy(0.7, 2.0, "single"),
}
GOOD_HDOP = 1.5  # above it, errors are taken to grow in proportion
STALE_S = 0.5  # a sentence that waited this long is dropped; with the longest latency, odometry still reaches back
SILENT_S = 2.5  # more than two periods of the slowest receiver
LOST_AFTER = 4  # reports in a row that disagree, in standby
LEAST_ROLL_M = 2.0
ROLL_SIGMAS = 16  # a poor fix needs a longer roll, of so many of its standard deviations
ROLL_WITHIN_S = 30  # or the gyro's drift would bend the roll
HDT_SIGMA, ROLL_SIGMA = math.radians(0.5), math.radians(1)
UNSTAMPED_S = (
    0.03  # how well the time of a heading or course is known, as their sentences have none
)
COURSE_FROM_MPS, COURSE_SIGMA_MPS, COURSE_SIGMA = 1.0, 0.15, math.radians(2)
LIFTED_RAD_S, LIFTED_RAD = (
    math.radians(4),
    math.radians(3),
)  # a turn with the wheels at rest, past any gyro's bias


class _Mark(NamedTuple):
    """The antenna at one time, by the receiver and by odometry."""

    fix: AntennaFix
    reckoned: complex


class ReceiverFixes:
    def __init__(self, settings: GnssReceiver, pose: PoseEstimator) -> None:
        self.decoder = Decoder()
        self.plane = Plane(settings.origin) if settings.origin else None
        self.position: Position | None = None  # the last one, whatever its quality
        self.refusal = ""  # why the last position was not used
        self._settings, self._pose, self._clock = settings, pose, Clock()
        self._lever = complex(settings.antenna.x_m, settings.antenna.y_m)
        self._bytes_s = self._position_s = self._gga_s = self._heading_s = self._used_s = (
            self._timely_s
        ) = -math.inf
        self._heading, self._heading_outliers, self._north = 0.0, 0, math.pi / 2
        self._course_due, self._lifted = False, 0.0
        self._mark: _Mark | None = None

    @property
    def has_heading(self) -> bool:
        return self._heading_s > -math.inf

    def take(self, now_s: float, data: bytes, engaged: bool) -> None:
        if not data:
            return
        self._bytes_s, reports = now_s, self.decoder.feed(data)
        positions = [each for each in reports if isinstance(each, Position | NoFix)]
        if any(each.sentence == "GGA" for each in positions):
            self._gga_s = now_s
        if now_s - self._gga_s < SILENT_S:  # only GGA tells every receiver's RTK quality
            positions = [each for each in positions if each.sentence == "GGA"]
        if positions:  # any before the last have waited in a buffer
            self._take_position(now_s, positions[-1], engaged)
        for report in {type(each): each for each in reports}.values():
            if isinstance(report, Heading) and self._settings.heading == "hdt":
                self._take_heading(now_s, report, engaged)
            elif isinstance(report, Course) and self._course_due:
                self._take_course(now_s, report)

    def watch_for_lifting(self, speed: float, gyro: float, dt: float) -> None:
        """In standby. One antenna cannot see the vehicle being turned about it."""
        self._lifted = 0 if speed else self._lifted + gyro * dt * (abs(gyro) > LIFTED_RAD_S)
        if abs(self._lifted) > LIFTED_RAD:
            self._lose()

    def silence(self, now_s: float) -> str:
        """Why there is no usable position, with the remedy; or nothing."""
        if now_s - self._bytes_s > SILENT_S:
            return "the receiver is silent; check its cable and hardware.nmea_port"
        if now_s - self._position_s > SILENT_S:
            return (
                "the receiver sends no valid GGA or RMC; check hardware.nmea_baud, and turn GGA on"
            )
        return self.refusal

    def problem(self, now_s: float) -> str:
        """What keeps the vehicle from being located, in an operator's words; or nothing."""
        if (silence := self.silence(now_s)) or self._pose.fixed_s > -math.inf or not self.position:
            return silence
        if self._settings.heading == "hdt":
            return "the receiver sends no heading; turn HDT on and check both antennas, or set receiver.heading: motion"
        roll_m = math.ceil(
            _roll_m(ACCURACY[self.position.quality].noise_m * _dilution(self.position))
        )
        return f"the heading is not known yet; drive {roll_m} m forwards by hand, then stop"

    def _take_position(self, now_s: float, report: Position | NoFix, engaged: bool) -> None:
        last, self._position_s = self.position, now_s
        if isinstance(report, NoFix):
            self.refusal = "the receiver has no fix; give its antenna an open sky"
            return
        self.position = report
        if not engaged and now_s - self._timely_s > SILENT_S:  # its clock may have been set back
            self._clock = Clock()
        late_s = self._clock.late_s(now_s, report.day_s)
        if (
            last
            and last.sentence == report.sentence
            and math.remainder(report.day_s - last.day_s, DAY_S) == 0
        ):
            self.refusal = "the receiver repeats its last fix; restart it, or have it send fractions of a second"
        elif late_s > STALE_S:
            self.refusal = "the receiver's sentences come late; raise its baud rate, or turn other sentences off"
        else:
            self._timely_s, self.refusal = now_s, self._unfit(report)
            if not self.refusal and self.plane:
                accuracy, dilution = ACCURACY[report.quality], _dilution(report)
                stamp_s = now_s - late_s - self._settings.latency_s
                point = self.plane.point(report.latitude_deg, report.longitude_deg)
                self._north, self._used_s = self.plane.north(report.longitude_deg), now_s
                sigmas = accuracy.noise_m * dilution, accuracy.offset_m * dilution
                self._use(AntennaFix(stamp_s, point, self._lever, *sigmas, report.quality), engaged)

    def _unfit(self, report: Position) -> str:
        has, needs = ACCURACY[report.quality], ACCURACY[self._settings.least_quality]
        if has.offset_m > needs.offset_m:
            return f"the receiver's fix is {has.words}, not {needs.words}; wait, and check its corrections and sky"
        latitude, longitude = report.latitude_deg, report.longitude_deg
        self.plane = self.plane or Plane(
            Origin(latitude_deg=round(latitude, 7), longitude_deg=round(longitude, 7))
        )
        if self.plane.apart_m(latitude, longitude) > REACH_M:
            return f"the receiver is at {latitude:.3f}, {longitude:.3f}, far from the map; correct receiver.origin"
        return ""

    def _use(self, fix: AntennaFix, engaged: bool) -> None:
        pose = self._pose
        if pose.fixed_s > -math.inf:
            self._course_due = pose.correct_antenna(fix)
            if pose.outliers_in_a_row >= LOST_AFTER and not engaged:
                self._lose()
        elif engaged:
            return
        elif self._settings.heading == "motion":
            self._roll(fix)
        elif abs(fix.stamp_s - self._heading_s) < SILENT_S / 2:
            turned = pose.pose_at(fix.stamp_s)[2] - pose.pose_at(self._heading_s)[2]
            pose.place_antenna(fix, self._heading + turned, 2 * HDT_SIGMA)

    def _roll(self, fix: AntennaFix) -> None:
        """The first heading is the turn that lays odometry's track on the receiver's."""
        axle, heading = self._pose.odometry_at(fix.stamp_s)
        mark, here = self._mark, _Mark(fix, axle + self._lever * cmath.rect(1, heading))
        if (
            not mark
            or mark.fix.quality != fix.quality
            or fix.stamp_s - mark.fix.stamp_s > ROLL_WITHIN_S
        ):
            self._mark = here
            return
        seen, reckoned = fix.point - mark.fix.point, here.reckoned - mark.reckoned
        sigma_m = math.hypot(fix.noise_m, mark.fix.noise_m)
        if not reckoned or abs(abs(seen) - abs(reckoned)) > 0.1 * abs(reckoned) + 3 * sigma_m:
            self._mark = here
        elif abs(reckoned) >= _roll_m(fix.noise_m):
            sigma = math.hypot(sigma_m / abs(reckoned), ROLL_SIGMA)
            self._pose.place_antenna(fix, heading + cmath.phase(seen / reckoned), sigma)

    def _take_heading(self, now_s: float, report: Heading, engaged: bool) -> None:
        pose, self._heading_s = self._pose, now_s - self._settings.latency_s
        self._heading = self._north - math.radians(
            report.bearing_deg - self._settings.hdt_offset_deg
        )
        if pose.fixed_s > -math.inf and now_s - self._used_s < SILENT_S / 2 and not self.refusal:
            sigma = math.hypot(HDT_SIGMA, UNSTAMPED_S * pose.motion.yaw_rate)
            believed = pose.correct_heading(self._heading_s, self._heading, sigma)
            self._heading_outliers = 0 if believed else self._heading_outliers + 1
            if self._heading_outliers >= LOST_AFTER and not engaged:
                self._lose()

    def _take_course(self, now_s: float, report: Course) -> None:
        """Once for each fix. It counts for little, as receivers smooth it."""
        motion, self._course_due = self._pose.motion, False
        if (
            min(report.speed_mps, abs(motion.speed)) >= COURSE_FROM_MPS
            and now_s - self._used_s < STALE_S
        ):
            drift = cmath.phase(self._pose.velocity_of(self._lever))
            sigma = math.hypot(
                COURSE_SIGMA, COURSE_SIGMA_MPS / report.speed_mps, STALE_S * motion.yaw_rate
            )
            heading = wrap(self._north - math.radians(report.bearing_deg) - drift)
            self._pose.correct_heading(now_s - self._settings.latency_s, heading, sigma)

    def _lose(self) -> None:
        self._pose.lose()
        self._mark, self._heading_outliers, self._lifted, self._course_due = None, 0, 0, False


def _dilution(report: Position) -> float:
    return max(report.hdop / GOOD_HDOP, 1)


def _roll_m(noise_m: float) -> float:
    return max(LEAST_ROLL_M, ROLL_SIGMAS * noise_m)
