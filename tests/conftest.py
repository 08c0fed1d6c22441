import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def shared():
    """The folder of public test systems and reference results, which the repository lacks."""
    folder = Path(os.environ.get("MARKETSIM_TEST_DATA", ROOT.parent / "shared"))
    if not folder.is_dir():
        reason = f"no test data at {folder}; set MARKETSIM_TEST_DATA"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return folder
