import pickle
import re
from html.parser import HTMLParser

import cv2
import numpy as np
import pytest

from hmm_tracker.records import Event, Track, TrackFrame
from hmm_tracker.results.report.digest import MAX_BINS, Series
from hmm_tracker.results.report.page import Report
from hmm_tracker.site import parse_site

BOX = [[0, 0], [4, 0], [4, 4], [0, 4]]
FAR = [[x + 20, y] for x, y in BOX]
SITE = {"version": 1, "classes": ["car"], "gates": {"in": BOX, "out": FAR}}


class Page(HTMLParser):
    def __init__(self, report, path):
        super().__init__()
        self.tags, self.texts = set(), []
        report.write(path)
        self.source = path.read_text("utf-8")
        self.feed(self.source)
        self.text = "|".join(self.texts)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.texts.append(data)


def drive(report, start, key, kind="car", origin="in", cameras=("a", "b")):
    """One passage of ten seconds at 2 m/s."""
    for second in range(10):
        track = Track(key, kind, 2.0 * second, 2, 2, 0, 0)
        ended = (key - 1,) * (second == 0)
        report.step(TrackFrame(start + second, (track,), ended, cameras, forced=second == 9))
    fields = {"from": origin, "to": "out", "turn": "straight"}
    report.add(Event(start + 9, "movement", key, kind, 18, 2, fields))


def test_it_gives_counts_speeds_and_outages(tmp_path):
    report = Report(parse_site(SITE))
    for key, start in enumerate([0, 10, 319, 329, 339]):
        drive(report, start, key, cameras=("a",) if start == 329 else ("a", "b"))
    page = Page(report, tmp_path / "report.html")
    assert "|in|out|straight|5|5|" in page.text
    assert "|car|5|7.2|7.2|7.2|" in page.text
    assert "|all cameras|0:19|5 min|b|5:28|11 s" in page.text
    assert "13.7 %|of it observed" in page.text and "5 of 50 frames" in page.text


def test_names_stay_text_and_nothing_is_fetched(tmp_path):
    names = "<blink>", '"><script>alert(1)</script>', "=1+1"
    cv2.imwrite(str(tmp_path / "map.png"), np.zeros((50, 50), np.uint8))
    document = SITE | {"zones": {names[0]: {"polygon": BOX}}, "gates": {names[1]: BOX, "out": FAR}}
    document["map"] = {"image": "map.png", "metres_per_pixel": 1}
    report = Report(parse_site(document, tmp_path / "<blink>.yaml"))
    drive(report, 0, 1, kind=names[2], origin=names[1], cameras=names)
    page = Page(report, tmp_path / "report.html")
    assert not page.tags & {"script", "blink", "link"} and set(names) <= set(page.texts)
    assert re.findall(r'(?:href|src)="(\w+)', page.source) == ["data"]


def test_a_day_takes_no_more_memory_than_a_morning(tmp_path):
    report, sizes = Report(parse_site(SITE)), []
    for key in range(8640):
        drive(report, 1.7e9 + 10 * key, key)
        if key in (1700, 8639):
            bins = {name: dict(values) for name, values in report.series.bins.items()}
            sizes.append(len(pickle.dumps((report.paths, report.speeds, report.outages, bins))))
    page = Page(report, tmp_path / "report.html")
    assert sizes[1] < 1.1 * sizes[0] and len(page.source) < 1_000_000
    assert "|in|out|straight|8640|8640|" in page.text and "in each 15 min" in page.text


@pytest.mark.parametrize("times", [[], [5], [0, 1, 2], [-3, -2], [0, 1, 1.7e9], [9, 10, 0, 1]])
def test_empty_and_odd_runs_still_get_a_page(tmp_path, times):
    report = Report(parse_site({"version": 1}))
    for time in times:
        report.step(TrackFrame(time))
    page = Page(report, tmp_path / "report.html")
    assert ("Nothing was tracked" if times else "No frame") in page.text


def test_widening_bins_keeps_every_count_on_the_clock():
    series, times = Series(), np.random.default_rng(0).uniform(420, 40_000, 2000)
    for time in np.sort(times):
        series.add(("a", ""), time)
    assert len(series.bins["a", ""]) <= MAX_BINS
    assert series.values(("a", ""), 900) == np.bincount((times // 900).astype(int)).tolist()
