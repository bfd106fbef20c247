from pathlib import Path
from typing import Annotated, Literal

import msgspec
import pytest

from onboard.formats.convert import convert
from onboard.formats.document import Document
from onboard.formats.errors import InputError


class Settings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    pass


class Corridor(Settings, frozen=True, kw_only=True, tag_field="kind", tag="corridor"):
    speed_kmh: Annotated[float, msgspec.Meta(gt=0, le=130)]
    left: Annotated[tuple[tuple[float, float], ...], msgspec.Meta(min_length=2)] | None = None
    closed: bool = False


class Corner(Settings, frozen=True, kw_only=True, tag_field="kind", tag="corner"):
    turn: Literal["left", "right"] = "left"
    width_m: float = 2.0
    clearance_m: float = 0.0

    def __post_init__(self) -> None:
        if self.width_m == 0:
            raise ValueError("the road has no width")
        if self.clearance_m > self.width_m:
            raise InputError("wider than the road", "Reduce it", key="clearance_m")


class Run(Settings, frozen=True, kw_only=True):
    mission: Corridor | Corner | None = None
    name: str = ""
    ids: dict[str, int] = msgspec.field(default_factory=dict)


def load(folder: Path, text: str) -> Document:
    (folder / "run.yaml").write_text(text, encoding="utf-8")
    return Document.load(folder / "run.yaml")


def refusal(folder: Path, text: str) -> str:
    document = load(folder, text)
    with pytest.raises(InputError) as caught:
        convert(document, document.data, Run)
    return str(caught.value).removeprefix(f"{document.path}:")


def test_valid_data_becomes_the_tagged_struct(tmp_path: Path) -> None:
    document = load(tmp_path, "mission: {kind: corridor, speed_kmh: 50, left: [[0, 1], [1e1, 1]]}")
    assert convert(document, document.data, Run) == Run(
        mission=Corridor(speed_kmh=50, left=((0, 1), (10, 1)))
    )


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("speed: 50", "speed: unknown key. Did you mean 'speed_kmh'?"),
        ("speed_kmh: 3,5", "speed_kmh: expected a number, got '3,5'. Write decimals with a point"),
        ("speed_kmh: '50'", "speed_kmh: expected a number, got '50'. Remove the quotes."),
        (
            "speed_kmh: 50 km/h",
            "speed_kmh: expected a number, got '50 km/h'. Write the number alone",
        ),
        ("speed_kmh: true", "speed_kmh: expected a number, got true."),
        ("speed_kmh:", "speed_kmh: expected a number, got nothing. Give it a value"),
        (
            "speed_kmh: 0",
            "speed_kmh: 0 is out of range. Use a value that is above 0 and at most 130.",
        ),
        ("speed_kmh: .nan", "speed_kmh: nan is not a finite number."),
        ("left: [[0, 1], [1e999, 1]]", "left[1][0]: inf is not a finite number."),
        ("left: [[0, 1], [1, 1,75]]", "left[1]: [1, 1, 75] has 3 items. Give exactly 2"),
        ("left: [[0, 1]]", "left: [[0, 1]] has 1 item. Give at least 2."),
        ("left: [0, 1]", "left[0]: expected a list of 2 values in brackets, got 0."),
        ("closed: 1", "closed: expected true or false, got 1."),
    ],
)
def test_a_bad_setting_is_named_with_its_line_and_remedy(
    tmp_path: Path, setting: str, message: str
) -> None:
    assert refusal(tmp_path, f"mission:\n  kind: corridor\n  {setting}").startswith(
        f"3: mission.{message}"
    )


@pytest.mark.parametrize(
    ("mission", "message"),
    [
        ("{kind: corridor}", ".speed_kmh: missing key. Add it, as a number."),
        ("{kind: coridor}", ".kind: unknown value 'coridor'. Did you mean 'corridor'?"),
        ("{kind: [1]}", ".kind: unknown value [1]. Use one of: corridor, corner."),
        ("{turn: left}", ".kind: missing key. Add it, with one of: corridor, corner."),
        ("{knd: corner}", ".knd: unknown key. Did you mean 'kind'?"),
        ("{kind: corner, turn: Right}", ".turn: unknown value 'Right'. Did you mean 'right'?"),
        ("{kind: corner, width_m: 2,5}", ".5: unknown key. If this follows a decimal comma"),
        ("{kind: corner, width_m: 0}", ": the road has no width."),
        ("{kind: corner, clearance_m: 3}", ".clearance_m: wider than the road. Reduce it."),
        ("corner", ": expected 'key: value' settings, got 'corner'."),
    ],
)
def test_a_bad_section_is_explained(tmp_path: Path, mission: str, message: str) -> None:
    assert refusal(tmp_path, f"name: a\nmission: {mission}").startswith(f"2: mission{message}")


def test_a_fault_in_a_dict_names_its_key(tmp_path: Path) -> None:
    assert refusal(tmp_path, "ids:\n  a: 1\n  b: 1.5").startswith(
        "3: ids.b: expected a whole number, got 1.5."
    )


def test_a_number_in_place_of_text_suggests_quotes(tmp_path: Path) -> None:
    assert "put it in quotes" in refusal(tmp_path, "name: 2024")


def test_a_misindented_key_is_reported_where_it_stands(tmp_path: Path) -> None:
    assert refusal(tmp_path, "mission:\n  kind: corridor\nspeed_kmh: 50").startswith(
        "3: speed_kmh: unknown key."
    )


def test_a_fault_in_edited_data_points_at_the_line_it_replaced(tmp_path: Path) -> None:
    document = load(tmp_path, "mission:\n  kind: corridor\n  speed_kmh: 5\n  left: left.csv")
    mission = document.data["mission"] | {"left": [(0.0, 1.0)]}
    with pytest.raises(InputError, match=r":4: mission\.left: .*at least 2"):
        convert(document, mission, Corridor, ("mission",))
