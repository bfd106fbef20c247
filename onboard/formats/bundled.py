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
    """The file that `name` stands for: bundled in `folder`, or relative to the document that names it."""
    bundled = (
        {file.stem: file for file in sorted((BUNDLED / folder).glob("*.yaml"))} if folder else {}
    )
    if name in bundled:
        return bundled[name]
    path = document.source(at)[0].parent / name.replace("\\", "/")
    try:
        if path.exists():
            return path
        neighbours = [str(Path(name).with_name(file.name)) for file in path.parent.glob("*")]
    except (OSError, ValueError):
        neighbours = []
    guess = nearest(name, [*bundled, *neighbours])
    remedy = "Give a path, relative to this file" + (
        f", or one of: {', '.join(bundled)}" if bundled else ""
    )
    raise document.error(
        at, f"no such file: {show(name)}", f"Did you mean '{guess}'?" if guess else remedy
    )
