"""Drives the page of a real `hmm-tracker calibrate` process in headless Chromium."""

import contextlib
import signal
import subprocess
import sys

import numpy as np
from selenium.webdriver.common.actions.action_builder import ActionBuilder
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.wait import WebDriverWait

from hmm_tracker.simulator import demo_site_file
from hmm_tracker.site import load_site

DEMO = load_site(demo_site_file())


def seen(ground):
    return DEMO.camera("southwest").model.project(np.c_[ground, np.zeros(len(ground))]).tolist()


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

    def mark(self, ends, metres=None):
        for end in ends:
            self.pointer("picture", end)
        if metres:
            self.wait()
            self.browser.switch_to.active_element.send_keys(str(metres), Keys.ENTER)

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
