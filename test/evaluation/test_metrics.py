import numpy as np
import pytest

from hmm_tracker.errors import InputError
from hmm_tracker.evaluation.metrics import score_events, score_tracks
from hmm_tracker.records import Event, Track, TrackFrame


def walk(fps=10, seconds=10, where=lambda t: [(1, t, 0)]):
    """As a table gives it: stamps rounded, and empty frames left out."""
    times = np.arange(round(fps * seconds)) / fps
    frames = [
        TrackFrame(round(t, 3), tuple(Track(i, "car", x, y, 0, 0, 0) for i, x, y in where(t)))
        for t in times
    ]
    return [frame for frame in frames if frame.tracks]


def test_a_switch_halfway_costs_one_error_and_half_the_identity():
    scores = score_tracks(walk(where=lambda t: [(1 + (t >= 5), t, 0.3)]), walk())
    assert (scores["mota"], scores["idf1"], scores["switches"]) == (99, 50, 1)
    assert scores["error_m"] == 0.3


def test_a_false_track_counts_even_while_the_truth_is_empty():
    truth = walk(7, where=lambda t: [] if 2 <= t < 8 else [(1 + (t > 5), t, 0)])
    scores = score_tracks(walk(7, where=lambda t: [(9, 0, 5)] * bool(3 <= t < 5)), truth)
    assert (scores["false"], scores["missed"], scores["false_tracks"]) == (14, 28, 1)


@pytest.mark.parametrize("fps", [4, 7, 15, 30])
def test_tracks_at_another_rate_are_interpolated(fps):
    def fast(t):
        return [(1, 20 * t, 0)]

    scores = score_tracks(walk(fps, 11, fast), walk(where=fast))
    assert scores["mota"] == 100 and scores["error_m"] <= 0.02


def test_a_hole_in_a_track_is_missed():
    scores = score_tracks(walk(where=lambda t: [(1, t, 0)] * (round(10 * t) != 50)), walk())
    assert scores["missed"] == 1


def test_only_the_region_counts():
    found = walk(where=lambda t: [(1, t, 0), (2, t, 9)])
    assert score_tracks(found, walk())["mota"] == 0
    assert score_tracks(found, walk(), (0, 10, -1, 1))["mota"] == 100
    with pytest.raises(InputError, match="no point inside"):
        score_tracks(found, walk(), (50, 60, 0, 1))


def test_no_tracks_at_all_score_zero():
    scores = score_tracks([], walk())
    assert (scores["mota"], scores["idf1"], scores["error_m"]) == (0, 0, None)


def test_ids_too_large_for_a_float_stay_distinct():
    found = walk(where=lambda t: [(2**60 + int(t >= 5), t, 0)])
    assert score_tracks(found, walk())["switches"] == 1


def test_events_match_one_to_one_by_place_time_and_then_class():
    def move(time, goal, kind="car"):
        return Event(time, "movement", 0, kind, 0, 0, {"from": "a", "to": goal})

    truth = [move(10, "b"), move(11.5, "b", "van"), move(20, "c"), move(30, "b")]
    found = [move(10.2, "b", "van"), move(11, "b"), move(20, "b"), move(29, "b"), move(30.5, "b")]
    scores = score_events([*found, Event(1, "stop", 0, "car", 0, 0)], truth)
    assert list(scores) == ["movement"]
    counts = [scores["movement"][key] for key in ("matched", "missed", "extra", "right_class")]
    assert counts == [3, 1, 2, 3]
