from pathlib import Path

import pytest
import yaml

from onboard.formats import document
from onboard.formats.document import MAX_DEPTH, Document, KeyPath
from onboard.formats.errors import InputError


def load(folder: Path, text: str) -> Document:
    (folder / "run.yaml").write_text(text, encoding="utf-8")
    return Document.load(folder / "run.yaml")


@pytest.fixture(
    params=[getattr(yaml, "CSafeLoader", yaml.SafeLoader), yaml.SafeLoader], ids=["C", "Python"]
)
def either_parser(request: pytest.FixtureRequest, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr(document, "_Parser", request.param)


@pytest.mark.usefixtures("either_parser")
@pytest.mark.parametrize(
    ("written", "value"),
    [
        ("1e-3", 0.001),
        ("1e+10", 1e10),
        ("-.5", -0.5),
        ("\u22121.5", -1.5),
        ("010", 10),
        ("0x2E4", 0x2E4),
        ("500_000", 500_000),
        ("1:30", "1:30"),
        ("2024-01-02", "2024-01-02"),
        ("'50'", "50"),
        ("!!str 50", "50"),
        ("yes", True),
        ("False", False),
        ("", None),
        ("\u00a05", 5),
        ("{on: 1, 2: 3}", {"on": 1, "2": 3}),
    ],
)
def test_a_value_means_what_it_looks_like(tmp_path: Path, written: str, value: object) -> None:
    assert repr(load(tmp_path, f"a: {written}").data["a"]) == repr(value)


def test_own_keys_win_over_merged_ones_and_earlier_merges_over_later(tmp_path: Path) -> None:
    data = load(tmp_path, "a: &a {x: 1, y: 1}\nb: &b {y: 2, z: 2}\nc: {x: 3, <<: [*a, *b]}").data
    assert data["c"] == {"x": 3, "y": 1, "z": 2}


def test_editing_an_alias_leaves_its_anchor_alone(tmp_path: Path) -> None:
    data = load(tmp_path, "a: &a [1]\nb: *a").data
    data["b"].append(2)
    assert data["a"] == [1]


def test_document_markers_around_one_document_are_accepted(tmp_path: Path) -> None:
    assert load(tmp_path, "---\na: 1\n---\n").data == {"a": 1}


@pytest.mark.parametrize(
    ("at", "place"),
    [
        (("mission", "left", 1), ":5: mission.left[1]: "),
        (("mission", "left", 9, 0), ":3: mission.left[9][0]: "),
        (("mission", "right", 3), ":6: mission.right[3]: "),
        (("mission", "absent"), ":2: mission.absent: "),
    ],
)
def test_an_error_has_the_line_of_the_deepest_part_that_exists(
    tmp_path: Path, at: KeyPath, place: str
) -> None:
    run = load(
        tmp_path, "# A run\nmission:\n  left:\n    - [0, 1]\n    - [1, 1]\n  right: right.csv\n"
    )
    assert str(run.error(at, "bad", "Mend it")) == f"{run.path}{place}bad. Mend it."


@pytest.mark.usefixtures("either_parser")
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("m:\n  a: 1\n  b: 2\n  a: 3", r":4: m\.a: repeated key, given on line 2 and on line 4"),
        ("m:\n\ta: 1", ":2: .*spaces, not tabs"),
        ("m:\n  a: 1\n b: 2", ":3: .*indentation"),
        ("a: [1, 2\nb: 3\n", ":1: .*brackets"),
        ("a: 1\nb: 'open\nc: 3\n", ":2: .*quotes"),
        ("a: 1\nb:2\nc: 3\n", ":2: .*space after the colon"),
        ("a:1\nb: 2\n", "space after the colon"),
        ('a: "C:\\data\\left.csv"', ":1: .*single quotes"),
        ("# Only a comment\n", "the file is empty"),
        ("a: 1\n---\na: 2", ":2: a second YAML document"),
        ("a: !!python/tuple [1]", ":1: a: the tag '!!python/tuple' is not supported"),
        ("a: *b", r"alias '\*b'"),
        ("a: &a [*a]", r"alias '\*a'"),
        ("a: {<<: 1}", "only merge mappings"),
        ("[1]: 2", "plain name"),
        ("a: \x80", "YAML forbids"),
    ],
)
def test_a_faulty_file_gets_a_plain_message(tmp_path: Path, text: str, message: str) -> None:
    with pytest.raises(InputError, match=message):
        load(tmp_path, text)


def test_twenty_thousand_inline_points_load(tmp_path: Path) -> None:
    points = [[index * 0.5, 1.75] for index in range(20_000)]
    assert load(tmp_path, f"left: {points}").data == {"left": points}


def test_deep_nesting_is_refused(tmp_path: Path) -> None:
    with pytest.raises(InputError, match="nesting passes the limit"):
        load(tmp_path, "[" * 200_000)


def test_deep_nesting_through_aliases_is_refused(tmp_path: Path) -> None:
    chain = "".join(f"a{level + 1}: &a{level + 1} [*a{level}]\n" for level in range(MAX_DEPTH))
    with pytest.raises(InputError, match="nesting passes the limit"):
        load(tmp_path, "a0: &a0 []\n" + chain)


def test_aliases_that_multiply_are_refused(tmp_path: Path) -> None:
    chain = "".join(f"a{level + 1}: &a{level + 1} [{f'*a{level}, ' * 10}]\n" for level in range(12))
    with pytest.raises(InputError, match="aliases expanded"):
        load(tmp_path, "a0: &a0 [1]\n" + chain)
