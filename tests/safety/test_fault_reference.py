import subprocess
import sys
from pathlib import Path

from onboard.safety.faults import Reaction, Severity
from onboard.tools import fault_reference

REPO = Path(__file__).parents[2]


def test_the_page_of_faults_is_up_to_date():
    command = [sys.executable, "-m", "onboard.tools.fault_reference"]
    printed = subprocess.check_output(command, cwd=REPO, text=True)
    remedy = "run: python -m onboard.tools.fault_reference > docs/faults.md"
    assert (REPO / "docs/faults.md").read_text() == printed, remedy


def test_every_severity_and_every_reaction_is_explained():
    assert set(fault_reference.SEVERITIES) == set(Severity)
    assert set(fault_reference.REACTIONS) == set(Reaction)
