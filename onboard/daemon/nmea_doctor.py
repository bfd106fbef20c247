"""What `doctor` finds of the GNSS receiver."""

from collections.abc import Iterator

from onboard.daemon.nmea_port import NmeaPort
from onboard.formats.geo import GnssReceiver, Plane
from onboard.sensors.gnss import ACCURACY, Gnss, HeadingFix
from onboard.units import NS_PER_S

MOST_DAMAGED = 0.02  # a share of the sentences; a sound cable damages none

Verdict = tuple[str, str, str]  # a name, what was found and, for a failure, its remedy


class ReceiverTrial:
    def __init__(self, settings: GnssReceiver, port: NmeaPort) -> None:
        self._settings = settings
        self._port = port
        self._gnss = Gnss(settings)
        self._state = self._gnss.read(0, b"")
        self._has_heading = False
        self._unplugged = False

    def listen(self, now_ns: int) -> None:
        try:
            data = self._port.read()
        except OSError:
            self._unplugged = True
            return
        self._state = self._gnss.read(now_ns / NS_PER_S, data, engaged=True)
        if any(isinstance(fix, HeadingFix) for fix in self._state.fixes):
            self._has_heading = True

    def verdicts(self, seconds: float) -> Iterator[Verdict]:
        state = self._state
        if self._unplugged:
            yield "receiver", "its port went away", "Try another USB cable or port"
            return
        if state.sentences:
            yield self._rates(seconds)
        if state.problem:
            what, remedy = state.problem
            name = "receiver's fix" if state.sentences else "receiver"
            yield name, what, remedy[0].upper() + remedy[1:]
        elif state.position and state.origin:
            latitude, longitude = state.position.latitude_deg, state.position.longitude_deg
            point = Plane(state.origin).point(latitude, longitude)
            quality = ACCURACY[state.position.quality].words
            place = f"{latitude:.7f}, {longitude:.7f}: x {point.real:.2f}, y {point.imag:.2f} m"
            yield "receiver's fix", f"{quality} at {place}", ""
        if state.sentences and self._settings.heading == "hdt" and not self._has_heading:
            remedy = "Turn HDT on and check both antennas, or set receiver.heading: motion"
            yield "receiver's heading", "no HDT with a heading came", remedy

    def _rates(self, seconds: float) -> Verdict:
        counts = self._state.sentences
        damaged = self._state.corrupt_sentences
        rates = [f"{name} {count / seconds:.0f} Hz" for name, count in sorted(counts.items())]
        remedy = ""
        if damaged > MOST_DAMAGED * sum(counts.values()) + 1:  # the first may have been cut
            remedy = "Check its cable and ground, or raise its baud rate"
        return "receiver", f"{', '.join(rates)}, {damaged} damaged", remedy
