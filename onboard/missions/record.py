"""Stand by while a person drives, so that the pose is estimated and logged."""

from collections.abc import Sequence

from onboard.missions.base import Demand, Needs
from onboard.missions.searches import Answer
from onboard.sensing.senses import Senses

ONLY_RECORDS = "this run only records; drive by hand, and make the route with 'onboardctl record'"


class RecordMission:
    """It never has a path, so it can never be armed."""

    needs = Needs(ir=False, fixes_within_m=0.5, drive=False)

    def step(self, senses: Senses, answers: Sequence[Answer], driving: bool) -> Demand:
        return Demand(note=ONLY_RECORDS)
