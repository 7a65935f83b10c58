import dataclasses
import functools
import itertools

import numpy as np
import pytest

from benchmarks.scenes import box, make_site, pole, scripted
from hmm_tracker.errors import InputError
from hmm_tracker.evaluation.track_scores import score_tracks
from hmm_tracker.events import EventDetector
from hmm_tracker.simulator import PictureRenderer
from hmm_tracker.site import parse_site
from hmm_tracker.tracking import make_tracker
from hmm_tracker.tracking.classic import boxes, colour
from hmm_tracker.tracking.classic.condensation import warp_errors
from hmm_tracker.tracking.classic.regions import claims

CAMERA = pole((0, -16, 8), (0, 0), 60, (320, 240))
AREA = box(-6, -4, 6, 4)
methods = pytest.mark.parametrize("method", ["kalman_pda", "multi_cue", "condensation"])


def site_for(method, **more):
    return make_site({"cam": CAMERA}, AREA, tracker={"method": method}, **more)


@functools.cache
def passing():
    """Two people who pass each other, so that their regions merge, and the pictures of it."""
    walks = [[(1, -9, 0), (13, 9, 0)], [(1, 9, 0.9), (13, -9, 0.9)]]
    scene = scripted([("pedestrian", walk) for walk in walks], 14)
    renderer = PictureRenderer(site_for("hmm"), "cam", shadows=False)
    return scene, [renderer.render(frame) for frame in scene]


def follow(tracker, pictures, start=0.0):
    frames = []
    for index, picture in enumerate(pictures):
        frames += tracker.step(start + index / 10, {} if picture is None else {"cam": picture})
    return frames + tracker.flush()


@methods
def test_ids_survive_a_merger_and_give_the_usual_events(method):
    scene, pictures = passing()
    site = site_for(method)
    frames = follow(make_tracker(site), pictures)
    assert [frame.time for frame in frames] == [frame.time for frame in scene]
    assert score_tracks(frames, scene, (-5.5, 5.5, -4, 4))["idf1"] > 90
    assert all(site.area.contains(track[2:4]) for frame in frames for track in frame.tracks)
    detector = EventDetector(site)
    events = [event for frame in frames for event in detector.step(frame)]
    moves = sorted((e.fields["from"], e.fields["to"]) for e in events if e.type == "movement")
    assert moves == [("east", "west"), ("west", "east")]
    assert sorted(abs(track.vx) for track in frames[45].tracks) == pytest.approx([1.5] * 2, abs=0.4)


@methods
def test_a_flush_starts_afresh_with_new_ids_and_the_same_answer_at_any_epoch(method):
    tracker, pictures = make_tracker(site_for(method)), passing()[1][:60]
    runs = [follow(tracker, pictures, start) for start in (0.0, 1.7e9)]
    first, second = ([track for frame in run for track in frame.tracks] for run in runs)
    assert [track[1:] for track in first] == [track[1:] for track in second] != []
    assert max(track.id for track in first) < min(track.id for track in second)
    assert tracker.stats()["frames"] == 120


@methods
def test_a_short_outage_is_bridged_and_live_shows_the_newest_frame(method):
    tracker, frames = make_tracker(site_for(method)), []
    for index, picture in enumerate(passing()[1][:60]):
        frames += tracker.step(index / 10, {} if 45 <= index < 50 else {"cam": picture})
    live = tracker.live()
    assert (live.time, len(live.tracks)) == (5.9, 2)
    for frame in (frames + tracker.flush())[40:]:
        assert {track.id for track in frame.tracks} == {track.id for track in live.tracks}


@methods
def test_an_uncalibrated_grey_picture_gives_tracks_and_a_class(method):
    camera = {"image_size": [320, 160], "calibration": {"metres_per_pixel": 0.1}}
    keys = {"cameras": {"cam": camera}, "classes": ["pedestrian", "car", "bus"]}
    site = parse_site({"version": 1, "tracker": {"method": method}} | keys)
    pictures = np.full((50, 160, 320), 90, np.uint8)
    for index in range(5, 50):
        pictures[index, 70:88, 5 * index : 5 * index + 43] = 200
    (track,) = follow(make_tracker(site), pictures)[40].tracks
    assert track.class_name == "car"
    assert track[2:6] == pytest.approx((22.15, 8.1, 5, 0), abs=0.6)


