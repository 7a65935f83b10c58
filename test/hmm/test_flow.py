"""The optical flow between masks: its vectors, and what the tracker gains from them."""

import cv2
import numpy as np
import pytest

from benchmarks.scenes import box, make_site, pole, scripted
from hmm_tracker.simulator import MaskRenderer
from hmm_tracker.site import parse_site
from hmm_tracker.tracking import make_tracker
from hmm_tracker.tracking.hmm.model.records import columns
from hmm_tracker.tracking.hmm.model.window import Window

CAMERA = {"image_size": [160, 120], "calibration": {"metres_per_pixel": 0.1}}
FROM_ABOVE = {"version": 1, "cameras": {"a": CAMERA}, "classes": ["car"]}


def mottled(rng):
    """Foreground all over, in which only the grades move."""
    noise = cv2.GaussianBlur(rng.normal(size=(200, 240)), (0, 0), 3)
    return np.where(noise > -0.05, 255, 190).astype(np.uint8)


def vectors_after(frames):
    window = Window(parse_site(FROM_ABOVE))
    for dt, masks in frames:
        window.add_frame(dt, masks)
    at = window.newest % window.ring
    return columns(window.hmm.flow)[at, 0, : window.hmm.views[at, 0].vector_count]


def pair(seed, dx, dy):
    pattern = mottled(np.random.default_rng(seed))
    return [
        {"a": pattern[y : y + 120, x : x + 160].copy()} for x, y in ((40, 40), (40 - dx, 40 - dy))
    ]


@pytest.mark.parametrize("seed", range(8))
def test_vectors_give_the_shift_inside_a_blob(seed):
    dx, dy = np.random.default_rng(seed).choice([-6, -3, -1, 2, 5], 2)
    vectors = vectors_after((0.1, masks) for masks in pair(seed, dx, dy))
    errors = np.linalg.norm(vectors["velocity"] - (10 * dx, 10 * dy), axis=1)
    assert len(vectors) > 30
    assert np.mean(errors < vectors["sigma"] / 2) > 0.85


def test_a_camera_that_skips_a_frame_is_timed_by_its_own_masks():
    first, second = pair(0, 4, 0)
    vectors = vectors_after([(0.1, first), (0.1, {}), (0.1, second)])
    assert np.median(vectors["velocity"], axis=0) == pytest.approx((20, 0), abs=0.5)


@pytest.mark.parametrize(("dx", "dt"), [(0, 0.1), (4, 1.0)])
def test_a_still_mask_and_one_after_a_gap_give_no_vector(dx, dt):
    assert len(vectors_after((dt, masks) for masks in pair(0, dx, 0))) == 0


def test_a_mask_s_buffer_may_be_used_again():
    first, second = pair(0, 4, 0)

    def frames():
        yield 0.1, first
        first["a"][:] = second["a"]
        yield 0.1, first

    assert np.median(vectors_after(frames())["velocity"][:, 0]) == pytest.approx(40, abs=1)


def test_traffic_that_fills_its_lane_is_no_standing_queue():
    """The cars' outlines merge into one wedge, in which only their windscreens move."""
    camera, area = {"a": pole((0, -45, 6), (0, 0), 25, (480, 270))}, box(-4, -14, 4, 14)
    site = make_site(camera, area, classes=["car"])
    marks = make_site(camera, area, classes=[{"name": "car", "size": [0.1, 0.8, 1.2]}])
    cars = [("car", [(1.5 * i - 12, 0, 60), (1.5 * i + 1, 0, -31)]) for i in range(22)]
    bodies, screens = (MaskRenderer(each, "a", 1, missed=0, false=0) for each in (site, marks))
    tracker, frames = make_tracker(site), []
    for now in scripted(cars, 20):
        mask = bodies.render(now)
        mask[screens.render(now) > 0] = 190
        frames += tracker.step(now.time, {"a": mask})
    speeds = np.array([track.vy for frame in frames + tracker.flush() for track in frame.tracks])
    assert np.median(speeds) == pytest.approx(-7, abs=2)
