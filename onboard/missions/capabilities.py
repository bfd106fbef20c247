"""Whether a vehicle's port can do what a mission needs."""

from onboard.config import missions
from onboard.config.settings import Settings


def beyond_the_port(settings: Settings) -> list[str]:
    """Each shortfall in an operator's words. Any of them blocks arming."""
    port, vehicle, found = settings.port, settings.vehicle, []
    lock_deg, min_kmh = vehicle.max_steer_deg * vehicle.steering_ratio, port.limits.min_speed_kmh
    for mission in missions.parts(settings.mission):
        if isinstance(mission, missions.Record):
            continue
        if isinstance(mission, missions.Tune):
            found += ["this port takes an angle, so there is no current loop to tune"] * (
                port.steering == "angle"
            )
        elif not (port.offers_drive or getattr(mission, "assist", False)):
            remedy = "; set 'assist: true' and drive it yourself" * hasattr(mission, "assist")
            found.append(f"this port cannot command speed and gear{remedy}")
        if min_kmh and (mission.speed_kmh <= min_kmh or not isinstance(mission, missions.Corridor)):
            found.append(f"this port cannot steer below {min_kmh:g} km/h")
        if (
            isinstance(mission, missions.Slow)
            and (most_deg := port.limits.max_wheel_deg or lock_deg) < 0.95 * lock_deg
        ):
            found.append(
                f"this port turns the wheel {most_deg:g}° at most, and the mission needs full lock, {lock_deg:.0f}°"
            )
        if (
            isinstance(mission, missions.Slow)
            and (port.limits.max_current_a or 1e9) < vehicle.eps.friction_a + vehicle.eps.scrub_a
        ):
            found.append("this port's EPS is too weak to turn the wheels at rest")
        if isinstance(mission, missions.Slow) and not port.senses_reverse:
            found.append("this port cannot tell reversing from driving forwards")
    return list(dict.fromkeys(found))