@methods
@pytest.mark.parametrize("seed", range(2))
def test_arbitrary_pictures_and_stamps_give_valid_frames(method, seed):
    rng = np.random.default_rng(seed)
    low = {"cam": pole((0, -5, 1.2), (0, 9), 90, (160, 120))}  # the horizon is in view
    site = make_site(
        low, box(-9, -4, 9, 60), tracker={"method": method}, classes=["car", "pedestrian"]
    )
    site = dataclasses.replace(site, classic=dataclasses.replace(site.classic, confirm=0))
    tracker, time, frames, spots = make_tracker(site), 0.0, [], rng.uniform(0, 150, (8, 2))
    for index in range(120):
        time += rng.choice([1e-6, 0.1, 1, 500], p=[0.05, 0.85, 0.09, 0.01])
        picture = np.full((120, 160, 3), rng.choice([90, 255], p=[0.97, 0.03]), np.uint8)
        spots += rng.normal(0, 4, spots.shape)
        for x, y in np.abs(spots[:index]).astype(int):
            picture[y : y + rng.integers(1, 40), x : x + rng.integers(1, 30)] = rng.integers(
                256, size=3
            )
        frames += tracker.step(time, {"cam": picture})
    frames += tracker.flush()
    assert len(frames) == 120
    assert np.isfinite([track[2:] for frame in frames for track in frame.tracks]).all()
    for before, now in itertools.pairwise(frames):
        assert {t.id for t in before.tracks} - {t.id for t in now.tracks} == set(now.ended)


@methods
def test_several_cameras_and_wrong_frames_are_refused_with_the_reason(method):
    with pytest.raises(InputError, match=r"one camera.*has 2 cameras.*hmm"):
        make_tracker(make_site({"a": CAMERA, "b": CAMERA}, AREA, tracker={"method": method}))
    with pytest.raises(InputError, match=r"320x180.*320x240"):
        make_tracker(site_for(method)).step(0, {"cam": np.zeros((180, 320, 3), np.uint8)})


def test_claims_join_pieces_and_mark_mergers():
    predicted = np.array([(0, 0, 10, 30), (50, 0, 60, 30), (58, 0, 68, 30), (200, 0, 210, 30.0)])
    regions = np.array([(50, 0, 68, 30), (0, 0, 10, 14), (0, 17, 10, 30), (99, 0, 110, 30.0)])
    found, free = claims(predicted, regions)
    assert found[0].region.tolist() == [0, 0, 10, 30]
    assert [claim.merged for claim in found] == [False, True, True, False]
    assert (found[3].region, free) == (None, [3])


def test_mean_shift_climbs_to_the_targets_colours():
    picture, mask = np.zeros((60, 80, 3), np.uint8), np.ones((60, 80), np.uint8)
    picture[20:30, 30:46], picture[30:40, 30:46] = (200, 30, 30), (30, 200, 30)
    true = np.array([30, 20, 46, 40.0])
    model = colour.histogram(picture, mask, true)
    found, likeness = colour.mean_shift(picture, mask, true + np.tile([6, -5], 2), model)
    assert boxes.centres(found) == pytest.approx(boxes.centres(true), abs=1.2)
    assert likeness > 0.97


def test_the_warp_error_is_the_mean_squared_difference_along_the_motion():
    before = np.random.default_rng(0).integers(256, size=(40, 40)).astype(np.uint8)
    now, errors = np.roll(before, (2, 3), (0, 1)), np.empty(2)
    states = np.array([(20, 20, 6, 4, 12, 12), (20, 20, 0, 0, 12, 12.0)])
    warp_errors(before, now, states, 0.5, errors)
    assert errors == pytest.approx([0, ((now - before.astype(float))[14:26, 14:26] ** 2).mean()])
