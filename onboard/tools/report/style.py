"""What the report's map and charts share."""

import io

from matplotlib import rc_context
from matplotlib.figure import Figure

from onboard.tools.plots.common import FORWARD, REVERSE

RUN_COLOURS = (FORWARD, REVERSE, "#1e8a5a", "#8e44ad")
WIDTH_INCHES = 10  # about the width of the page


def colour_of(run_index: int) -> str:
    return RUN_COLOURS[run_index % len(RUN_COLOURS)]


def as_svg(figure: Figure) -> bytes:
    """Text stays text, and the same figure always gives the same bytes."""
    stream = io.BytesIO()
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "report"}):
        figure.savefig(stream, format="svg", metadata={"Date": None})
    return stream.getvalue()
