"""The vehicles, ports and runs that ship with the package."""

from pathlib import Path

from onboard.formats.document import Document, KeyPath
from onboard.formats.errors import nearest, show

_PACKAGE = Path(__file__).parent.parent


def shipped_folder(name: str) -> Path:
    """A top-level folder of the repository, which a wheel holds inside the package."""
    installed = _PACKAGE / name
    if installed.is_dir():
        return installed
    return _PACKAGE.parent / name


BUNDLED = shipped_folder("configs")


def named_file(document: Document, at: KeyPath, name: str, folder: str = "") -> Path:
    """The file that `name` stands for: bundled in `folder`, or beside the file that names it."""
    bundled = {}
    if folder:
        bundled = {file.stem: file for file in sorted((BUNDLED / folder).glob("*.yaml"))}
    if name in bundled:
        return bundled[name]
    naming_file, _ = document.source(at)
    path = naming_file.parent / name.replace("\\", "/")
    try:
        if path.exists():
            return path
        neighbours = [str(Path(name).with_name(file.name)) for file in path.parent.glob("*")]
    except (OSError, ValueError):
        neighbours = []

    if guess := nearest(name, [*bundled, *neighbours]):
        remedy = f"Did you mean '{guess}'?"
    elif bundled:
        remedy = f"Give a path, relative to this file, or one of: {', '.join(bundled)}"
    else:
        remedy = "Give a path, relative to this file"
    raise document.error(at, f"no such file: {show(name)}", remedy)
