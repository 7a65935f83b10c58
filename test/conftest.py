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


@pytest.fixture(scope="session")
def browser():
    from selenium import webdriver

    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        lacking("install chromium-driver")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    for flag in (
        "--headless=new",
        "--no-sandbox",
        "--disable-dev-shm-usage",
        "--window-size=1600,1000",
        "--disable-background-networking",
        "--no-proxy-server",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome
