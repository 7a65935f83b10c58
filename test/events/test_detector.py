import dataclasses
import gc
import itertools
import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
import yaml

from hmm_tracker.errors import InputError
from hmm_tracker.events import EventDetector
from hmm_tracker.events.kinds import from_json, to_json
from hmm_tracker.records import Track, TrackFrame
from hmm_tracker.site import parse_site
from hmm_tracker.site.event_kinds import FIELDS, WORDS
from hmm_tracker.site.event_settings import EventSettings, Zone

BOX = [[-8, -3], [0, -3], [0, 3], [-8, 3]]
PLACES = {"lines": {"bar": [[0, -4], [0, 4]]}, "zones": {"box": {"polygon": BOX}}}
CROSS = {"type": "line_cross", "line": "bar"}


def at(time, x, number=1, ended=()):
    return TrackFrame(time, (Track(number, "car", x, 0, 0, 0, 0),), ended)


def compounds(scene, **rule):
    events = scene.events("compound", events={"compound": {"it": rule}}, **PLACES)
    return sorted((event.id, round(event.time)) for event in events)


def test_events_come_within_seconds_of_happening(scene):
    scene.add((0, -28, 0), (4, -4, 0), (30, -4, 0), (31, 2, 0), (41, 2, 60))
    detector, delays = EventDetector(scene.site(**PLACES)), {}
    for frame in scene.frames():
        delays |= {event.type: frame.time - event.time for event in detector.step(frame)}
    assert delays.keys() >= {"entry", "zone_enter", "stop", "resume", "line_cross", "turn"}
    del delays["speed_change"]  # it has the time of its start, and is certain at its end
    assert delays.pop("turn") < 4.5  # it must be over, or it could still become a U-turn
    assert max(delays.values()) < 2.5


def test_crossing_without_having_stopped(scene):
    scene.add((0, -28, 0), (8, 28, 0))
    scene.add((0, -28, 0), (4, -2, 0), (60, -2, 0), (66, 28, 0))  # a long stop ends just before
    scene.add((0, -28, 0), (2, -20, 0), (6, -20, 0), (12, 28, 0))  # it stops too early
    without = {"type": "stop", "zone": "box"}
    assert compounds(scene, then=CROSS, without=without, within=5) == [(1, 4), (3, 8)]


def test_a_then_b_waits_for_an_a_that_is_certain_only_later(scene):
    scene.add((0, -2, -24), (4, -2, 0), (9, 28, 0)).add((0, -20, -24), (4, -20, 0), (12, 28, 0))
    assert compounds(scene, first="turn", then=CROSS, within=2) == [(1, 4)]


def test_a_track_ends_by_notice_time_out_or_time_going_back(scene):
    detector = EventDetector(scene.site())

    def exits(frame):
        return [event.id for event in detector.step(frame) if event.type == "exit"]

    assert exits(at(0, 0)) == exits(at(20, 1)) == []
    assert exits(at(21, 0, 2, ended=(1,))) == [1]
    assert exits(at(100, 0, 2)) == [2]
    assert exits(at(5, 0, 3)) == [2]
    assert [event.type for event in detector.flush()] == ["entry", "exit"]
    assert detector.flush() == []


def test_ten_thousand_short_tracks_leave_nothing_behind(scene):
    detector, alive, exits = EventDetector(scene.site(**PLACES)), [], 0
    for number in range(10_001):
        events = detector.step(at(number, 5, number, ended=(number - 1,) * (number % 2)))
        exits += sum(event.type == "exit" for event in events)
        if number in (1000, 10_000):
            gc.collect()
            alive.append(len(gc.get_objects()))
    assert exits > 9950
    assert alive[1] - alive[0] < 100


def test_utm_coordinates_and_epoch_stamps_change_nothing(scene):
    path = np.array([(0, -28, 0), (4, -4, 0), (12, -4, 0), (14, 2, 0), (20, 2, 28)], float)
    offset = np.array([1.7e9, 4e5, 5.6e6])
    events = scene.add(*path).add(*(path + offset)).events(gates={})
    near, far = ([e for e in events if e.id == number] for number in (1, 2))
    assert [e.type for e in near] == [e.type for e in far]
    moved = np.array([(e.time, e.x, e.y) for e in far]) - offset
    assert moved == pytest.approx(np.array([(e.time, e.x, e.y) for e in near]), abs=0.05)


