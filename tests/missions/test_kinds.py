from typing import get_args

from onboard.config.missions import Mission
from onboard.missions.kinds import KINDS


def test_every_mission_that_a_run_file_may_name_has_a_row_and_no_other_has():
    assert set(KINDS) == set(get_args(Mission))


def test_no_two_missions_share_a_kind():
    assert len(set(KINDS.values())) == len(KINDS)
