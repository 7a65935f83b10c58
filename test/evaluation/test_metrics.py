import collections
import itertools

import numpy as np
import pytest

from hmm_tracker.errors import InputError
from hmm_tracker.evaluation import sampling
from hmm_tracker.evaluation.event_scores import score_events
from hmm_tracker.evaluation.track_scores import score_tracks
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


def crowd(times_of):
    """Three objects on circles, each with points at its own times."""
    rows = sorted((time, n) for n in range(3) for time in times_of(n))
    return [
        TrackFrame(
            time,
            tuple(
                Track(n, "", 30 * n + 9 * np.cos(t / 2), 9 * np.sin(t / 2), 0, 0, 0)
                for t, n in group
            ),
        )
        for time, group in itertools.groupby(rows, key=lambda row: row[0])
    ]


SAMPLINGS = {
    "own phase": lambda n: np.arange(1, 19, 0.5) + n / 7,
    "own rate": lambda n: np.arange(10, 190, 1 + 9 * n) / 10,
    "key frames": lambda n: 1 + np.random.default_rng(n).integers(1, 15, 12).cumsum() / 10,
    "in blocks": lambda n: [k / 10 for k in range(190) if k % 50 < 20],
}


@pytest.mark.parametrize("kind", SAMPLINGS)
def test_a_perfect_tracker_scores_100_however_the_truth_is_sampled(kind):
    labelled, times = SAMPLINGS[kind], np.arange(500) / 25
    truth = crowd(labelled)
    found = crowd(
        lambda n: times[(times > min(labelled(n)) - 0.1) & (times < max(labelled(n)) + 0.1)]
    )
    scores = score_tracks(found, truth)
    assert (scores["mota"], scores["idf1"]) == (100, 100)
    phantom = Track(9, "", 0, 80, 0, 0, 0)
    haunted = [TrackFrame(frame.time, (*frame.tracks, phantom)) for frame in found]
    assert 0 < score_tracks(haunted, truth)["mota"] < 80


@pytest.mark.parametrize("seed", range(60))
def test_any_table_scores_100_against_itself(seed):
    rng, rows = np.random.default_rng(seed), collections.defaultdict(list)
    spacing, phase = rng.choice([0.5, 3, 10, 40]), rng.choice([0.04, 0.1, 0.5, 1])
    rates, lost = [[1], [1, 2], [0.2, 1]][seed % 3], rng.choice([0, 0.1])
    for n in range(30):
        start, step = phase * round(rng.uniform(0, 30 * spacing) / phase), rng.choice(rates)
        for k in range(rng.integers(1, 14)):
            if rng.random() >= lost:
                track = Track(n, "", 9 * k * step, 3 * (n % 4) + np.sin(k), 0, 0, 0)
                rows[round(start + k * step, 3)].append(track)
    table = [TrackFrame(time, tuple(rows[time])) for time in sorted(rows)]
    scores = score_tracks(table, table)
    assert (scores["false"], scores["missed"]) == (0, 0)


def test_tracks_on_another_clock_are_refused():
    with pytest.raises(InputError, match="put them on one clock"):
        score_tracks([TrackFrame(f.time + 1e9, f.tracks) for f in walk()], walk())


def test_tracks_may_have_stamps_of_their_own():
    found = crowd(lambda n: np.arange(-1, 21, 0.1) + n / 37)
    assert score_tracks(found, crowd(lambda n: np.arange(0, 20, 0.2)))["mota"] == 100


def test_following_a_distractor_is_neither_right_nor_wrong():
    found = walk(where=lambda t: [(1, t, 0), (2, 5, 0.5), (3, 0, 9)])
    scores = score_tracks(found, walk(), distractors=walk(where=lambda t: [(7, 5, 0.5)]))
    assert (scores["false"], scores["missed"], scores["tracks"]) == (100, 0, 2)


def test_scoring_by_chunks_changes_nothing(monkeypatch):
    def passers(seed):
        rng, rows = np.random.default_rng(seed), collections.defaultdict(list)
        ends = collections.defaultdict(list)
        for n in range(60):
            first = 40 * n + rng.integers(25)
            for k in range(first, last := first + rng.integers(2, 30)):
                rows[k].append(Track(n, "", k % 40 + rng.normal(0, 0.5), 0, 0, 0, 0))
            ends[last - 1].append(n)
        pairs = itertools.pairwise([-1, *sorted(rows)])
        return [TrackFrame(k / 10, tuple(rows[k]), tuple(ends[before])) for before, k in pairs]

    whole = score_tracks(passers(1), passers(2))
    monkeypatch.setattr(sampling, "CHUNK_POINTS", 50)
    assert len(list(sampling.chunks(passers(2), passers(1)))) > 10
    assert score_tracks(passers(1), passers(2)) == whole
