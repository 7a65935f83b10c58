"""New places and rules for a running event stage."""

import pytest
from junction import T0, car, times, write_site

from hmm_tracker.errors import InputError
from hmm_tracker.results.live_events import LiveEvents
from hmm_tracker.ros.reload import Reloader

ROAD = {"polygon": [[-15, -6], [15, -6], [15, 6], [-15, 6]]}


def events_of(site, newer=None, at=None):
    stage, events = LiveEvents(site), []
    for index, time in enumerate(times(T0 - 2, 14)):
        if index == at:
            events += stage.reload(newer)
        events += stage.step(1, car(time))
    return [event for _, event in events + stage.flush()], stage.counts()


@pytest.mark.parametrize("at", range(5, 140, 9))
def test_reloading_the_same_site_at_any_time_changes_nothing(tmp_path, at):
    site = write_site(tmp_path / "site.yaml", zones={"road": ROAD})
    assert events_of(site, site, at) == events_of(site)


def test_new_places_count_from_the_reload_and_hold_who_is_in_them(tmp_path):
    lines = {"passed": [[-18, -6], [-18, 6]], "ahead": [[12, -6], [12, 6]]}
    old = write_site(tmp_path / "site.yaml", lines={}, zones={})
    new = write_site(tmp_path / "site.yaml", lines=lines, zones={"road": ROAD})
    events, counts = events_of(old, new, at=80)
    assert [e.type for e in events if e.type.startswith("zone")] == ["zone_enter", "zone_exit"]
    assert [row["line"] for row in counts["lines"]] == ["ahead"]
    assert counts["movements"] == [{"class": "car", "from": "west", "to": "east", "count": 1}]
    assert counts["zones"] == {"road": 0}


def test_only_places_and_rules_are_taken_from_the_file(tmp_path):
    path = tmp_path / "site.yaml"
    old, file = write_site(path), Reloader(path, "/")
    file.load()
    write_site(path, classes=["bus"], lines={}, events={"count_interval": 60, "stop_duration": 4})
    site, kept = file.reloaded(old)
    assert (site.lines, site.events.stop_duration, site.classes) == ({}, 4, old.classes)
    assert kept == ["classes", "events.count_interval"]
    for text in ("", "lines: [", "- 1"):
        path.write_text(text)
        with pytest.raises(InputError, match=r"site\.yaml"):
            file.reloaded(old)
