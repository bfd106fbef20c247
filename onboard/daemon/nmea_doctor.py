"""What `doctor` finds of the satellite receiver."""

from collections.abc import Iterator

from onboard.config.vehicle import Vehicle
from onboard.daemon.nmea_port import NmeaPort
from onboard.estimation.pose import PoseEstimator
from onboard.formats.geo import GnssReceiver
from onboard.sensors.gnss import ACCURACY, ReceiverFixes

MOST_DAMAGED = 0.02  # a share of the sentences


class ReceiverTrial:
    def __init__(self, settings: GnssReceiver, vehicle: Vehicle, port: NmeaPort) -> None:
        self._settings, self._port = settings, port
        self._fixes = ReceiverFixes(settings, PoseEstimator(vehicle))
        self._now_s, self._unplugged = 0.0, False

    def listen(self, now_ns: int) -> None:
        self._now_s = now_ns / 1e9
        try:
            self._fixes.take(
                self._now_s, self._port.read(), engaged=True
            )  # engaged, it never places the vehicle
        except OSError:
            self._unplugged = True

    def verdicts(self, seconds: float) -> Iterator[tuple[str, str, str]]:
        """Each is a name, what was found and, for a failure, its remedy."""
        fixes, counts, damaged = (
            self._fixes,
            self._fixes.decoder.counts,
            self._fixes.decoder.corrupt,
        )
        if self._unplugged:
            yield "receiver", "its port went away", "Try another USB cable or port"
            return
        if counts:
            rates = ", ".join(
                f"{name} {count / seconds:.0f} Hz" for name, count in sorted(counts.items())
            )
            poor = damaged > MOST_DAMAGED * counts.total() + 1
            yield (
                "receiver",
                f"{rates}, {damaged} damaged",
                "Check its cable and ground, or raise its baud rate" * poor,
            )
        problem, _, remedy = fixes.silence(self._now_s).partition("; ")
        if problem:
            yield (
                "receiver's fix" if counts else "receiver",
                problem,
                remedy[0].upper() + remedy[1:],
            )
        elif (position := fixes.position) and fixes.plane:
            point = fixes.plane.point(position.latitude_deg, position.longitude_deg)
            place = f"{position.latitude_deg:.7f}, {position.longitude_deg:.7f}"
            words = ACCURACY[position.quality].words
            yield (
                "receiver's fix",
                f"{words} at {place}: x {point.real:.2f}, y {point.imag:.2f} m",
                "",
            )
        if counts and self._settings.heading == "hdt" and not fixes.has_heading:
            remedy = "Turn HDT on and check both antennas, or set receiver.heading: motion"
            yield "receiver's heading", "no HDT with a heading came", remedy
