"""Loads a port file with its DBC, and checks that the two agree."""

from functools import lru_cache
from pathlib import Path
from typing import cast

import cantools
from cantools.database.can import Database, Signal
from cantools.errors import Error
from msgspec.structs import asdict, replace

from onboard.config.bundled import named_file
from onboard.config.convert import convert
from onboard.config.document import Document, KeyPath
from onboard.config.errors import InputError, did_you_mean, show
from onboard.config.port import Port
from onboard.config.text import read_text


@lru_cache(maxsize=4)
def parse_dbc(text: str) -> Database:
    return cast(Database, cantools.database.load_string(text, database_format="dbc"))


def load_port(path: Path) -> Port:
    document = Document.load(path)
    port = convert(document, document.data, Port)
    dbc = named_file(document, ("dbc",), port.dbc)
    port = replace(port, dbc=read_text(dbc))
    try:
        database = parse_dbc(port.dbc)
    except Error as error:
        raise InputError(str(error), "Mend the DBC file there", file=dbc) from None
    _check_protection(document, port, database)
    for block, mapping in (("reads", port.reads), ("commands", port.commands)):
        for key, name in asdict(mapping).items():
            message, _, signal = name.partition(".")
            _signal(document, (block, key), database, message, signal)
            if message not in port.messages:
                raise document.error((block, key), f"{message} is not under 'messages'", "Add it there")
    return port


def _check_protection(document: Document, port: Port, database: Database) -> None:
    for name, protection in port.messages.items():
        if protection.counter:
            _signal(document, ("messages", name, "counter"), database, name, protection.counter)
        if protection.checksum:
            at = ("messages", name, "checksum")
            signal = _signal(document, at, database, name, protection.checksum.signal)
            if signal.length != 8 or signal.start % 8 != (0 if signal.byte_order == "little_endian" else 7):
                raise document.error(at, f"{signal.name} is not one whole byte", "Name the checksum's byte")


def _signal(document: Document, at: KeyPath, database: Database, message: str, signal: str) -> Signal:
    messages = {each.name: each for each in database.messages}
    if message not in messages:
        raise document.error(at, f"the DBC has no message {show(message)}", did_you_mean(message, messages))
    signals = {each.name: each for each in messages[message].signals}
    if signal not in signals:
        raise document.error(at, f"{message} has no signal {show(signal)}", did_you_mean(signal, signals))
    return signals[signal]
