import pytest

from onboard.formats.errors import InputError
from onboard.formats.tpcap import read_tpcap

ROW = "1,2,0.5,4.5e9,-5,7,1,3,0,0,1,0,0,1"
CASE = ((1, 2, 0.5), (4.5e9, -5, 7), (((0, 0), (1, 0), (0, 1)),))


def read(tmp_path, text):
    (tmp_path / "Case.csv").write_bytes(text.encode())
    return read_tpcap(tmp_path / "Case.csv")


@pytest.mark.parametrize(
    "text", [ROW, f"\ufeff{ROW},,\r\n\r\n", ROW.replace(",", ", "), ROW.replace(",", "\n")]
)
def test_a_case_reads_however_it_was_saved(tmp_path, text):
    assert read(tmp_path, text) == CASE


def test_a_case_may_have_no_obstacles(tmp_path):
    assert read(tmp_path, "0,0,0,1,1,1,0")[2] == ()


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("", 1, "ends after 0 values, before the start's x"),
        (ROW[:-2], 1, "ends after 13 values, before y of vertex 3 of obstacle 1"),
        (f"{ROW}\n\n{ROW}", 3, "has 28 values, but its counts call for only 14"),
        (f"x,y,heading\n{ROW}", 1, "value 1, the start's x, must be a finite number, not 'x'"),
        (ROW.replace("-5", ""), 1, "the goal's y, must be a finite number, not nothing"),
        (ROW.replace("-5", "nan"), 1, "not 'nan'"),
        (ROW.replace("-5", "1e999"), 1, "not '1e999'"),
        (
            "0,0,0,1,1,1\n1.5",
            2,
            "the count of obstacles, must be a whole number of 0 or more, not 1.5",
        ),
        (
            "0,0,0,1,1,1,1,2,0,0,1,1",
            1,
            "the vertex count of obstacle 1, must be a whole number of 3 or more",
        ),
        ("0,0,0,1,1,1,1e18,3", 1, "before the vertex count of obstacle 2"),
    ],
)
def test_damage_is_named_with_file_and_line(tmp_path, text, line, cause):
    with pytest.raises(InputError) as caught:
        read(tmp_path, text)
    assert str(caught.value).startswith(f"{tmp_path / 'Case.csv'}:{line}: ")
    assert cause in str(caught.value)


def test_the_published_cases_read_whole(public_data):
    if not (files := sorted(public_data.glob("parking/Case*.csv"))):
        pytest.skip("there are no TPCAP cases in $ONBOARD_TEST_DATA/parking")
    for file in files:
        start, goal, polygons = read_tpcap(file)
        vertices = [value for polygon in polygons for vertex in polygon for value in vertex]
        row = [float(text) for text in file.read_text().strip().strip(",").split(",")]
        assert [*start, *goal, len(polygons), *map(len, polygons), *vertices] == row
