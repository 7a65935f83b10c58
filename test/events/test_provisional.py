"""Events from the live tracks: how soon they come, and that the certain ones agree."""

import numpy as np
import pytest

from benchmarks.delays import confirms, turn_delays
from hmm_tracker.events.provisional import ProvisionalEvents
from hmm_tracker.records import Track, TrackFrame

LINES = {"middle": [[0, -5], [0, 5]]}
ZONES = {"bay": {"polygon": [[-2, -2], [2, -2], [2, 2], [-2, 2]]}}


def given(scene, *kinds, **keys):
    """Each event, with the time of the frame that gave it."""
    stage, frames = ProvisionalEvents(scene.site(**keys)), scene.frames()
    stage.step(TrackFrame(frames[0].time - 0.1))
    return [(f.time, event) for f in frames for event in stage.step(f) if event.type in kinds]


@pytest.mark.parametrize("hertz", [5, 10, 30])
@pytest.mark.parametrize("speed", [0.7, 1.4, 12])
def test_an_entry_and_a_crossing_come_within_half_a_second(scene, hertz, speed):
    scene.add((0, -27, 0), (54 / speed, 27, 0), hertz=hertz, noise=0.02)
    early = given(scene, "entry", "line_cross", lines=LINES)
    certain = scene.events("entry", "line_cross", lines=LINES)
    assert len(certain) == 2 and early[0][1].fields == {"gate": "west"}
    for (time, event), later in zip(early, certain, strict=True):
        assert confirms(later, event) and time - later.time <= 0.5


@pytest.mark.parametrize("hertz", [5, 10, 30])
@pytest.mark.parametrize("speed", [1.4, 8])
def test_a_stop_comes_once_within_half_a_second_of_its_duration(scene, hertz, speed):
    scene.add((0, -5 * speed, 0), (5, 0, 0), (25, 0, 0), (30, speed, 0), hertz=hertz, noise=0.05)
    [(time, stop)] = given(scene, "stop", zones=ZONES)[:1]
    assert time == pytest.approx(5 + 1.5, abs=0.5)
    assert (stop.time, stop.fields) == (pytest.approx(5, abs=0.5), {"zone": "bay"})
    assert sum(time < 25 for time, _ in given(scene, "stop")) == 1


def test_standing_on_a_line_passing_its_end_and_an_about_face_give_nothing(scene):
    scene.add((0, -5, 0), (4, -0.01, 0), (30, -0.01, 0), noise=0.05)
    scene.add((0, -5, 6), (8, 5, 6))
    scene.add((0, -20, 0), (8, -9, 0), (16, -20, 0), noise=0.05)
    found = given(scene, "line_cross", "stop", lines=LINES)
    assert [(event.id, event.type) for _, event in found] == [(1, "stop")]


def test_a_track_enters_once_though_it_flickers_and_not_if_it_was_there_from_the_start(scene):
    stage, tracks = (
        ProvisionalEvents(scene.site()),
        [Track(n, "car", n, 0, 0, 0, 0) for n in (1, 2)],
    )
    frames = (TrackFrame(i / 10, tuple(tracks[: 1 + i % 2])) for i in range(10))
    assert [(e.id, e.type) for frame in frames for e in stage.step(frame)] == [(2, "entry")]


@pytest.mark.parametrize("walker", [True, False])
def test_a_turn_comes_within_three_seconds_of_the_end_of_its_bend(walker):
    assert np.mean(np.array(turn_delays(walker, 40)) <= 3) >= 0.95


def test_a_track_that_ends_just_after_a_bend_still_gives_its_turn(scene):
    scene.add((0, -20, 0), (4, 0, 0), (5, 0, 5))
    scene.add((0, -20, 9), (8, 20, 9))
    [(time, turn)] = given(scene, "turn")
    assert (turn.id, turn.fields["direction"]) == (1, "left") and time <= 5.5
