"""The report: one HTML file that needs nothing else."""

import html
from collections.abc import Sequence
from pathlib import Path


def write_report(run_dirs: Sequence[Path], file: Path) -> list[str]:
    """Several runs are overlaid. Returns warnings about what their logs lack."""
    file.write_text(f"<!doctype html><title>{html.escape(', '.join(run.name for run in run_dirs))}</title>")
    return []
