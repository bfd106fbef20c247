import json

import pytest

from benchmarks.scenes import lane, settings_for
from tests.fuzz.sessions import CASES, session
from tests.safety.bench import Bench


@pytest.mark.parametrize(("source", "mission", "armed"), CASES)
def test_no_input_raises_passes_a_limit_or_moves_a_disarmed_vehicle(source, mission, armed):
    sent = [
        outputs.can for seed in range(2) for outputs, _ in session(source, mission, armed, seed)
    ]
    assert any(sent) == armed


def test_new_edges_may_leave_the_old_path_wholly_behind_the_window():
    assert not any(outputs.can for outputs, _ in session("messages", "live", False, 1011))


def after_edges(mission, length_m, y_m):
    bench = Bench(settings_for("micro_ev", mission))
    edges = {
        "left": [[-5, y_m + 2], [length_m - 5, y_m + 2]],
        "right": [[-5, y_m - 2], [length_m - 5, y_m - 2]],
    }
    bench.run(5)
    bench.tick(datagrams=[json.dumps({"kind": "edges", "stamp_s": bench.now_s, **edges}).encode()])
    bench.run(20)
    return bench.status


@pytest.mark.parametrize(("length_m", "refused"), [(1000, False), (1001, True)])
def test_edges_too_long_to_lay_out_in_a_tick_are_refused(length_m, refused):
    status = after_edges({"kind": "corridor", "live_edges": True, "speed_kmh": 20}, length_m, 0)
    assert status.dropped.messages == (1 if refused else 0)
    assert ("longer than 1000 m" in "".join(status.blockers)) == refused


def test_a_message_does_not_replace_the_edges_of_a_run_file():
    assert after_edges(lane(-5, 60), 50, y_m=30).blockers == ()