@pytest.mark.parametrize("seed", range(12))
def test_arbitrary_tracks_give_well_formed_events(scene, seed):
    rng = np.random.default_rng(seed)
    rules = {"one_way": [1, 1], "shoulder": True, "speed_limit": 2, "stall_after": 1}
    compound = {"c": {"first": "speed_change", "without": "turn", "then": "stop", "within": 9}}
    zones = {"box": {"polygon": BOX} | rules}
    site = scene.site(lines=PLACES["lines"], zones=zones, events={"compound": compound})
    stats, events, time, places = [], [], 0.0, np.zeros((3, 2))
    detector = EventDetector(site, ["car"] if seed % 2 else None, stats.append)
    for _ in range(600):
        time += rng.choice(
            [0, 1e-7, 0.03, 0.2, 3, 50, -9], p=[0.05, 0.05, 0.4, 0.45, 0.04, 0.005, 0.005]
        )
        places = 0.98 * places + rng.normal(0, 10.0 ** (seed % 6 - 2), (3, 2))
        wild = rng.choice([0, math.nan, math.inf, 1e9], 3, p=[0.99, 0.004, 0.004, 0.002])
        tracks = [Track(i, "car", x + wild[i], y, 0, 0, 0) for i, (x, y) in enumerate(places)]
        ended = tuple(np.flatnonzero(rng.random(4) < 0.01).tolist())
        events += detector.step(TrackFrame(time, tuple(tracks[: rng.integers(4)]), ended))
    events += detector.flush()
    for event in events:
        assert tuple(event.fields) == FIELDS[event.type]
        json.dumps(json.loads(to_json(event)), allow_nan=False)
        assert from_json(to_json(event)) == event
    kinds = [event.type for event in events]
    assert kinds.count("entry") == kinds.count("exit") == len(stats) > 0
    assert detector.occupancy == {"box": 0}
    assert np.isfinite([each[2:-1] for each in stats]).all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"movements": [{"from": "wets", "to": "east"}]}, r"movements\[0\].from.*'west'"),
        ({"compound": {"c": {"then": "stop", "within": 1}}}, "compound.c: add `first`"),
        ({"compound": {"c": {"then": "stpo", "within": 1}}}, "did you mean 'stop'"),
        ({"compound": {"c": {"then": CROSS, "first": "stop", "within": 1}}}, "then.line: 'bar'"),
        ({"illegal_routes": {"1": True}}, "needs a model"),
        ({"speed_limit": 0}, "speed_limit: use a number above 0"),
        ({"routes": "absent.json"}, "events.routes: absent.json"),
    ],
)
def test_a_bad_rule_is_refused_by_its_key(scene, settings, message):
    with pytest.raises(InputError, match=message):
        EventDetector(scene.site(events=settings))


def test_a_rule_for_a_class_that_never_comes_is_pointed_out(scene, caplog):
    EventDetector(scene.site(zones={"box": {"polygon": BOX, "restricted": ["bus"]}}))
    assert "zones.box.restricted: no track has the class 'bus'" in caplog.text


def test_a_rule_for_a_misspelt_class_is_refused(scene):
    with pytest.raises(InputError, match="no track has the class 'cra'; write 'car'"):
        EventDetector(scene.site(zones={"box": {"polygon": BOX, "restricted": ["cra"]}}))


def test_the_manual_has_every_event_field_and_setting_and_its_example_loads():
    manual = (Path(__file__).parents[2] / "docs/events.md").read_text(encoding="utf-8")
    settings = [field.name for kind in (EventSettings, Zone) for field in dataclasses.fields(kind)]
    words = set(re.findall(r"\w+", manual))
    assert {*FIELDS, *itertools.chain(*FIELDS.values(), *WORDS.values()), *settings} <= words
    site = parse_site(yaml.safe_load(manual.split("```yaml")[1].split("```")[0]))
    assert site.events.speed_limit.of("truck") == 11.1
