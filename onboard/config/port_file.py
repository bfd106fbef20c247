"""Loads a port file with its DBC, and checks that the two agree."""

from collections.abc import Iterator
from pathlib import Path

from cantools.database.can import Message, Signal
from msgspec.structs import asdict, replace

from onboard.config.port import UNITS, Checksum, Link, Port, PortFile, Protection
from onboard.formats.bundled import named_file
from onboard.formats.can_frame import marked_id
from onboard.formats.convert import convert
from onboard.formats.dbc import Dbc, bits_of, parse_dbc
from onboard.formats.document import Document, KeyPath
from onboard.formats.errors import did_you_mean, show
from onboard.formats.schema import Section

# The only values that these take. A map for a command must have a raw number for each.
LEVELS = {"gear": {-1, 0, 1}, "prompt": {-1, 0, 1}, "eps_enable": {0, 1}, "drive_enable": {0, 1}}
# Each steering command's limit.
STEERING_LIMITS = {
    "eps_current_a": "max_current_a",
    "eps_torque": "max_current_a",
    "steering_wheel_deg": "max_wheel_deg",
}
# The vehicle must not drive while the message of one of these readings has never been heard.
NEVER_OPTIONAL = ("steering_wheel_deg", "speed_mps", "emergency_stop")
MIN_COUNTER_BITS = 2  # with one bit, a step forwards and a step back look the same


class PortChoice(Section, frozen=True, kw_only=True):
    name: str
    dbc: str | None = None


def named_port(document: Document, value: object, at: KeyPath = ("port",)) -> Port:
    """The port that a run file asks for: a bundled name or a path, alone or with a DBC file."""
    if not isinstance(value, dict):
        return load_port(named_file(document, at, convert(document, value, str, at), "ports"))
    choice = convert(document, value, PortChoice, at)
    dbc = named_file(document, (*at, "dbc"), choice.dbc) if choice.dbc else None
    return load_port(named_file(document, (*at, "name"), choice.name, "ports"), dbc)


def load_port(path: Path, dbc: Path | None = None) -> Port:
    """`dbc` takes the place of the file that the port names."""
    document = Document.load(path)
    port = convert(document, document.data, PortFile)
    source = Dbc(_dbc_files(document, port, dbc))
    used = _used_signals(document, port, source.signals)
    text, warnings = source.extract(used)
    messages = {message.name: message for message in parse_dbc(text).messages}
    for name, message in messages.items():
        _check_protection(document, port.messages[name], message)
    for at, link in _links(port):
        _check_link(document, at, link, port, messages[link.message])

    protections = {name: port.messages[name] for name in used}
    loaded = replace(port, dbc=text, extra_dbc="", messages=protections)
    ids = sorted(marked_id(each.frame_id, each.is_extended_frame) for each in messages.values())
    return Port(**asdict(loaded), ids=tuple(ids), warnings=(*warnings, *_cautions(port, set(used))))


def _dbc_files(document: Document, port: PortFile, dbc: Path | None) -> list[Path]:
    if not (dbc or port.dbc):
        remedy = (
            f"Write 'port: {{name: {document.path.stem}, dbc: FILE}}' in the run file, "
            "or give --dbc to 'can decode'"
        )
        raise document.error(("dbc",), "this port needs the vehicle's DBC file", remedy)
    files = [dbc or named_file(document, ("dbc",), port.dbc)]
    if port.extra_dbc:
        files.append(named_file(document, ("extra_dbc",), port.extra_dbc))
    return files


def raw_range(signal: Signal) -> tuple[int, int]:
    """What a signal's bits can hold.

    The range that a DBC states is often wrong, and is never used.
    """
    lowest = -(1 << (signal.length - 1)) if signal.is_signed else 0
    return lowest, lowest + (1 << signal.length) - 1


def _links(port: PortFile) -> Iterator[tuple[tuple[str, str], Link]]:
    for block, links in (("reads", port.reads.links), ("commands", port.commands.links)):
        for key, link in links.items():
            yield (block, key), link


def _used_signals(
    document: Document, port: PortFile, known: dict[str, list[str]]
) -> dict[str, set[str]]:
    """The signals that the port uses, by message. Each must be among the DBC's `known` ones."""
    used: dict[str, set[str]] = {}
    read = {link.message for link in port.reads.links.values()}

    def use(at: KeyPath, message: str, signals: list[str]) -> None:
        block = at[0]
        if message not in known:
            raise document.error(
                at, f"the DBC has no message {show(message)}", did_you_mean(message, known)
            )
        if message not in port.messages:
            raise document.error(at, f"{message} is not under 'messages'", "Add it there")
        if block == "commands" and message in read:
            raise document.error(
                at, f"{message} is also read", "A message has one sender; command another"
            )
        taken = used.setdefault(message, set())
        for signal in signals:
            if signal not in known[message]:
                remedy = did_you_mean(signal, known[message]) if signal else "Write MESSAGE.SIGNAL"
                raise document.error(at, f"{message} has no signal {show(signal)}", remedy)
            if signal in taken and block != "reads":
                raise document.error(
                    at, f"{message}.{signal} is used twice", "Give each signal one job"
                )
            taken.add(signal)

    for at, link in _links(port):
        use(at, link.message, link.signals)
    for message in port.commands.switches:
        if message in used:
            raise document.error(
                ("commands", "eps_switch"),
                f"{message} has another job",
                "Name a message of its own",
            )
        use(("commands", "eps_switch"), message, [])
    for message in list(used):
        use(("messages", message), message, port.messages[message].signals)
    return used


