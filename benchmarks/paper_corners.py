"""Draws the pictures of docs/k-turns.md: python -m benchmarks.paper_corners"""

from pathlib import Path

from PIL import Image

from benchmarks.corners import CLEARANCE_M, VEHICLES
from onboard.planning.corner.planner import Corner, paper_corner, plan_corner
from onboard.planning.corner.streets import survey_streets
from onboard.planning.strokes import Body, Strokes
from onboard.tools.plots.streets import draw_streets
from onboard.tools.plots.strokes import draw_strokes

IMAGES = Path(__file__).parent.parent / "docs" / "images"
VEHICLE = VEHICLES["micro_ev"]
BODY = Body.of(VEHICLE)
COLOURS = 128  # a palette keeps the pictures small in the repository


def shrink(file: Path) -> None:
    with Image.open(file) as image:
        small = image.convert("RGB").quantize(COLOURS, dither=Image.Dither.NONE)
    small.save(file, optimize=True)


def draw(name: str, corner: Corner, method: str, strokes: Strokes) -> None:
    noun = "reversal" if strokes.reversals == 1 else "reversals"
    count = f"{strokes.reversals} {noun}"
    title = f"{method}: {count}\nroads {corner.entry_width:g} m and {corner.exit_width:g} m wide"
    draw_strokes(IMAGES / f"{name}.png", VEHICLE, corner.walls(), strokes, title)
    shrink(IMAGES / f"{name}.png")
    print(f"{name}: {count}, {strokes.length:.2f} m, {len(strokes.arcs)} arcs")


def main() -> None:
    IMAGES.mkdir(exist_ok=True)
    for name, corner in (
        ("k-turn-none", Corner("right", 2.3, 2.3)),
        ("k-turn-few", Corner("right", 1.95, 1.95)),
        ("k-turn-many", Corner("right", 1.91635, 1.91635)),
    ):
        draw(name, corner, "Backward method", paper_corner(BODY, corner, CLEARANCE_M))
    for name, corner in (
        ("k-turn", Corner("right", 2.3, 1.7)),
        ("k-turn-tight", Corner("right", 1.76, 1.76)),
    ):
        draw(name, corner, "Stroke search", plan_corner(BODY, corner, CLEARANCE_M).strokes)
    file = IMAGES / "k-turn-streets.png"
    draw_streets(file, survey_streets(BODY, CLEARANCE_M), "Which streets can the micro EV take?")
    shrink(file)


if __name__ == "__main__":
    main()
