import pickle
import re
from html.parser import HTMLParser

import cv2
import numpy as np
import pytest
from counted import count

from hmm_tracker.records import Track, TrackFrame
from hmm_tracker.results.report.digest import Digest
from hmm_tracker.site import parse_site

BOX = [[0, 0], [4, 0], [4, 4], [0, 4]]
FAR = [[x + 20, y] for x, y in BOX]
SITE = {"version": 1, "classes": ["car"], "gates": {"in": BOX, "out": FAR}}


class Page(HTMLParser):
    def __init__(self, site, folder, frames, facts=None):
        super().__init__()
        self.tags, self.texts = set(), []
        count(site, folder, frames, facts=facts)
        self.source = (folder / "report.html").read_text("utf-8")
        self.feed(self.source)
        self.text = "|".join(self.texts)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.texts += filter(None, [data.strip()])


def drive(start, key, kind="car", cameras=("a", "b")):
    """One passage of ten seconds at about 2 m/s."""
    for second in range(10):
        track = Track(key, kind, 2 + 2.25 * second, 2, 2, 0, 0)
        yield TrackFrame(start + second, (track,), (key - 1,) * (second == 0), cameras)


def test_it_gives_counts_and_outages(tmp_path):
    frames = [
        frame
        for key, start in enumerate([0, 10, 319, 329, 339])
        for frame in drive(start, key, cameras=("a",) if start == 329 else ("a", "b"))
    ]
    page = Page(parse_site(SITE), tmp_path, frames, {"frames": 50, "forced_commits": 5})
    assert "|From A: in|Class|Straight|U-turn|Total|car|5|0|5|" in page.text
    assert "|all cameras|0:19|5 min|b|5:28|11 s" in page.text
    assert "Observed|10.6 % of 5 min 48 s" in page.text and "5 of 50 frames" in page.text


def test_names_stay_text_and_nothing_is_fetched(tmp_path):
    names = "<blink>", '"><script>alert(1)</script>', "=1+1"
    cv2.imwrite(str(tmp_path / "map.png"), np.zeros((50, 50), np.uint8))
    document = SITE | {"zones": {names[0]: {"polygon": BOX}}, "gates": {names[1]: BOX, "out": FAR}}
    document["map"] = {"image": "map.png", "metres_per_pixel": 1}
    site = parse_site(document, tmp_path / "<blink>.yaml")
    page = Page(site, tmp_path, drive(0, 1, kind=names[2], cameras=names))
    assert not page.tags & {"script", "blink", "link"} and all(n in page.text for n in names)
    assert re.findall(r'(?:href|src)="(\w+)', page.source) == ["data"]


def test_a_day_takes_no_more_memory_than_a_morning():
    digest, sizes = Digest(parse_site(SITE)), []
    for key in range(8640):
        for frame in drive(1.7e9 + 10 * key, key):
            digest.step(frame)
        if key in (1700, 8639):
            sizes.append(len(pickle.dumps(digest)))
    assert sizes[1] < 1.1 * sizes[0]


def test_a_day_fits_on_a_small_page(tmp_path):
    frames = (frame for key in range(1440) for frame in drive(1.7e9 + 60 * key, key))
    page = Page(parse_site(SITE), tmp_path, frames)
    assert len(page.source) < 1_000_000
    assert "|car|1440|0|1440|" in page.text and "In each 15 min" in page.text


@pytest.mark.parametrize("times", [[], [5], [0, 1, 2], [-3, -2], [0, 1, 1.7e9], [9, 10, 0, 1]])
def test_empty_and_odd_runs_still_get_a_page(tmp_path, times):
    page = Page(parse_site({"version": 1}), tmp_path, map(TrackFrame, times))
    assert ("Nothing was tracked" if times else "No frame") in page.text
