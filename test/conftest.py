import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of real footage, which may not be redistributed."""
    folder = os.environ.get("HMM_TRACKER_DATA")
    if not folder or not Path(folder).is_dir():
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up("set HMM_TRACKER_DATA to the folder of real footage")
    return Path(folder).resolve()
