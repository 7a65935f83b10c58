"""Drives the page of a real `hmm-tracker calibrate` process in headless Chromium."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys

import cv2
import numpy as np
import pytest
import yaml
from selenium import webdriver
from selenium.webdriver.common.actions.action_builder import ActionBuilder
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.wait import WebDriverWait

from hmm_tracker.simulator import PictureRenderer, demo_site_file
from hmm_tracker.site import load_site

DEMO = load_site(demo_site_file())


@pytest.fixture(scope="module")
def browser():
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("install chromium-driver")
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


@pytest.fixture(scope="module")
def still(tmp_path_factory):
    path = tmp_path_factory.mktemp("still") / "still.png"
    cv2.imwrite(str(path), PictureRenderer(DEMO, "southwest").background)
    return path


class User:
    def __init__(self, browser):
        self.browser = browser

    def wait(self):
        idle = "return document.body.ariaBusy === 'false'"
        WebDriverWait(self.browser, 60, 0.02).until(lambda b: b.execute_script(idle))

    def find(self, selector):
        self.wait()
        return self.browser.find_element(By.CSS_SELECTOR, selector)

    def press(self, selector):
        self.find(selector).click()

    def pointer(self, pane, *places):
        """Click one place, or drag from the first to the second."""
        self.wait()
        actions = ActionBuilder(self.browser, duration=0)
        script = (
            f"const box = {pane}.canvas.getBoundingClientRect();"
            f"const [u, v] = {pane}.toScreen(arguments[0]); return [box.left + u, box.top + v]"
        )
        for index, place in enumerate(places):
            x, y = self.browser.execute_script(script, list(place))
            actions.pointer_action.move_to_location(round(x), round(y))
            if index == 0:
                actions.pointer_action.pointer_down()
        actions.pointer_action.pointer_up()
        actions.perform()

    def type(self, selector, text):
        self.find(selector).send_keys(Keys.CONTROL, "a", Keys.NULL, str(text), Keys.TAB)

    def draw(self, tool, pane, corners, name=None):
        if self.find(f"[data-tool={tool}]").get_attribute("aria-pressed") != "true":
            self.press(f"[data-tool={tool}]")
        for corner in corners:
            self.pointer(pane, corner)
        self.find("body").send_keys(Keys.ENTER)
        if name:
            self.type("#shapes tr:last-child input", name)

    def add_typed_points(self, pairs):
        for pair in pairs:
            self.pointer("picture", pair.pixel)
            for axis, value in zip("xy", pair.ground, strict=True):
                self.type(f"#points tbody tr:last-child [name={axis}]", value)

    def save(self):
        self.press("#save")
        return self.find("#status").text


@contextlib.contextmanager
def calibrating(browser, *arguments):
    command = [sys.executable, "-m", "hmm_tracker", "calibrate", "--no-browser", *arguments]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as app:
        try:
            browser.get(app.stdout.readline().split()[1])
            yield User(browser)
            assert not [e for e in browser.get_log("browser") if e["source"] != "network"]
        finally:
            app.send_signal(signal.SIGINT)
            errors = app.communicate(timeout=30)[1]
    assert app.returncode == 0 and "Traceback" not in errors


def test_a_picture_and_some_clicks_become_a_site(browser, still, tmp_path):
    path, camera = tmp_path / "site.yaml", DEMO.camera("southwest")
    with calibrating(browser, path, "--input", f"pole={still}") as user:
        assert "four points" in user.save() and not path.exists()
        for pair in camera.calibration.points[:3]:
            user.pointer("picture", pair.pixel)
            user.pointer("plan", pair.ground)
        user.add_typed_points(camera.calibration.points[3:])
        assert user.find("#points tbody td:nth-child(6)").text.endswith(" m")
        assert "no area" in user.save()
        user.draw("area", "plan", [(-17, -17), (17, -17), (17, 17), (-17, 17)])
        gate = [(-17, -5), (-13, -5), (-13, 5), (-17, 5)]
        user.draw("gate", "picture", camera.model.project(np.c_[gate, [0] * 4]).tolist(), "west")
        user.draw("line", "plan", [(-8, -4), (-8, 0)], "no")
        user.draw("zone", "plan", [(0, 0), (5, 0), (5, 5)], "<b>=1+1")
        user.draw("ignore", "picture", [(10, 10), (200, 10), (200, 40)])
        user.press("#classes [value=car]")
        assert user.save() == "Saved site.yaml"
    site = load_site(path)
    assert site.camera("pole").model.position == pytest.approx(camera.model.position, abs=0.7)
    assert site.gates["west"].array == pytest.approx(np.array(gate), abs=0.3)
    assert np.array(site.lines["no"]) == pytest.approx(np.array([(-8, -4), (-8, 0)]), abs=0.1)
    assert site.camera("pole").ignore[0].array[1] == pytest.approx((200, 10), abs=2)
    assert list(site.zones) == ["<b>=1+1"]
    assert [kind.name for kind in site.classes] == ["pedestrian", "car"]


def test_reopening_changes_only_what_was_edited(browser, still, tmp_path):
    path = tmp_path / "site.yaml"
    text = demo_site_file().read_text() + "tracker: {beam: 50}  # enough here\n"
    path.write_text(text)
    with calibrating(browser, path, "--input", f"southwest={still}") as user:
        assert user.save() == "Saved site.yaml" and path.read_text() == text
        user.press("#shapes tr:nth-child(2) button")
        user.press("#undo")
        user.pointer("plan", (3.5, 3.5), (5, 5))
        user.save()
    before, after = yaml.safe_load(text), yaml.safe_load(path.read_text())
    assert after["zones"]["box"]["polygon"].pop(2) == pytest.approx([5, 5], abs=0.1)
    del before["zones"]["box"]["polygon"][2]
    assert after == before
    assert "# enough here" in path.read_text() and path.read_text().startswith("# A synthetic")


def test_a_map_gets_its_scale_from_a_known_distance(browser, still, tmp_path):
    path = shutil.copy(demo_site_file(), tmp_path / "site.yaml")
    with calibrating(browser, path, "--map", still) as user:
        user.type("#distance", "40")
        user.press("[data-tool=scale]")
        user.pointer("plan", (-10, 1))
        user.pointer("plan", (10, 1))
        user.save()
    assert load_site(path).map.metres_per_pixel == pytest.approx(0.2, rel=0.01)
