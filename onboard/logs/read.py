"""Reads a run's log, past any damage, and says what is missing."""

import functools
from collections.abc import Iterator
from pathlib import Path

import msgspec
from msgspec.structs import replace

from onboard.config.settings import TICK_NS, Settings
from onboard.formats.errors import InputError
from onboard.logs.format import MAGIC, RUN, TICK, About, exact_form
from onboard.logs.recover import about_in, beginning_of
from onboard.logs.runs import is_being_written, read_summary, segments_of
from onboard.logs.scan import chunks_of, is_finished, is_sound
from onboard.logs.tick import Tick

MOST_WARNINGS = 20


class RunLog:
    """A run's folder, or one of its files. After a pass through `ticks`, `warnings` says what was missing."""

    def __init__(self, run: Path) -> None:
        self.path, self.files = run, segments_of(run)
        self.name = run.resolve().name
        self.warnings: list[str] = []
        about, self._settings, _ = beginning_of(self.files)
        if about is None and not any(map(_may_be_ours, self.files)):
            raise InputError(
                "this is not a log of ours", "Name the folder of one run", file=self.files[0]
            )
        self.about = about or About()
        self._zero_ns = self.about.first_tick_ns

    @functools.cached_property
    def settings(self) -> Settings:
        if not self._settings:
            raise InputError("the run's settings were lost to a cut or damage", file=self.path)
        try:
            return msgspec.json.decode(self._settings, type=Settings)
        except (ValueError, InputError) as error:
            problem = f"this build cannot use the run's settings ({error})"
            raise InputError(
                problem, f"It was recorded by version {self.about.software}", file=self.path
            ) from None

    def usable_settings(self) -> Settings | None:
        """None, with a warning, where `settings` would raise."""
        try:
            return self.settings
        except InputError as error:
            self.warn(str(error))
            return None

    def seconds(self, time_ns: int) -> float:
        """Since the run's first tick."""
        return (time_ns - (self._zero_ns or 0)) / 1e9

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)

    def ticks(self) -> Iterator[Tick]:
        """Each tick's `lost_before` counts all that are missing before it, whatever the cause."""
        from_json, from_msgpack = (
            msgspec.json.Decoder(Tick).decode,
            msgspec.msgpack.Decoder(Tick).decode,
        )
        expected, last_ns, gaps = 0, None, 0
        for number, time_ns, message in self._messages():
            try:
                tick = from_msgpack(exact) if (exact := exact_form(message)) else from_json(message)
            except ValueError as error:
                self.warn(f"some ticks cannot be read by this build ({error})")
                continue
            if self._zero_ns is None:
                self._zero_ns = (
                    time_ns - number * TICK_NS
                )  # the header is lost, and perhaps the first ticks
            if number != expected:
                if (missing := (number - expected) & 0xFFFFFFFF) >= 1 << 31:
                    self.warn(
                        "some ticks are out of order and were skipped; does the folder mix runs or copies?"
                    )
                    continue
                gaps += 1
                if gaps <= MOST_WARNINGS:
                    self.warn(self._gap(missing, missing == tick.lost_before, last_ns, time_ns))
                tick = replace(tick, lost_before=missing)
            expected, last_ns = (number + 1) & 0xFFFFFFFF, time_ns
            yield tick
        if gaps > MOST_WARNINGS:
            self.warn(f"and ticks are missing in {gaps - MOST_WARNINGS} more places")
        self._check_the_end(0 if last_ns is None else self.seconds(last_ns))

    def _gap(self, count: int, dropped: bool, last_ns: int | None, time_ns: int) -> str:
        since = "the start" if last_ns is None else f"{self.seconds(last_ns):.2f} s"
        what = "were dropped while recording" if dropped else "are missing"
        return f"{count} ticks {what}, from {since} to {self.seconds(time_ns):.2f} s"

    def _check_the_end(self, read_s: float) -> None:
        if self.path.is_dir() and not is_being_written(self.path):
            lasted_s = read_summary(self.path).duration_s
            if lasted_s > read_s + 0.015:
                self.warn(
                    f"the run lasted {lasted_s:.2f} s, and what came after {read_s:.2f} s is missing"
                )

    def _messages(self) -> Iterator[tuple[int, int, bytes]]:
        for file in self.files:
            try:
                data = file.read_bytes()
            except FileNotFoundError:
                self.warn(f"{file} was deleted while the run was being read")
                continue
            last_ns, recovered = None, False
            for chunk in chunks_of(data):
                for topic, number, time_ns, message in chunk.messages:
                    if topic == TICK:
                        last_ns = time_ns
                        yield number, time_ns, message
                    elif topic == RUN:
                        recovered = about_in(message, file).recovered
            read = "it holds no whole chunk of ticks"
            if last_ns is not None:
                read = f"its whole chunks were read, and the last ends at {self.seconds(last_ns):.2f} s"
            if not is_sound(data):
                growing = (
                    file == self.files[-1]
                    and not is_finished(data)
                    and is_being_written(file.parent)
                )
                self.warn(
                    f"{file} is {'still being written' if growing else 'cut or damaged'}; {read}"
                )
            elif recovered:
                self.warn(f"{file} was recovered after it was cut or damaged; {read}")


def _may_be_ours(file: Path) -> bool:
    """For a file without a header: it has ticks, or it was cut before its first chunk, perhaps leaving zeros."""
    data = file.read_bytes()
    topics = {message[0] for chunk in chunks_of(data) for message in chunk.messages}
    if topics:
        return TICK in topics
    return not is_sound(data) and MAGIC.startswith(data[: len(MAGIC)].rstrip(b"\0"))
