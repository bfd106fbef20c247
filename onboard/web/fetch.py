"""Copies runs from a server. A file takes its real name only once its checksum is right."""

import contextlib
import hashlib
import os
import re
import shutil
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import msgspec

from onboard.logs.runs import SUMMARY, RunFile, RunInfo, claim, read_summary
from onboard.web.remote import Failure, Gone, LinkDown, Remote, plain

FILE_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,99}")
# The pause between attempts doubles: a short drop costs little, and a long one is not hammered.
FIRST_PAUSE_S = 0.1
LONGEST_PAUSE_S = 2
ANOTHER_RUN = "{} holds another run of the same number; choose another folder with --into"


def is_fetched(run: RunInfo, into: Path) -> bool:
    folder = into / run.name
    if run.writing or not folder.is_dir():
        return False
    sizes = {file.name: file.stat().st_size for file in folder.iterdir() if file.is_file()}
    summary = msgspec.structs.asdict(read_summary(folder))
    same = all(getattr(run, field) == value for field, value in summary.items())
    return same and all(sizes.get(file.name) == file.size for file in run.files)


class Fetcher:
    """Copies one run after another.

    `progress` is told how many of the run's bytes are here, and `warn` what the user should know.
    """

    def __init__(
        self,
        remote: Remote,
        patience_s: float,
        progress: Callable[[int], None],
        warn: Callable[[str], None],
    ) -> None:
        self._remote = remote
        self._patience_s = patience_s
        self._progress = progress
        self._warn = warn
        self.received_bytes = 0
        self._done_bytes = 0

    def fetch(self, run: RunInfo, into: Path) -> Path:
        for file in run.files:
            if not FILE_NAME.fullmatch(file.name):
                raise Failure(f"the server offers a file with an unsafe name: '{plain(file.name)}'")
        folder = into / run.name
        self._done_bytes = 0
        with _alone_in(folder):
            started = read_summary(folder).started
            if started and started != run.started:
                raise Failure(ANOTHER_RUN.format(folder))
            # The summary tells later attempts whose folder this is, so it waits for any files of
            # unknown origin.
            order = sorted(
                run.files,
                key=lambda file: (not (folder / file.name).exists(), file.name != SUMMARY),
            )
            for file in order:
                try:
                    self._update_with_retries(file, folder, may_replace=bool(started))
                except Gone:
                    raise Failure(
                        f"{file.name} has just been deleted from the server; ask again"
                    ) from None
                self._done_bytes += file.size
                self._progress(self._done_bytes)
        return folder

    def _update_with_retries(self, file: RunFile, folder: Path, may_replace: bool) -> None:
        """Outlasts a link that is down for less than the patience."""
        part = folder / f".{file.name}.part"
        give_up = None
        pause_s = FIRST_PAUSE_S
        furthest = _size(part)
        while True:
            try:
                return self._update(folder / file.name, part, may_replace)
            except LinkDown as error:
                if give_up is None or _size(part) > furthest:
                    # The first failure, or one after progress, starts the wait afresh.
                    give_up = time.monotonic() + self._patience_s
                    pause_s = FIRST_PAUSE_S
                    furthest = _size(part)
                    if self._patience_s:
                        self._warn(f"{error}; trying again for {self._patience_s:g} s")
                if time.monotonic() >= give_up:
                    raise LinkDown(f"{error}; the same command will go on from here") from None
                time.sleep(pause_s)
                pause_s = min(2 * pause_s, LONGEST_PAUSE_S)

    def _update(self, final: Path, part: Path, may_replace: bool) -> None:
        if final.exists() and not part.exists():
            with (
                self._remote.download(final.parent.name, final.name, method="HEAD") as offer,
                final.open("rb") as ours,
            ):
                if hashlib.file_digest(ours, "sha256").digest() == offer.sha256:
                    return
            shutil.copyfile(final, part)  # it has most likely grown, and only the rest is needed
        if part.exists():
            with contextlib.suppress(Gone):
                if self._complete(final, part):
                    return
            part.unlink(missing_ok=True)
            if final.exists() and not may_replace:
                raise Failure(ANOTHER_RUN.format(final.parent))
        if not self._complete(final, part):
            part.unlink()
            raise Failure(f"{final.name} arrived with the wrong checksum, and was not kept")

    def _complete(self, final: Path, part: Path) -> bool:
        """Adds what `part` lacks, and renames it if the whole is then right."""
        start = max(_size(part) - 1, 0)  # a range cannot be empty, and `part` may lack nothing
        with (
            self._remote.download(final.parent.name, final.name, start) as download,
            part.open("a+b") as file,
        ):
            if download.size - download.start > shutil.disk_usage(final.parent).free:
                raise Failure(
                    f"there is no room in {final.parent} for {download.size / 1e6:.0f} MB"
                )
            file.truncate(download.start)
            file.seek(0)
            digest = hashlib.file_digest(file, "sha256")
            for block in download.blocks:
                file.write(block)
                digest.update(block)
                self.received_bytes += len(block)
                self._progress(self._done_bytes + file.tell())
        is_right = digest.digest() == download.sha256
        if is_right:
            part.replace(final)
        return is_right


@contextlib.contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    """Keeps out of a folder that a recorder, or another download, is writing to."""
    folder.mkdir(parents=True, exist_ok=True)
    try:
        descriptor = claim(folder)
    except BlockingIOError:
        raise Failure(f"another program is writing to {folder}") from None
    try:
        yield
    finally:
        os.close(descriptor)


def _size(file: Path) -> int:
    return file.stat().st_size if file.exists() else 0
