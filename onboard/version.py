"""The version of this software, and the git commit that it came from.

setup.py runs this file before anything is installed, so it imports only the standard library.
"""

import functools
import os
import subprocess
from pathlib import Path

VERSION = "0.2.0"  # a test keeps this equal to the version in pyproject.toml
MODIFIED_MARK = "-dirty"
STAMP_NAME = "commit.txt"  # setup.py writes this file into the package of a wheel or an sdist

# Git usually answers in milliseconds. A stalled disk must not hold up the start of a run.
GIT_TIMEOUT_S = 2.0

_COMMIT_HEADER = "# branch.oid "
_NO_COMMIT_YET = "(initial)"


def version() -> str:
    return VERSION


@functools.cache
def commit() -> str:
    """The commit's full hash, with "-dirty" if a tracked file was modified, or "" if unknown.

    In a checkout the first call runs git, so make it before the control loop starts.
    """
    return commit_of(Path(__file__).resolve().parent)


def commit_of(package: Path) -> str:
    """The commit from the package's stamp, or else from the checkout that directly holds it."""
    try:
        return (package / STAMP_NAME).read_text(errors="replace").strip()
    except OSError:
        return _parse_status(_git_status(package.parent))


def _git_status(checkout: Path) -> str:
    # The repository is named outright. Otherwise git would search the parent folders, or follow
    # a GIT_ variable, and could find one that has nothing to do with this code.
    command = ["git", f"--git-dir={checkout / '.git'}", f"--work-tree={checkout}"]
    command += ["--no-optional-locks", "status", "--porcelain=v2", "--branch"]
    command += ["--no-ahead-behind", "--untracked-files=no"]
    environment = {key: value for key, value in os.environ.items() if not key.startswith("GIT_")}
    try:
        return subprocess.check_output(
            command,
            env=environment,
            stdin=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            errors="replace",
            timeout=GIT_TIMEOUT_S,
        )
    except (OSError, subprocess.SubprocessError):
        return ""


def _parse_status(status: str) -> str:
    """Header lines start with "#". Every other line is a modified file."""
    head = ""
    mark = ""
    for line in status.splitlines():
        if line.startswith(_COMMIT_HEADER):
            head = line.removeprefix(_COMMIT_HEADER)
        elif not line.startswith("#"):
            mark = MODIFIED_MARK
    if head in ("", _NO_COMMIT_YET):
        return ""
    return head + mark