def _check_protection(document: Document, protection: Protection, message: Message) -> None:
    at = ("messages", message.name)
    if protection.counter:
        counter = message.get_signal_by_name(protection.counter)
        if counter.length < MIN_COUNTER_BITS or counter.is_float:
            remedy = f"Name an integer of {MIN_COUNTER_BITS} bits or more"
            raise document.error((*at, "counter"), f"{protection.counter} cannot count", remedy)
    for name, value in protection.constants.items():
        if not _fits(message.get_signal_by_name(name), value):
            problem = f"{value:g} does not fit the signal"
            raise document.error((*at, "constants", name), problem, "Check the DBC")
    if protection.checksum:
        _check_checksum(document, (*at, "checksum"), protection.checksum, message)


def _check_checksum(document: Document, at: KeyPath, checksum: Checksum, message: Message) -> None:
    if checksum.signal:
        bits = sorted(bits_of(message.get_signal_by_name(checksum.signal)))
        is_aligned = bits[0] % checksum.bits == 0
        if not is_aligned or bits != list(range(bits[0], bits[0] + checksum.bits)):
            size = "byte" if checksum.bits == 8 else "half-byte"
            problem = f"{checksum.signal} is not one whole {size}"
            raise document.error(at, problem, f"Name the signal that holds {checksum.kind}")
    else:
        taken_bytes = {bit // 8 for signal in message.signals for bit in bits_of(signal)}
        free_bytes = set(range(message.length)) - taken_bytes
        if checksum.bits != 8 or checksum.byte not in free_bytes:
            problem = f"byte {checksum.byte} of {message.name} is no place for {checksum.kind}"
            raise document.error(at, problem, "Name its signal, or a free byte, counting from 0")


def _check_link(
    document: Document, at: tuple[str, str], link: Link, port: PortFile, message: Message
) -> None:
    block, key = at
    signals = [message.get_signal_by_name(name) for name in link.signals]
    if link.unit and not key.endswith(UNITS[link.unit].suffix):
        problem = f"{link.unit} does not suit {key}"
        raise document.error((*at, "unit"), problem, "Remove it, and use 'scale'")
    if link.unsigned and at != ("reads", "speed_mps"):
        problem = "only the speed that is read takes its sign from the gear"
        raise document.error((*at, "unsigned"), problem, "Remove it")
    for raw in (*link.table, *link.invalid):
        if not any(_can_be(signal, raw) for signal in signals):
            remedy = "Give the raw number, before the DBC's factor"
            raise document.error(at, f"the signal can never be {raw}", remedy)
    if key == "gear" and not {*link.values.values(), link.otherwise or 0} <= LEVELS[key]:
        problem = "a gear is 1 (forward), -1 (reverse) or 0"
        raise document.error((*at, "values"), problem, "Map to those")

    if block == "reads":
        _check_reading(document, key, message.name, port.messages[message.name])
    elif link.values:
        _check_mapped_command(document, at, link)
    else:
        _check_scaled_command(document, at, link, port, signals)


def _check_reading(document: Document, key: str, message: str, protection: Protection) -> None:
    at = ("messages", message)
    if protection.timeout_s is None:
        raise document.error((*at, "timeout_s"), "a reading must time out", "Give a time")
    if protection.optional and key in NEVER_OPTIONAL:
        raise document.error((*at, "optional"), f"{key} cannot be optional", "Remove this")


def _check_mapped_command(document: Document, at: tuple[str, str], link: Link) -> None:
    _, key = at
    if key not in LEVELS or not LEVELS[key] <= set(link.values.values()):
        levels = ", ".join(map(str, sorted(LEVELS.get(key, ()))))
        remedy = f"Map a raw number to each of {levels}" if levels else "Use 'scale'"
        raise document.error((*at, "values"), f"this map cannot carry every {key}", remedy)


def _check_scaled_command(
    document: Document, at: tuple[str, str], link: Link, port: PortFile, signals: list[Signal]
) -> None:
    _, key = at
    if key in LEVELS:
        remedy = "Map it with 'values'"
    else:
        remedy = "Check the scale, the limit and the signal's sign"
    for value in _values_to_carry(key, port):
        for signal in signals:
            if not _fits(signal, value / link.factor(command=True)):
                raise document.error(at, f"{signal.name} cannot carry the value {value:g}", remedy)


def _values_to_carry(key: str, port: PortFile) -> list[float]:
    if key in LEVELS:
        return sorted(LEVELS[key])
    if key in STEERING_LIMITS:
        limit = getattr(port.limits, STEERING_LIMITS[key]) or 1  # at least both signs must fit
        return [-limit, limit]
    return [0]


def _can_be(signal: Signal, raw: int) -> bool:
    """A negative raw number may also be written as its bit pattern, such as 0xFF for -1."""
    lowest, _ = raw_range(signal)
    return lowest <= raw < (1 << signal.length)


def _fits(signal: Signal, value: float) -> bool:
    """Whether the value rounds to a raw number that the signal can hold."""
    if signal.is_float:
        return True
    lowest, highest = raw_range(signal)
    return lowest - 0.5 < (value - signal.offset) / signal.scale < highest + 0.5


def _cautions(port: PortFile, used: set[str]) -> Iterator[str]:
    for name, protection in port.messages.items():
        if name not in used:
            yield f"the port lists the message {name}, but neither reads nor sends it."
        elif protection.timeout_s is None and name not in port.commands.switches:
            yield (
                f"the vehicle keeps obeying the last {name} if this computer stops. "
                "Fit a cut-off of its own."
            )
