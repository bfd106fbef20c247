import os
from pathlib import Path

import pytest


@pytest.fixture
def public_data():
    """The only folder outside the repository that a test may read."""
    folder = os.environ.get("ONBOARD_TEST_DATA")
    if not folder:
        pytest.skip(
            "set ONBOARD_TEST_DATA to the folder of public data sets (docs/figures.md lists them)"
        )
    return Path(folder)
