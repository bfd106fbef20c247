import numpy as np
from matplotlib.colors import to_rgb
from PIL import Image

from onboard.planning.corner.streets import Streets
from onboard.tools.plots.common import SOLID
from onboard.tools.plots.streets import NO_REVERSAL, draw_streets


def middle_of(colour, file):
    """Of its pixels left of the legend, rightwards and downwards."""
    with Image.open(file) as image:
        pixels = np.asarray(image.convert("RGB"), dtype=float)[:, : image.width * 3 // 4]
    matching = abs(pixels - 255 * np.array(to_rgb(colour))).max(axis=2) < 2
    row, column = np.median(np.argwhere(matching), axis=0)
    return np.array([column, row])


def test_the_entry_road_runs_to_the_right_and_the_exit_road_upwards(tmp_path):
    wide_entry_is_easy = Streets(0.05, 3, [1.5, 2.0], [[1, None], [0, 4]], [2.1, 1.2])
    draw_streets(tmp_path / "a.png", wide_entry_is_easy)
    offset = middle_of(NO_REVERSAL, tmp_path / "a.png") - middle_of(SOLID, tmp_path / "a.png")
    assert (offset > 150).all()


def test_the_legend_ends_with_the_counts_that_were_not_searched(tmp_path):
    draw_streets(tmp_path / "a.svg", Streets(0.05, 7, [1.5, 2.0], [[None, 8], [5, 0]], [1.9, 1.4]))
    text = (tmp_path / "a.svg").read_text()
    assert all(words in text for words in ("4 to 5", "6 to 7", "8 or more", "5 cm clearance"))
