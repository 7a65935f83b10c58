"""`hmm-tracker review` in a real browser, by keyboard alone."""

import contextlib
import json
import signal
import subprocess
import sys
from dataclasses import replace

import openpyxl
import pytest
from counted import rows
from reviewed import EXITS, HALF_SEEN, LOST, brightness, frames, write_run
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.wait import WebDriverWait
from set_up_page import User

from hmm_tracker.records import Track


class Reviewer(User):
    def keys(self, *keys, shift=False):
        self.wait()
        actions = ActionChains(self.browser)
        (actions.key_down(Keys.SHIFT) if shift else actions).send_keys(*keys)
        actions.key_up(Keys.SHIFT).perform()
        self.wait()

    def text(self, selector):
        self.wait()
        return self.browser.execute_script("return $(arguments[0]).innerText", selector)

    def until(self, script):
        return WebDriverWait(self.browser, 30, 0.05).until(
            lambda browser: browser.execute_script(f"return {script}")
        )

    def tab_to(self, selector):
        while not self.browser.execute_script(f"return document.activeElement === $('{selector}')"):
            self.keys(Keys.TAB)


@contextlib.contextmanager
def reviewing(browser, site, results, ending=signal.SIGINT):
    command = [sys.executable, "-m", "hmm_tracker", "review", "--no-browser", site, results]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as app:
        try:
            browser.get(app.stdout.readline().split()[1])
            yield Reviewer(browser)
            assert not [e for e in browser.get_log("browser") if e["source"] != "network"]
        finally:
            browser.get("about:blank")
            app.send_signal(ending)
            app.communicate(timeout=60)
    assert app.returncode == (-ending if ending == signal.SIGKILL else 0)


@pytest.fixture
def run(tmp_path):
    return write_run(tmp_path, filmed=True)


def decisions(out):
    keys = "action", "id", "class", "from", "to"
    return [",".join(row[key] for key in keys) for row in rows(out / "corrections.csv")]


def test_doubts_cells_and_events_are_watched_and_decided_and_nothing_is_lost(
    browser, run, tmp_path
):
    out = run[1]
    with reviewing(browser, *run, signal.SIGKILL) as user:
        assert user.text("#question").startswith(f"Not counted. Track {LOST}: car, east → west")
        user.keys(Keys.ARROW_RIGHT)  # which pauses
        time = browser.execute_script("return player.time")
        strip = "$('#video').getContext('2d').getImageData(300, 200, 40, 1).data"
        grey = f"{strip}.sort()[60]"
        user.until(f"Math.abs({grey} - {brightness(time)}) <= 3")
        user.until("wantedPieces().every(name => pieces.has(name)) && player.ahead.length")
        user.keys("n")
        assert decisions(out) == [f"change,{LOST},car,east,west"]
        assert user.text("#totals") == "11 movements · 1 reviewed · 1 corrected"
        assert user.text("#question").startswith(f"Counted. Track {HALF_SEEN}")
        user.keys("x")
        assert user.text("#totals").startswith("10 movements")
        user.keys("z")
        user.keys("2", shift=True)
        user.keys("f")
        changes = [f"change,{HALF_SEEN},bus,,", f"change,{HALF_SEEN},,,north"]
        assert decisions(out)[1:] == changes and "0 of 2" in user.text("#progress")
        first, address = browser.current_window_handle, browser.current_url
        browser.switch_to.new_window()
        browser.get(address)
        user.keys("n", "w", "a", Keys.ENTER)
        browser.close()
        browser.switch_to.window(first)
        user.keys(Keys.ARROW_UP, Keys.ENTER)
        assert {*decisions(out)} == {
            *changes,
            "add,,car,south,west",
            f"change,{LOST},car,east,west",
        }

    with reviewing(browser, *run) as user:
        assert user.text("#totals") == "12 movements · 3 reviewed · 3 corrected"
        user.keys(Keys.PAGE_DOWN)
        user.tab_to("#cells tr:nth-child(2) button")  # cars from west to east
        user.keys(Keys.ENTER)
        assert user.text("#list").count("car, west → east") == 5 == user.text("#list").count("→")
        user.keys(Keys.ARROW_DOWN, "x")
        assert decisions(out)[-1] == "remove,3,,," and user.text("#cells button") == "4"
        user.keys(Keys.PAGE_DOWN)
        user.tab_to("#type")
        user.find("#type").send_keys(Keys.ARROW_DOWN, Keys.ARROW_DOWN)
        assert "line_cross: line middle" in user.text("#question")
        where = {"behavior": "allow", "downloadPath": str(tmp_path)}
        browser.execute_cdp_cmd("Browser.setDownloadBehavior", where)
        user.keys("m")
        WebDriverWait(browser, 30, 0.05).until(lambda _: [*tmp_path.glob("clip-2026-*.mp4")])
    facts = dict(openpyxl.load_workbook(out / "counts.xlsx")["Summary"].values)
    assert facts["Vehicles"] == 11 and "reviewed: 4. Corrected: 4" in facts["Review"]


def test_a_near_miss_is_watched_with_both_its_tracks_and_dismissed(browser, tmp_path):
    def with_a_crossing_car():
        for frame in frames():
            along = 5 * (frame.time - EXITS[1]) + 6.5
            own = (Track(20, "car", 1.75, along, 0.0, 5.0, 1.57),) * (abs(along) <= 19)
            yield replace(frame, tracks=frame.tracks + own)

    site, out = write_run(tmp_path, frames=with_a_crossing_car)
    (conflict,), before = rows(out / "conflicts.csv"), rows(out / "movements.csv")
    with reviewing(browser, site, out) as user:
        user.keys(Keys.PAGE_DOWN, Keys.PAGE_DOWN)
        assert "conflict: other 20" in user.text("#question")
        clip = browser.execute_script("return player.clip")
        assert clip["ids"] == [1, 20] and clip["start"] < float(conflict["time"]) < clip["end"]
        user.keys("x", "z", "x")
        assert "dismissed" in user.text("#list") and decisions(out) == ["dismiss,1,,,"]
    assert rows(out / "conflicts.csv") == [] and rows(out / "movements.csv") == before


def test_an_audit_is_counted_blind_and_gives_a_statement(browser, run):
    with reviewing(browser, *run) as user:
        user.keys(Keys.PAGE_UP)
        start, end = browser.execute_script("return audit.window")
        user.until("pieces.has(wantedPieces()[0])")
        assert browser.execute_script("return pieces.get(wantedPieces()[0]).tracks") == {}
        assert "movements" not in user.find("body").text
        true = {number: time for number, time in EXITS.items() if start <= time < end}
        for number, time in true.items():
            browser.execute_script(f"seek({time + 0.5})")
            user.keys("qd1" if number % 2 else "ea1")
        user.keys("2", "z", Keys.ENTER)
        assert "Watch the window to its end" in user.text("#status")
        browser.refresh()
        assert user.text("#window").endswith(f"Vehicles: {len(true)}")
        browser.execute_script(f"seek({end - 0.5})")
        user.keys(" ")
        user.until("!player.playing")
        user.keys(Keys.ENTER)
        assert user.text("#window").startswith("Window 2")
        user.keys("z")
        assert user.text("#window").startswith("Window 1") and "not been" in user.text("#statement")
        browser.execute_script(f"seek({end})")
        user.until("player.reached >= audit.window[1]")
        user.keys(Keys.ENTER)
        assert f"found {len(true)} where" in user.text("#statement")
    found = json.loads((run[1] / "accuracy.json").read_text())
    assert (found["true"], found["missed"], found["extra"]) == (len(true), LOST in true, 0)
