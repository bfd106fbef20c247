"""The mission for a run file."""

from onboard.config import missions
from onboard.config.settings import Settings
from onboard.missions.base import Mission
from onboard.missions.chain import ChainMission
from onboard.missions.corridor import CorridorMission
from onboard.missions.follow import FollowMission
from onboard.missions.record import RecordMission
from onboard.missions.strokes import StrokesMission
from onboard.missions.tune import TuneMission


def mission_for(settings: Settings) -> Mission:
    parts = [_part(settings, index) for index in range(len(missions.parts(settings.mission)))]
    return ChainMission(parts) if len(parts) > 1 else parts[0]


def _part(settings: Settings, index: int) -> Mission:
    mission = missions.parts(settings.mission)[index]
    if isinstance(mission, missions.Corridor):
        return CorridorMission(settings.vehicle, mission)
    if isinstance(mission, missions.Follow):
        return FollowMission(settings.vehicle, mission)
    if isinstance(mission, missions.Record):
        return RecordMission()
    if isinstance(mission, missions.Tune):
        return TuneMission(settings)
    return StrokesMission(settings.vehicle, mission, index)


def uses_fixes(mission: missions.Mission) -> bool:
    parts = missions.parts(mission)
    return any(
        not isinstance(part, missions.Slow) or (part.use_fixes and not part.open_loop)
        for part in parts
    )
