import os
from pathlib import Path

import pytest

from onboard.formats.errors import InputError, did_you_mean
from onboard.formats.text import MAX_FILE_BYTES, read_text


def saved(folder: Path, raw: bytes) -> Path:
    path = folder / "run.yaml"
    path.write_bytes(raw)
    return path


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp932"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_give_the_same_text(
    tmp_path: Path, encoding: str, newline: str
) -> None:
    text = "# 左の縁石\nspeed_kmh: 50\n"
    assert read_text(saved(tmp_path, text.replace("\n", newline).encode(encoding))) == text


@pytest.mark.parametrize("text", ["tilt (°)", "référence", "Größe", "“left” edge"])
def test_western_text_is_not_taken_for_japanese(tmp_path: Path, text: str) -> None:
    assert read_text(saved(tmp_path, text.encode("cp1252"))) == text


@pytest.mark.parametrize("text", ["右.csv", "左.csv", "センサ1", "測定"])
def test_short_japanese_text_is_not_taken_for_western(tmp_path: Path, text: str) -> None:
    assert read_text(saved(tmp_path, text.encode("cp932"))) == text


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary"),
        (b"PK\x03\x04", "Export it as CSV"),
        (b"a: 1\nb: 2\n\0\0\0\0", ":3: the file is binary or damaged"),
        (b"a: 1\n# " + "кромка".encode("cp1251"), ":2: .*unknown encoding"),
        ("# été à Nîmes, côté\n".encode() + b"\xeb\n", ":2: .*damaged"),
        ("a: 1".encode("utf-16")[:-1], "damaged"),
    ],
)
def test_what_is_not_readable_text_is_refused(tmp_path: Path, raw: bytes, message: str) -> None:
    with pytest.raises(InputError, match=message):
        read_text(saved(tmp_path, raw))


def test_a_missing_file_suggests_its_neighbour(tmp_path: Path) -> None:
    saved(tmp_path, b"")
    with pytest.raises(InputError, match=r"no such file\. Did you mean 'run\.yaml'\?"):
        read_text(tmp_path / "run.yml")


@pytest.mark.parametrize(
    ("name", "message"),
    [("", "folder"), ("pipe", "pipe"), ("loop", "cannot be read"), ("a\0b", "file name")],
)
def test_a_path_that_is_no_ordinary_file_is_refused_without_blocking(
    tmp_path: Path, name: str, message: str
) -> None:
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "loop").symlink_to("loop")
    with pytest.raises(InputError) as caught:
        read_text(tmp_path / name)
    assert message in caught.value.problem


def test_a_file_over_the_size_limit_is_refused(tmp_path: Path) -> None:
    path = saved(tmp_path, b"")
    os.truncate(path, MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit"):
        read_text(path)


def test_a_message_leaves_out_the_parts_it_lacks() -> None:
    assert (
        str(InputError("too big", "Shrink it", file="a.yaml", line=3, key="k"))
        == "a.yaml:3: k: too big. Shrink it."
    )
    assert str(InputError("too big", file="a.yaml")) == "a.yaml: too big."
    assert str(InputError("too big")) == "too big."


def test_a_message_is_short_and_has_no_control_characters() -> None:
    message = str(InputError("\x1b[2J" + "x" * 100_000, file="a\nb", key="\u202e"))
    assert message.isprintable()
    assert len(message) < 1000


@pytest.mark.parametrize("word", ["speed", "speed_mph", "sped_kmh", "Speed_KMH", "speed-kmh"])
def test_a_misspelling_or_wrong_unit_suggests_the_key(word: str) -> None:
    assert (
        did_you_mean(word, ["seed", "speed_gain_per_s", "speed_kmh"]) == "Did you mean 'speed_kmh'?"
    )


def test_a_word_like_no_choice_lists_them() -> None:
    assert did_you_mean("banana", ["left", "right"]) == "Use one of: left, right"
