from typing import NamedTuple

import pytest
from click.testing import CliRunner

from onboard.cli.main import onboardctl
from onboard.config.settings import Settings
from tests.samples.logs_remake import record, simulation_of


class Drive(NamedTuple):
    settings: Settings
    ticks: list  # of time, inputs and outputs


@pytest.fixture
def ctl(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run_command(*words):
        return CliRunner().invoke(onboardctl, ["logs", *map(str, words)], catch_exceptions=False)

    return run_command


@pytest.fixture(scope="session")
def drive():
    """A short simulated corridor."""
    simulation = simulation_of("corridor")
    return Drive(simulation.world.settings, list(simulation.ticks()))


@pytest.fixture
def run(drive, tmp_path):
    return record(tmp_path / "logs/run-000001", *drive)


@pytest.fixture
def long_run(drive, tmp_path):
    """The same drive in several segments."""
    return record(tmp_path / "logs/run-000002", *drive, segment_bytes=20_000)
