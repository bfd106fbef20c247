"""Keeps the folder of runs within its size, by deleting one segment at a time."""

import contextlib
import shutil
from collections.abc import Iterator
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

from onboard.logs.runs import SEGMENT_NAME, RunFile, RunInfo, list_runs, run_number

SPARED = 2  # segments at the end of a run that is being written; they would explain its next fault


class Worth(IntEnum):
    """The lowest goes first. All but ORDINARY are for runs that have a fault or a keep mark."""

    ORDINARY = 0
    AFTER_THE_LAST_DRIVE = 1
    BEFORE_A_DRIVE = 2  # only standing, but replay needs it
    DRIVEN = 3


class Candidate(NamedTuple):
    """A segment that may be deleted."""

    worth: Worth
    run: RunInfo
    files: list[RunFile]


def make_room(log_dir: Path, most_bytes: float) -> None:
    runs = list_runs(log_dir)
    excess = sum(run.size for run in runs) - most_bytes
    if excess <= 0:
        return
    segments_left = {run.name: len(_segments(run)) for run in runs}
    candidates = [candidate for run in runs for candidate in _candidates(run)]
    candidates.sort(key=lambda each: (each.worth, run_number(each.run.name)))
    for _, run, files in candidates:
        with contextlib.suppress(OSError):  # what cannot be deleted must not stop the recording
            for file in files:
                (log_dir / run.name / file.name).unlink(missing_ok=True)
                excess -= file.size
            segments_left[run.name] -= 1
            if segments_left[run.name] == 0 and not run.writing:
                shutil.rmtree(log_dir / run.name)
                excess -= _size_without_segments(run)
        if excess <= 0:
            return


def _size_without_segments(run: RunInfo) -> int:
    return sum(file.size for file in run.files if not SEGMENT_NAME.match(file.name))


def _segments(run: RunInfo) -> dict[int, list[RunFile]]:
    """By number, each with the damaged original that recovery may have left."""
    segments: dict[int, list[RunFile]] = {}
    for file in run.files:
        found = SEGMENT_NAME.match(file.name)
        if found:
            segments.setdefault(int(found[1]), []).append(file)
    return segments


def _candidates(run: RunInfo) -> Iterator[Candidate]:
    segments = _segments(run)
    numbers = sorted(segments)
    if run.writing:
        numbers = numbers[:-SPARED]
    for number in numbers:
        yield Candidate(_worth(run, number), run, segments[number])


def _worth(run: RunInfo, segment: int) -> Worth:
    if not (run.fault or run.keep):
        return Worth.ORDINARY
    last_driven = max(run.driven_segments, default=0)
    if segment in run.driven_segments or not last_driven:
        return Worth.DRIVEN
    if segment > last_driven:
        return Worth.AFTER_THE_LAST_DRIVE
    return Worth.BEFORE_A_DRIVE
