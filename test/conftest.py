import os
import shutil
from pathlib import Path

import pytest
import rtsp_camera


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Under xdist, a file's tests share a process and its fixtures.

    So do all that start nodes: each keeps a core busy, and they would starve each other.
    """
    for item in items:
        group = "ros" if item.path.parent.name == "ros" else item.nodeid.partition("::")[0]
        item.add_marker(pytest.mark.xdist_group(group))


def lacking(what):
    """Skip a test, unless this is CI, which must have everything."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(what)


@pytest.fixture(scope="session")
def data():
    """The folder of real footage, which may not be redistributed."""
    folder = os.environ.get("HMM_TRACKER_DATA")
    if not folder or not Path(folder).is_dir():
        lacking("set HMM_TRACKER_DATA to the folder of real footage")
    return Path(folder).resolve()


@pytest.fixture
def rtsp(tmp_path):
    """A running `rtsp_camera.RtspServer`."""
    if missing := rtsp_camera.missing():
        lacking(f"needs {' and '.join(missing)} on PATH; see CONTRIBUTING.md")
    with rtsp_camera.RtspServer(tmp_path) as server:
        yield server


@pytest.fixture
def micromamba():
    """The program's path."""
    return shutil.which("micromamba") or lacking("needs micromamba on PATH; see CONTRIBUTING.md")


@pytest.fixture
def soffice():
    """LibreOffice's path."""
    return shutil.which("soffice") or lacking("needs LibreOffice; see CONTRIBUTING.md")
