"""A centre line in metres, with the widths that its table may have."""

from pathlib import Path

import numpy as np

from onboard.formats.errors import InputError
from onboard.formats.routes.keys import LEAST_WIDTH_M, MAX_LINE_POINTS, MOST_WIDTH_M, XY
from onboard.formats.routes.widen import Line, Widths
from onboard.formats.table import Columns, read_table

EACH_SIDE: Columns = {
    "w_tr_left_m": ["w_tr_left", "left_width", "width_left", "w_left"],
    "w_tr_right_m": ["w_tr_right", "right_width", "width_right", "w_right"],
}
WHOLE: Columns = {"width_m": ["width", "track_width", "road_width"]}


def read_centre_line(file: Path, width_m: float | None) -> tuple[Line, Widths, Widths]:
    """The points, and how far the road reaches to their left and right."""
    width_columns = () if width_m else (EACH_SIDE, WHOLE)
    table = read_table(file, XY, optional=width_columns, max_rows=MAX_LINE_POINTS)
    x, y, *widths = np.array(table.rows).T
    if width_m:
        widths = [np.full(len(x), width_m)]
    if not widths:
        remedy = (
            "Give width_m under route, or name the columns width_m, or w_tr_left_m and w_tr_right_m"
        )
        raise InputError(
            "the centre line has no width", remedy, file=file, line=max(table.lines[0] - 1, 1)
        )
    if len(widths) == 2:
        left, right = widths
    else:
        left = right = widths[0] / 2
    total = left + right
    wrong = (np.minimum(left, right) < 0) | (total < LEAST_WIDTH_M) | (total > MOST_WIDTH_M)
    if wrong.any():
        row = int(wrong.argmax())
        problem = f"the road reaches {left[row]:g} m to the left and {right[row]:g} m to the right"
        remedy = (
            "Give widths in metres that are not negative, "
            f"and add up to {LEAST_WIDTH_M:g} to {MOST_WIDTH_M:g}"
        )
        raise InputError(problem, remedy, file=file, line=table.lines[row])
    return x + 1j * y, left, right
