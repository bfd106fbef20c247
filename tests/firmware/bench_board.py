"""Runs in MicroPython: executes the firmware with fake pins, ADC, watchdog and clock.

    micropython bench_board.py FIRMWARE COMMAND_FIFO SETTINGS_JSON

Stdin and stdout are real. The clock is virtual. Each line on the FIFO lets it advance, and is
answered by a JSON report on stderr. The heap is locked after the firmware's first pass, so any
allocation in its loop is a MemoryError.
"""

import json
import sys

import micropython

TICKS_PERIOD = 1 << 30  # as on a Pico
SELECT_PIN = 17
SERVICE_PIN = 15

firmware_path, command_path, settings_json = sys.argv[1:]
settings = json.loads(settings_json)
report = {
    "feeds": 0,
    "longest_unfed_us": 0,
    "watchdog_ms": None,
    "interrupt_char": 3,
    "returned": False,
}


class Clock:
    def __init__(self, commands):
        self.commands = commands
        self.heap_locked = False
        self.now_us = self.pause_at_us = self.fed_at_us = settings["start_us"]

    def ticks_us(self):
        return self.now_us % TICKS_PERIOD

    def ticks_add(self, ticks, delta):
        return (ticks + delta) % TICKS_PERIOD

    def ticks_diff(self, later, earlier):
        return (later - earlier + TICKS_PERIOD // 2) % TICKS_PERIOD - TICKS_PERIOD // 2

    def sleep_ms(self, duration_ms):
        self.now_us += 1000 * duration_ms
        if report["watchdog_ms"] is None:
            return
        report["longest_unfed_us"] = max(report["longest_unfed_us"], self.now_us - self.fed_at_us)
        if self.now_us >= self.pause_at_us:
            self.await_command()

    def unlock_heap(self):
        if self.heap_locked:
            micropython.heap_unlock()
            self.heap_locked = False

    def await_command(self):
        self.unlock_heap()
        print(json.dumps(report), file=sys.stderr)
        line = self.commands.readline()
        if not line:
            sys.exit()
        settings.update(json.loads(line))
        self.now_us += 1000 * settings["hang_ms"]
        self.pause_at_us = self.now_us + 1000 * settings["run_ms"]
        self.heap_locked = True
        micropython.heap_lock()


class Pin:
    IN = 0
    OUT = 1
    PULL_UP = 1

    def __init__(self, number, mode=None, pull=None, value=None):
        self.number = number
        grounded = number == SERVICE_PIN and settings["service_jumper"]
        self.level = 1 if pull == Pin.PULL_UP and not grounded else 0
        if value is not None:
            self.value(value)

    def value(self, level=None):
        if level is not None and self.number == SELECT_PIN:
            chip.select(level)
        return self.level


class Mcp3208:
    """The chip clock by clock: a start bit, SGL/DIFF, three channel bits, a sampling clock, a null
    bit, 12 bits.
    """

    def __init__(self):
        self.selected = False
        self.clocks = self.configuration = 0

    def select(self, level):
        if level:
            self.clocks = self.configuration = 0
        self.selected = not level

    def clock(self, data_in):
        if not self.selected or not settings["adc_present"] or not (self.clocks or data_in):
            return 1  # high impedance, pulled up
        self.clocks += 1
        if self.clocks <= 5:
            self.configuration = self.configuration << 1 | data_in
        if self.clocks <= 6:
            return 1
        assert self.configuration >> 3 == 0b11, "not a single-ended conversion"
        assert self.clocks <= 19, "clocked past the result"
        return settings["counts"][self.configuration & 7] >> (19 - self.clocks) & 1


class SPI:
    def __init__(self, bus, *, baudrate, polarity, phase, sck, mosi, miso):
        assert (bus, sck.number, mosi.number, miso.number) == (0, 18, 19, 16), (
            "not the documented wiring"
        )
        assert polarity == phase, "the MCP3208 needs SPI mode 0,0 or 1,1"
        assert baudrate <= 1_000_000, "too fast for an MCP3208 at 3.3 V"

    def write_readinto(self, request, reply):
        for index in range(len(request)):
            reply[index] = 0
            for shift in range(8):
                reply[index] = reply[index] << 1 | chip.clock(request[index] >> (7 - shift) & 1)


class WDT:
    def __init__(self, timeout):
        report["watchdog_ms"] = timeout
        clock.fed_at_us = clock.now_us

    def feed(self):
        report["feeds"] += 1
        clock.fed_at_us = clock.now_us


class Machine:
    Pin = Pin
    SPI = SPI
    WDT = WDT


class Interpreter:
    def kbd_intr(self, character):
        report["interrupt_char"] = character


with open(command_path) as commands, open(firmware_path) as firmware:
    chip = Mcp3208()
    clock = Clock(commands)
    sys.modules.update({"machine": Machine, "time": clock, "micropython": Interpreter()})
    try:
        exec(compile(firmware.read(), firmware_path, "exec"), {"__name__": "__main__"})
    except Exception as error:
        # Left alone, the traceback would go to stdout, which is the serial port.
        clock.unlock_heap()
        sys.print_exception(error, sys.stderr)
        sys.exit(1)
    report["returned"] = True
    clock.await_command()
