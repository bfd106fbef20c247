"""Keeps the folder of runs within its size, by deleting one segment at a time."""

import contextlib
import shutil
from collections.abc import Iterator
from enum import IntEnum
from pathlib import Path

from onboard.logs.runs import SEGMENT_NAME, RunFile, RunInfo, list_runs, run_number

SPARED = 2  # segments at the end of a run that is being written; they would explain its next fault


class Worth(IntEnum):
    """The lowest goes first. All but the first are parts of runs that have a fault or a keep mark."""

    ORDINARY = 0
    AFTER_THE_LAST_DRIVE = 1
    BEFORE_A_DRIVE = 2  # only standing, but replay needs it
    DRIVEN = 3


def make_room(log_dir: Path, most_bytes: float) -> None:
    runs = list_runs(log_dir)
    excess = sum(run.size for run in runs) - most_bytes
    if excess <= 0:
        return
    left = {run.name: len(_segments(run)) for run in runs}
    candidates = [(worth, run, files) for run in runs for worth, files in _candidates(run)]
    for _, run, files in sorted(candidates, key=lambda each: (each[0], run_number(each[1].name))):
        with contextlib.suppress(OSError):  # what cannot be deleted must not stop the recording
            for file in files:
                (log_dir / run.name / file.name).unlink(missing_ok=True)
                excess -= file.size
            left[run.name] -= 1
            if not left[run.name] and not run.writing:
                shutil.rmtree(log_dir / run.name)
                excess -= run.size - sum(
                    file.size for each in _segments(run).values() for file in each
                )
        if excess <= 0:
            return


def _segments(run: RunInfo) -> dict[int, list[RunFile]]:
    """By number, each with the damaged original that recovery may have left."""
    segments: dict[int, list[RunFile]] = {}
    for file in run.files:
        if found := SEGMENT_NAME.match(file.name):
            segments.setdefault(int(found[1]), []).append(file)
    return segments


def _candidates(run: RunInfo) -> Iterator[tuple[Worth, list[RunFile]]]:
    segments, last_driven = _segments(run), max(run.driven_segments, default=0)
    for number in sorted(segments)[: -SPARED if run.writing else None]:
        if not (run.fault or run.keep):
            worth = Worth.ORDINARY
        elif number in run.driven_segments or not last_driven:
            worth = Worth.DRIVEN
        else:
            worth = Worth.AFTER_THE_LAST_DRIVE if number > last_driven else Worth.BEFORE_A_DRIVE
        yield worth, segments[number]
