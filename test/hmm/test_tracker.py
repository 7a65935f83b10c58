"""The tracker's contract, on synthetic masks."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from benchmarks.scenes import box, make_site, pole, scripted
from hmm_tracker.errors import InputError
from hmm_tracker.evaluation.track_scores import score_tracks
from hmm_tracker.simulator import MaskRenderer
from hmm_tracker.site import parse_site
from hmm_tracker.tracking import make_tracker

CROSSING = [("pedestrian", [(0, -5, 0), (8, 5, 0)]), ("pedestrian", [(0, 5, 1.2), (8, -5, 1.2)])]
LANES = (-4, 1), (-2, -1), (0, 1), (2, -1), (4, 1)


def yard(**tracker):
    return make_site({"a": pole((0, -14, 7), (0, 0))}, box(-6, -5, 6, 5), tracker=tracker)


def follow(site, scene, start=0.0):
    tracker, renderer = make_tracker(site), MaskRenderer(site, "a")
    frames = [
        f for now in scene for f in tracker.step(start + now.time, {"a": renderer.render(now)})
    ]
    return frames + tracker.flush(), tracker.stats()


@pytest.mark.parametrize("fps", [4, 10, 15, 30])
def test_every_frame_comes_back_once_with_position_and_velocity(fps):
    scene = scripted(CROSSING, 8, fps)
    frames, stats = follow(yard(), scene)
    assert [frame.time for frame in frames] == [frame.time for frame in scene]
    scores = score_tracks(frames, scene)
    assert (scores["tracks"], scores["switches"]) == (2, 0)
    assert scores["idf1"] > 95
    assert scores["error_m"] < 0.2
    assert np.median([abs(t.vx) for f in frames for t in f.tracks]) == pytest.approx(1.25, abs=0.1)
    assert stats["frames"] == len(scene)


def test_in_a_hurry_work_is_put_off_and_counted_and_nobody_is_lost():
    walkers = [("pedestrian", [(0, -5 * s, y), (8, 5 * s, y)]) for y, s in LANES]
    scene, site = scripted(walkers, 8), yard()
    tracker, renderer, frames = make_tracker(site), MaskRenderer(site, "a"), []
    for now in scene:
        frames += tracker.step(now.time, {"a": renderer.render(now)}, hurry=True)
    scores = score_tracks(frames + tracker.flush(), scene)
    assert (scores["tracks"], scores["switches"]) == (len(LANES), 0)
    assert tracker.stats()["work_limited_frames"] > 0
    assert follow(site, scene)[1]["work_limited_frames"] == 0


def test_the_answer_does_not_depend_on_the_clock_s_zero():
    scene = scripted(CROSSING, 8, 30)
    early, late = (follow(yard(), scene, start)[0] for start in (0.0, 1.7e9))
    assert [frame.tracks for frame in early] == [frame.tracks for frame in late]


def test_the_delay_cap_forces_commits_and_counts_them():
    frames, stats = follow(yard(max_delay=0.1), scripted(CROSSING, 8))
    assert stats["commit_delay_s"]["max"] <= 0.1
    assert stats["forced_commits"] == sum(frame.forced for frame in frames) > 0


def test_live_tracks_are_for_the_newest_frame_and_keep_their_ids():
    site, scene = yard(), scripted(CROSSING, 3, 30)
    tracker, renderer = make_tracker(site), MaskRenderer(site, "a")
    for now in scene:
        tracker.step(now.time, {"a": renderer.render(now)})
    live, final = tracker.live(), tracker.flush()[-1]
    assert live.time == scene[-1].time
    assert sorted(t.id for t in live.tracks) == [t.id for t in final.tracks] == [1, 2]


def test_a_flush_starts_afresh_without_using_an_id_again():
    site, scene = yard(), scripted(CROSSING, 3)
    tracker, masks = make_tracker(site), list(map(MaskRenderer(site, "a").render, scene))
    passes = []
    for _ in range(2):
        frames = [f for i, mask in enumerate(masks) for f in tracker.step(i / 10, {"a": mask})]
        passes.append([track for frame in frames + tracker.flush() for track in frame.tracks])
    assert [{track.id for track in tracks} for tracks in passes] == [{1, 2}, {3, 4}]
    assert [track[1:] for track in passes[0]] == [track[1:] for track in passes[1]]


def test_an_uncalibrated_picture_is_tracked_with_one_box_size():
    camera = {"image_size": [320, 240], "calibration": {"metres_per_pixel": 0.1}}
    classes = [{"name": "thing", "size": [2, 2, 1]}]
    tracker = make_tracker(parse_site({"version": 1, "cameras": {"a": camera}, "classes": classes}))
    frames = []
    for index in range(50):
        mask = np.zeros((240, 320), np.uint8)
        mask[40:60, 10 + 4 * index : 30 + 4 * index] = 255
        frames += tracker.step(index / 10, {"a": mask})
    (track,) = (frames + tracker.flush())[25].tracks
    assert (track.x, track.y, track.vx) == pytest.approx((12, 19, 4), abs=0.15)


def test_the_exact_mode_proves_an_easy_scene_and_not_a_starved_one():
    walk = [("pedestrian", [(0, -4, 0), (6, 3, 0)]), ("pedestrian", [(0, 4, -3), (6, -1, -3)])]
    scene = scripted(walk, 6, 5)
    frames, stats = follow(yard(exact=True, cell_size=0.3, beam=64), scene)
    assert stats["proven_optimal"] is True
    assert score_tracks(frames, scene)["idf1"] > 95
    assert (
        follow(yard(exact=True, cell_size=0.3, beam=1, max_delay=0), scripted(CROSSING, 8, 5))[1][
            "proven_optimal"
        ]
        is False
    )


@pytest.mark.parametrize(
    ("views", "message"),
    [
        ({"b": np.zeros((240, 320), np.uint8)}, "no camera is named 'b'"),
        ({"a": np.zeros((180, 320), np.uint8)}, "320x180.*640x480"),
        ({"a": np.zeros((240, 320, 3), np.uint8)}, "one 8-bit channel"),
    ],
)
def test_a_bad_mask_is_refused_and_the_tracker_carries_on(views, message):
    tracker = make_tracker(yard())
    with pytest.raises(InputError, match=message):
        tracker.step(0.0, views)
    tracker.step(0.0, {"a": np.zeros((60, 80), np.uint8)})
    assert len(tracker.flush()) == 1


def test_arbitrary_input_never_reads_out_of_bounds(tmp_path):
    checked = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_OPT": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    root = Path(__file__).parents[2]
    paths = os.pathsep.join([str(root), os.environ.get("PYTHONPATH", "")])
    command = [sys.executable, str(Path(__file__).with_name("arbitrary_input.py"))]
    done = subprocess.run(
        command, env=os.environ | checked | {"PYTHONPATH": paths}, capture_output=True, timeout=600
    )
    assert done.returncode == 0, done.stderr.decode()
    assert json.loads(done.stdout)["work_limited_frames"] > 0
