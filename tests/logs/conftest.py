import pytest
from click.testing import CliRunner

from onboard.cli.main import onboardctl
from tests.samples.logs_remake import record, simulation_of


@pytest.fixture
def ctl(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(
        onboardctl, ["logs", *map(str, words)], catch_exceptions=False
    )


@pytest.fixture(scope="session")
def drive():
    """The settings and the ticks of a short simulated corridor."""
    simulation = simulation_of("corridor")
    return simulation.world.settings, list(simulation.ticks())


@pytest.fixture
def run(drive, tmp_path):
    return record(tmp_path / "logs/run-000001", *drive)


@pytest.fixture
def long_run(drive, tmp_path):
    """The same drive in several segments."""
    return record(tmp_path / "logs/run-000002", *drive, segment_bytes=20_000)
