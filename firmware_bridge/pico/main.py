"""MicroPython firmware for the IR board: a Raspberry Pi Pico, an MCP3208 and eight Sharp range
sensors.

It sends one frame every 10 ms over USB serial; docs/ir-board.md has the wiring and the layout. The
loop allocates nothing, so the collector never pauses it. That needs every integer to stay below
2**30, the Pico's small-int limit.
"""

import select
import sys
import time

import micropython
from machine import SPI, WDT, Pin

REFERENCE_MV = 3300  # the voltage on the ADC's VREF pin
SPI_HZ = 500_000  # half of what the MCP3208 allows at its lowest supply voltage
MISO_PIN = 16
SELECT_PIN = 17
CLOCK_PIN = 18
MOSI_PIN = 19
SERVICE_PIN = 15  # tied to ground at power-up, it leaves the board at the REPL
WATCHDOG_MS = 500  # a loop that hangs for this long resets the board
DISCARD_BYTES = 4  # in each pass, so that a host that keeps writing cannot delay a sample

ADC_BITS = 12
HALF_FULL_SCALE = 1 << (ADC_BITS - 1)  # added before the shift, it rounds to the nearest millivolt
START_SINGLE_ENDED = 0b110  # the request's start bit and mode bit
NULL_BIT = 0x10  # the chip drives a zero before the result; without a chip the pull-up gives a one
NO_ANSWER = -1

CHANNELS = 8
PERIOD_US = 10_000
HEADER = b"\xa5\x5a\x01"  # sync word and version
# Offsets in the frame.
SEQUENCE_AT = 3
TIME_AT = 5
MILLIVOLTS_AT = 9
CRC_AT = 25
FRAME_BYTES = 27


def put_u16(frame: bytearray, offset: int, value: int) -> None:
    frame[offset] = (value >> 8) & 0xFF
    frame[offset + 1] = value & 0xFF


def crc16(data: bytearray, length: int) -> int:
    """CRC-16/CCITT-FALSE, a byte at a time. The shifts by 12, 5 and 0 are its polynomial."""
    crc = 0xFFFF
    for index in range(length):
        top = (crc >> 8) ^ data[index]
        top ^= top >> 4
        crc = ((crc << 8) ^ (top << 12) ^ (top << 5) ^ top) & 0xFFFF
    return crc


class Adc:
    """An MCP3208 in single-ended mode."""

    def __init__(self) -> None:
        self._select = Pin(SELECT_PIN, Pin.OUT, value=1)
        miso = Pin(MISO_PIN, Pin.IN, Pin.PULL_UP)
        self._spi = SPI(
            0,
            baudrate=SPI_HZ,
            polarity=0,
            phase=0,
            sck=Pin(CLOCK_PIN),
            mosi=Pin(MOSI_PIN),
            miso=miso,
        )
        self._request = bytearray(3)
        self._reply = bytearray(3)

    def millivolts(self, channel: int) -> int:
        """Convert one channel. Return NO_ANSWER if the chip does not answer."""
        # Five zeros, the start bit, "single-ended" and three channel bits align the result with the
        # reply's end.
        self._request[0] = START_SINGLE_ENDED | (channel >> 2)
        self._request[1] = (channel & 0b11) << 6
        self._select.value(0)
        self._spi.write_readinto(self._request, self._reply)
        self._select.value(1)
        if self._reply[1] & NULL_BIT:
            return NO_ANSWER
        counts = ((self._reply[1] & 0x0F) << 8) | self._reply[2]
        return (counts * REFERENCE_MV + HALF_FULL_SCALE) >> ADC_BITS


class Link:
    """The USB serial port, holding at most one frame. No call waits for the host."""

    def __init__(self) -> None:
        self.frame = bytearray(HEADER + bytes(FRAME_BYTES - len(HEADER)))
        self.unsent = 0
        self._byte = bytearray(1)
        self._output = sys.stdout.buffer  # sys.stdout itself would turn 0x0A into 0x0D 0x0A
        self._input = sys.stdin.buffer
        self._writable = select.poll()
        self._writable.register(self._output, select.POLLOUT)
        self._readable = select.poll()
        self._readable.register(self._input, select.POLLIN)

    def send(self) -> None:
        """Send what fits of the frame.

        A poll promises room for one byte only, and a longer write can block.
        """
        while self.unsent and is_ready(self._writable, select.POLLOUT):
            self._byte[0] = self.frame[FRAME_BYTES - self.unsent]
            self._output.write(self._byte)
            self.unsent -= 1

    def discard_input(self) -> None:
        """Drop a few bytes from the host, whose close() waits until they are taken."""
        for _ in range(DISCARD_BYTES):
            if not is_ready(self._readable, select.POLLIN):
                return
            self._input.readinto(self._byte)


def is_ready(poller: select.poll, event: int) -> bool:
    for entry in poller.ipoll(0):  # noqa: SIM110 (a generator expression would allocate)
        if entry[1] & event:
            return True
    return False


def sample(adc: Adc, frame: bytearray, sequence: int, time_us: int) -> bool:
    """Fill in the frame.

    Return False if the ADC is silent: the host must see no data rather than false ranges.
    """
    for channel in range(CHANNELS):
        millivolts = adc.millivolts(channel)
        if millivolts == NO_ANSWER:
            return False
        put_u16(frame, MILLIVOLTS_AT + 2 * channel, millivolts)
    put_u16(frame, SEQUENCE_AT, sequence)
    put_u16(frame, TIME_AT, time_us >> 16)
    put_u16(frame, TIME_AT + 2, time_us)
    put_u16(frame, CRC_AT, crc16(frame, CRC_AT))
    return True


def run() -> None:
    # A tty echoes until it is made raw, and frames contain 0x03, which would come back as Ctrl-C.
    micropython.kbd_intr(-1)
    adc = Adc()
    link = Link()
    watchdog = WDT(timeout=WATCHDOG_MS)
    sequence = -1
    due_us = time.ticks_us()
    while True:
        now_us = time.ticks_us()
        late_us = time.ticks_diff(now_us, due_us)
        if late_us >= 0:
            # The sequence counts periods, sent or not, so the host sees exactly how many it missed.
            periods = 1 + late_us // PERIOD_US
            sequence = (sequence + periods) & 0xFFFF
            due_us = time.ticks_add(due_us, periods * PERIOD_US)
            # The stubs make ticks opaque, but they are 30-bit integers.
            time_us: int = now_us  # type: ignore[assignment]
            if not link.unsent and sample(adc, link.frame, sequence, time_us):
                link.unsent = FRAME_BYTES
            watchdog.feed()
        link.send()
        link.discard_input()
        time.sleep_ms(1)  # also runs the USB stack


def main() -> None:
    service = Pin(SERVICE_PIN, Pin.IN, Pin.PULL_UP)
    time.sleep_ms(1)  # for the pull-up to charge the pin
    if service.value():
        run()


if __name__ == "__main__":
    main()
