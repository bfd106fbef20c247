import pytest

from firmware_bridge.frame import Frame, encode
from onboard.formats.errors import InputError
from onboard.platoon.calibration.bench import Bench, BenchError, Gcode, Operator, Target
from onboard.platoon.calibration.journal import Journal

HERE = Target({"X": 100, "Z": 90}, "Move")


def controller(answers):
    """Says `ok` unless `answers` has something else for the line's first word."""
    sent = []
    waiting = []

    def write(line):
        sent.append(line.decode().strip())
        command = sent[-1].split()[0]
        waiting.append(answers.get(command, b"echo:busy\nok\n"))

    def poll():
        return waiting.pop(0) if waiting else b""

    return Gcode(write, poll, 600, ["$H"]), sent


def move_with(answers):
    gcode, _ = controller(answers)
    gcode.move(HERE)


def test_the_rig_is_set_up_and_each_move_is_waited_for():
    gcode, sent = controller({})
    gcode.move(HERE)
    assert sent == ["G21", "$H", "G21", "G90", "G94", "G1 X100.000 Z90.000 F600", "G4 P0"]


@pytest.mark.parametrize(
    ("answers", "words"),
    [
        ({"G1": b"error:15\r\n"}, "error:15"),
        ({"G4": b"ALARM:1\r\n"}, "alarm:1"),
        ({"G4": b"Grbl 1.1h\r\n"}, "restarted"),
        ({"G4": b""}, "did not answer 'G4 P0'"),
        ({"G21": b"\xff\xfe"}, "does not answer"),
    ],
)
def test_a_rig_in_trouble_stops_the_job(answers, words):
    with pytest.raises(BenchError, match=words):
        move_with(answers)


def test_readings_are_averaged_without_the_settling_time_or_spikes():
    values = [2000] * 12 + [998, 1002] * 9 + [3000, 1000]
    frames = (encode(Frame(at, at * 10_000, (value,) * 8)) for at, value in enumerate(values))
    gcode, _ = controller({})
    bench = Bench(gcode, poll=lambda: next(frames), clock=lambda: 0.0, hold_s=0.2)
    assert bench.measure(HERE) == [1000] * 8


def test_a_silent_board_stops_the_job(monkeypatch):
    monkeypatch.setattr("sys.stdin.readline", lambda: "\n")
    with pytest.raises(BenchError, match="no frames"):
        Bench(Operator(), poll=lambda: b"", clock=lambda: 0.0, hold_s=1).measure(HERE)


def test_a_journal_cut_at_any_byte_goes_on_from_its_whole_rows(tmp_path):
    path = tmp_path / "j.csv"
    rows = [(1, 123.45), (2, 234.5)]
    with Journal(path, ["a_mm", "b_mm"], "Job") as journal:
        journal.add(rows)
    whole = path.read_bytes()
    for length in range(len(whole) + 1):
        cut = whole[:length]
        path.write_bytes(cut)
        surviving = [(a, b) for a, b in rows if f"{b:.2f}".encode() in cut]
        with Journal(path, ["a_mm", "b_mm"], "Job") as journal:
            assert journal.rows == surviving
            journal.add(rows[len(journal.rows) :])
        assert path.read_bytes() == whole


def test_a_journal_leaves_other_files_alone_and_has_one_writer(tmp_path):
    path = tmp_path / "j.csv"
    with Journal(path, ["a_mm"], "Job") as journal:
        journal.add([(1,)])
        with pytest.raises(OSError, match="another program"):
            Journal(path, ["a_mm"], "Job")
    with pytest.raises(InputError, match="not a recording of the same job"):
        Journal(path, ["a_mm"], "Another job")
    assert path.read_text() == "# Job\na_mm\n1.00\n"
