"""The encode box: a command that has passed the gate, as this tick's CAN frames."""

from onboard.config.settings import Settings
from onboard.vehicle.messages import CanFrame
from onboard.vehicle.port import CanPacker, Command


class CommandEncoder:
    def __init__(self, settings: Settings, prompts_driver: bool) -> None:
        self._vehicle = settings.vehicle
        self._packer = CanPacker(settings.port, settings.port.commands)
        self._prompts_driver = prompts_driver

    def frames(self, command: Command | None) -> tuple[CanFrame, ...]:
        if command is None:
            return ()
        values = command._asdict()
        values["eps_current_a"] *= self._vehicle.eps.sign
        values["steering_wheel_deg"] += self._vehicle.steer_centre_deg
        if not self._prompts_driver:
            del values["prompt"]
        return tuple(self._packer.frames(values))
