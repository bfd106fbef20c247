"""Changes to a system, each with its description, so that a dry run matches a real one."""

import shlex
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

MARK = "# Written by 'onboardctl install', which replaces it. Remove this line to keep changes.\n"


class Step(NamedTuple):
    words: str
    action: Callable[[], object] | None = None  # None where the words only say what is left alone


class System:
    """The file system under `root`. Paths are given as the installed system will see them."""

    def __init__(self, root: Path | None) -> None:
        self.root = root

    def path(self, name: str) -> Path:
        return (self.root or Path("/")) / name.lstrip("/")

    def write(self, name: str, text: str) -> Step:
        """A file of ours."""
        if self._exists(name) and not self._is_ours(name):
            return Step(f"keep {name}, which is not ours")
        return Step(f"write {name}", lambda: self._write(name, MARK + text))

    def create(self, name: str, text: str) -> Step:
        """A file that is the user's from then on."""
        if self._exists(name):
            return Step(f"keep {name}")
        return Step(f"create {name}", lambda: self._write(name, text))

    def remove(self, name: str) -> list[Step]:
        if self._is_ours(name):
            return [Step(f"remove {name}", self.path(name).unlink)]
        if self._exists(name):
            return [Step(f"keep {name}, which is not ours")]
        return []

    def link(self, name: str, target: str) -> Step:
        def action() -> None:
            self._make_folder(self.path(name).parent)
            self.path(name).symlink_to(target)

        if self._exists(name):
            return Step(f"keep {name}")
        return Step(f"link {name} to {target}", action)

    def unlink(self, name: str, target: str) -> list[Step]:
        """A link that points elsewhere is not ours, and stays."""
        path = self.path(name)
        if path.is_symlink() and str(path.readlink()) == target:
            return [Step(f"remove {name}", path.unlink)]
        return []

    def run(self, *command: str) -> Step:
        """Under another root nothing is run, since it would act on this computer."""
        if self.root:
            return Step(f"leave for the target: {shlex.join(command)}")
        return Step(f"run {shlex.join(command)}", lambda: _run(command))

    def _exists(self, name: str) -> bool:
        return self.path(name).is_symlink() or self.path(name).exists()

    def _is_ours(self, name: str) -> bool:
        path = self.path(name)
        return (
            not path.is_symlink() and path.is_file() and path.read_bytes().startswith(MARK.encode())
        )

    def _write(self, name: str, text: str) -> None:
        path = self.path(name)
        self._make_folder(path.parent)
        draft = path.with_name(f".{path.name}.new")
        draft.write_text(text, encoding="utf-8")
        draft.chmod(0o644)
        draft.replace(path)

    def _make_folder(self, folder: Path) -> None:
        """Readable by the service, whatever the umask is."""
        if not folder.is_dir():
            self._make_folder(folder.parent)
            folder.mkdir()
            folder.chmod(0o755)


def _run(command: tuple[str, ...]) -> None:
    done = subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace"
    )
    if done.returncode:
        raise OSError(f"'{shlex.join(command)}' failed: {' '.join(done.stderr.split())}")
