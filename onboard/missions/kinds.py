"""The mission for a run file."""

from onboard.config import missions
from onboard.config.settings import Settings
from onboard.missions.base import Mission
from onboard.missions.corridor import CorridorMission
from onboard.missions.follow import FollowMission
from onboard.missions.strokes import StrokesMission


def mission_for(settings: Settings) -> Mission:
    if isinstance(settings.mission, missions.Corridor):
        return CorridorMission(settings.vehicle, settings.mission)
    if isinstance(settings.mission, missions.Follow):
        return FollowMission(settings.vehicle, settings.mission)
    return StrokesMission(settings, settings.mission)


def uses_fixes(mission: missions.Mission) -> bool:
    return not isinstance(mission, missions.Slow) or (mission.use_fixes and not mission.open_loop)
