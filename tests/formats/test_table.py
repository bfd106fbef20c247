from pathlib import Path

import pytest

from onboard.formats.errors import InputError
from onboard.formats.table import MAX_COLUMNS, MAX_LINE_CHARS, MAX_ROWS, Table, read_table

EDGE = {"x_m": ["x", "east"], "y_m": ["y", "north"]}
SWEEP = {"sensor": ["name"], "distance_mm": ["distance"]}


def read(folder: Path, text: str, columns: dict[str, list[str]] = EDGE) -> Table:
    (folder / "table.csv").write_text(text, encoding="utf-8")
    return read_table(folder / "table.csv", columns, text_columns=["sensor"])


@pytest.mark.parametrize(
    "text",
    [
        "x_m,y_m\n0.5,1.75\n10,-2\n",
        "0.5,1.75\n10,-2",
        "0.5, 1.75,\n10, -2,",
        " North , EAST \n1.75,0.5\n-2,10",
        "X (m),Y [metres]\n0.5,1.75\n10,-2",
        "y (m)  x (m)\n1.75  0.5\n  -2   10",
        "# y_m,x_m,width_m\n1.75,0.5,3\n-2,10,3",
        "# y x\n1.75,0.5\n-2,10",
        "# columns: y, x\n1.75,0.5\n-2,10",
        "# y and x in metres\n0.5,1.75\n# Halfway\n10,-2",
        "Left edge, 2024,\nx y survey\n\nx,y,\n0.5,1.75,\n,,\n\n10,-2,\n",
        'id,x,x_error,y,note\n1,0.5,0,1.75,"kerb, low\nand worn"\n2,10,0,-2',
        "x (mm),x (m),y\n500,0.5,1.75\n10000,10,-2",
        "x;y\n0,5;1,750\n10;-2",
        "0,5;1,75\n10;-2",
        "0,5\t1,75\n10\t-2",
        "0,5 1,75\n10 -2",
        "sep=;\nx;y\n0.5;1.75\n10;-2",
        '"x","y"\n"0,5" , "1,75"\n"",""\n"10","-2"',
        "5e-1,+1.75\n1E1,\u22122",
    ],
)
def test_a_table_as_people_save_it_gives_the_clean_rows(tmp_path: Path, text: str) -> None:
    assert read(tmp_path, text).rows == [(0.5, 1.75), (10, -2)]


def test_each_row_keeps_its_line(tmp_path: Path) -> None:
    assert read(tmp_path, "Title\nx,y\n\n1,2\n# Note\n3,4").lines == [4, 6]


def test_a_text_column_stays_text(tmp_path: Path) -> None:
    assert read(tmp_path, "Distance (mm);Sensor\n1,5;007\n2;IR #2", SWEEP).rows == [
        ("007", 1.5),
        ("IR #2", 2),
    ]


@pytest.mark.parametrize(
    "row", ["3", "3,", "3,4,5", "3;4", "3,4x", "O,4", "3,nan", "3,1e999", "#N/A,4", "###,4", "x,z"]
)
@pytest.mark.parametrize(
    ("before", "line"), [("x,y\n", 2), ("x,y\n1,2\n", 3), ("1,2\n", 2), ("", 1)]
)
def test_a_damaged_row_is_never_skipped(tmp_path: Path, row: str, before: str, line: int) -> None:
    with pytest.raises(InputError) as caught:
        read(tmp_path, f"{before}{row}\n5,6\n7,8\n")
    assert (caught.value.file, caught.value.line) == (tmp_path / "table.csv", line)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x (mm),y (mm)\n1,2", r":1: x_m: the column 'x \(mm\)' is not in the unit"),
        ("# x_ft y_ft\n1 2", ":1: x_m: the column 'x_ft' is not in the unit"),
        ("x,y\nmm,mm\n1,2", ":2: x_m: the column 'x mm' is not in the unit"),
        ("Title\nlat,lon\n35.1,139.2", ":2: x_m: no such column in 'lat,lon'"),
        ("# lat,lon\n35.1,139.2", ":1: x_m: no such column"),
        ("Title\nx,z\n1,2", ":2: y_m: no such column"),
        ("x,east,y\n1,2,3", "both 'x' and 'east'"),
        ("1,2,3\n4,5,6", ":1: .*header row"),
        ("x,y\n0,5,1,75", ":2: .*decimals with a point"),
        ("id,x,y,z\n1,2,3,4\n2,3,4", ":3: .*does not fit"),
        ("1,2\nx,y\n3,4", ":1: '1,2' looks like data"),
        ("x,y\n1,2\nx,y\n3,4", ":3: x_m: 'x' is not a finite number"),
        ("x;y\n1.200;0,5", ":2: x_m: '1.200' could mean 1200 or 1.2"),
        ('x,y\n"1,200",5', ":2: x_m: '1,200' could mean 1200 or 1.2"),
        ('x,y,note\n1,2,"open\n3,4,shut"\n5,6,', ":2: .*stray quote"),
        ('x,y\n1,"2"3', ":2: .*stray quote"),
        ("x,y\n", "no rows of data"),
        ("", "no rows of data"),
    ],
)
def test_an_ambiguous_table_is_refused_with_its_cause(
    tmp_path: Path, text: str, message: str
) -> None:
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("row", "message"), [("#1,100", "could be a comment"), ("Total,100", "summary")]
)
def test_a_name_that_may_not_be_data_is_refused(tmp_path: Path, row: str, message: str) -> None:
    with pytest.raises(InputError, match=f":3: .*{message}"):
        read(tmp_path, f"sensor,distance_mm\nA,100\n{row}", SWEEP)


@pytest.mark.parametrize(
    ("text", "repeats"),
    [("1,2\n", MAX_ROWS + 2), ("1", MAX_LINE_CHARS + 1), ("1,", MAX_COLUMNS + 1)],
)
def test_a_table_past_a_limit_is_refused(tmp_path: Path, text: str, repeats: int) -> None:
    with pytest.raises(InputError, match="passes the limit"):
        read(tmp_path, text * repeats)
