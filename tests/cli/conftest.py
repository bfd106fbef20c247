import pytest
from click.testing import CliRunner

from onboard.cli.main import onboardctl


@pytest.fixture
def ctl(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ONBOARD_SOCKET_DIR", str(tmp_path / "sockets"))

    def invoke(*words):
        return CliRunner().invoke(onboardctl, list(map(str, words)), catch_exceptions=False)

    return invoke
