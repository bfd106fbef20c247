import numpy as np
import pytest
from matplotlib.colors import to_rgb
from PIL import Image

from benchmarks.corners import VEHICLES
from onboard.planning.strokes import Arc, Strokes
from onboard.tools.plots import strokes as pictures
from onboard.tools.plots.common import FORWARD, LIMIT, REVERSE, SOLID
from onboard.tools.plots.strokes import draw_strokes

VEHICLE = VEHICLES["micro_ev"]
ARCS = (Arc(4, 0.1), Arc(-2, -0.4), Arc(2, 0.4))
WALL = np.array([(-1e4, -1), (1e4, -1), (1e4, -1e4), (-1e4, -1e4)])
LEGEND_PIXELS = 45
SAME_COLOUR = 25  # of 255; it allows for antialiasing


def pixels(file):
    with Image.open(file) as image:
        return np.asarray(image.convert("RGB"), dtype=float)


def share_of(colour, file):
    """Above the legend."""
    difference = abs(pixels(file)[:-LEGEND_PIXELS] - 255 * np.array(to_rgb(colour)))
    return (difference.max(axis=2) < SAME_COLOUR).mean()


def test_the_frame_is_on_the_strokes_however_large_the_walls(tmp_path):
    draw_strokes(tmp_path / "a.png", VEHICLE, [WALL], Strokes((0, 0, 0), ARCS), "Plan")
    assert 0.02 < share_of(SOLID, tmp_path / "a.png") < 0.3
    assert min(share_of(colour, tmp_path / "a.png") for colour in (FORWARD, REVERSE)) > 5e-4


def test_reverse_and_driven_colours_appear_only_when_they_apply(tmp_path):
    forwards = Strokes((0, 0, 0), ARCS[:1])
    draw_strokes(tmp_path / "plan.png", VEHICLE, [], forwards, "Plan")
    draw_strokes(
        tmp_path / "drive.png", VEHICLE, [], forwards, "Drive", forwards.rows()[:, :3] + [0, 0.2, 0]
    )
    assert share_of(REVERSE, tmp_path / "plan.png") == share_of(LIMIT, tmp_path / "plan.png") == 0
    assert share_of(LIMIT, tmp_path / "drive.png") > 0


def test_survey_coordinates_give_the_same_picture_as_small_ones(tmp_path):
    for name, (x, y) in (("near.png", (0, 0)), ("far.png", (4.5e9, -3.5e8))):
        draw_strokes(
            tmp_path / name, VEHICLE, [WALL + np.array([x, y])], Strokes((x, y, 0), ARCS), "Plan"
        )
    difference = abs(pixels(tmp_path / "near.png") - pixels(tmp_path / "far.png"))
    assert (difference.max(axis=2) > SAME_COLOUR).mean() < 0.01


@pytest.mark.parametrize(("suffix", "mark"), [("svg", b"<svg"), ("pdf", b"%PDF"), ("png", b"PNG")])
def test_the_suffix_picks_the_format_even_for_a_plan_that_stays_put(tmp_path, suffix, mark):
    draw_strokes(tmp_path / f"a.{suffix}", VEHICLE, [WALL], Strokes((0, 0, 0), ()), "Plan")
    assert mark in (tmp_path / f"a.{suffix}").read_bytes()[:400]


def test_a_gif_moves_the_body(tmp_path, monkeypatch):
    monkeypatch.setattr(pictures, "FRAMES", 4)
    draw_strokes(tmp_path / "a.gif", VEHICLE, [WALL], Strokes((0, 0, 0), ARCS), "Plan")
    with Image.open(tmp_path / "a.gif") as image:
        assert image.n_frames == 8  # equal frames would have been merged
