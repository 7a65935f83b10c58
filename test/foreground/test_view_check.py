from pathlib import Path

import cv2
import numpy as np
import pytest
from footage_reader import Footage

from hmm_tracker.foreground.registration import Shift
from hmm_tracker.foreground.view_check import ViewCheck
from hmm_tracker.records import Detection
from hmm_tracker.simulator import PictureRenderer, traffic
from hmm_tracker.site import load_site, parse_site

DEMO = load_site(Path(__file__).parents[2] / "config" / "demo.yaml")


def overhead(size, **camera):
    camera |= {"image_size": list(size), "calibration": {"metres_per_pixel": 0.05}}
    return ViewCheck(parse_site({"version": 1, "cameras": {"a": camera}}), "a")


def shifted(picture, share):
    move = np.float32([[1, 0, share * picture.shape[1]], [0, 1, share * picture.shape[1] / 3]])
    return cv2.warpAffine(picture, move, picture.shape[1::-1], borderMode=cv2.BORDER_REFLECT)


def aspect(picture):
    return picture.shape[1] / picture.shape[0]


def turned(picture, roll, pan):
    """As a camera with a view of 60 degrees sees it after turning by so many degrees."""
    height, width = picture.shape[:2]
    lens = np.array([[0.87 * width, 0, width / 2], [0, 0.87 * width, height / 2], [0, 0, 1]])
    move = lens @ cv2.Rodrigues(np.radians([0, pan, roll]))[0] @ np.linalg.inv(lens)
    return cv2.warpPerspective(picture, move, (width, height), borderMode=cv2.BORDER_REFLECT), move


@pytest.fixture(scope="module")
def pictures():
    renderer = PictureRenderer(DEMO, "southwest", scale=0.5)
    return [renderer.render(frame).copy() for frame in traffic(DEMO, 30, fps=4, warm_up=20)]


def verdicts(pictures, spoil):
    """What is said of 30 s of pictures, of which the middle 10 s are spoilt."""
    watch = ViewCheck(DEMO, "southwest")
    said = [watch.check(i / 4, spoil(p) if 40 <= i < 80 else p) for i, p in enumerate(pictures)]
    assert not any(said[:40] + said[80:])
    return said[40:80]


def test_a_frozen_camera_is_noticed_until_it_moves_again(pictures):
    said = verdicts(pictures, lambda _: pictures[40])
    assert not any(said[:20])
    assert all("frozen" in text for text in said[21:])


@pytest.mark.parametrize("level", [0, 255])
def test_a_blank_camera_is_noticed_at_once(pictures, level):
    noise = np.random.default_rng(0).normal(level, 3, pictures[0].shape).clip(0, 255)
    assert all("blank" in text for text in verdicts(pictures, lambda _: noise.astype(np.uint8)))


@pytest.mark.parametrize("share", [0.15, 0.3])
def test_a_knocked_camera_is_noticed_until_it_is_turned_back(pictures, share):
    assert all("moved" in text for text in verdicts(pictures, lambda p: shifted(p, share)))


@pytest.mark.parametrize(
    "change",
    [
        lambda p: cv2.convertScaleAbs(p, alpha=1.3),
        lambda p: cv2.convertScaleAbs(p, alpha=0.2),
        lambda p: cv2.cvtColor(p, cv2.COLOR_BGR2GRAY),
        lambda p: shifted(p, 0.003),
        lambda p: cv2.rectangle(p.copy(), (0, 0), (240, 270), (30, 30, 200), -1),
    ],
    ids=["brighter", "dusk", "night mode", "shake", "half hidden"],
)
def test_ordinary_changes_are_no_fault(pictures, change):
    assert not any(verdicts(pictures, change))


@pytest.mark.parametrize(("roll", "pan"), [(0, 0.4), (1.5, 0), (0.5, -3)])
def test_a_small_turn_is_followed_there_and_back(pictures, roll, pan):
    watch, box = ViewCheck(DEMO, "southwest"), Detection("car", 1.0, 100, 150, 2, 2)
    for index, picture in enumerate(pictures):
        seen, move = turned(picture, *((roll, pan) if 40 <= index < 80 else (0, 0)))
        assert not watch.check(index / 4, seen)
        if index % 40 >= 4:
            left, top = cv2.perspectiveTransform(np.array([[box[2:4]]], float), move)[0, 0]
            found = watch.shift.undo_box(box._replace(left=left, top=top), picture.shape[1::-1])
            assert found[2:4] == pytest.approx(box[2:4], abs=1.5)
            assert np.abs(watch.shift.undo(seen) - picture.astype(int))[40:-40, 60:-60].mean() < 4
    assert watch.shift.size == 0


def test_a_slow_drift_is_not_learnt_as_the_usual_view(pictures):
    watch = ViewCheck(DEMO, "southwest")
    for second in range(0, 1200, 5):
        assert not watch.check(second, shifted(pictures[second // 5 % 120], second / 60_000))
    assert watch.shift.size == pytest.approx(0.02 * 160, abs=0.6)


@pytest.mark.parametrize("start", [0.05, 0.4])
def test_a_view_that_settles_is_the_usual_one(pictures, start):
    watch = ViewCheck(DEMO, "southwest")
    for index, picture in enumerate(pictures):
        assert not watch.check(index / 4, shifted(picture, start * max(0, 1 - index / 12)))
    assert watch.restarts and watch.shift.size == 0


def test_a_camera_that_starts_black_is_left_out_until_it_sees(pictures):
    watch = ViewCheck(DEMO, "southwest")
    assert "blank" in watch.check(0, np.zeros_like(pictures[0]))
    assert not watch.check(1, pictures[0])


def test_a_still_scene_without_noise_is_not_frozen(pictures):
    watch = ViewCheck(DEMO, "southwest")
    for second in range(30):
        x = 20 * min(second, 4)
        box = cv2.rectangle(pictures[0].copy(), (x, 100), (x + 30, 140), (0, 0, 0), -1)
        assert not watch.check(second, box)


def test_an_ignored_clock_does_not_hide_a_frozen_picture(pictures):
    watch = overhead((480, 270), ignore=[[[0, 0], [200, 0], [200, 30], [0, 30]]])
    for second in range(8):
        picture = cv2.putText(pictures[0].copy(), f"10:00:0{second}", (5, 25), 0, 0.8, (255,) * 3)
        said = watch.check(second, picture)
    assert "frozen" in said


@pytest.mark.parametrize("clip", ["pets-s2l1/view6.mp4", "radeberg/corner.mp4", "highway/road.mp4"])
def test_real_footage_passes_until_it_is_knocked(data, clip):
    footage = Footage(data / clip)
    watch = overhead(next(footage.frames())[1].shape[1::-1])
    for index, picture in footage.frames(stride=3):
        assert not watch.check(index / footage.fps, picture), index
    assert watch.shift.size == watch.restarts == 0
    assert not watch.check(998, shifted(picture, 0.03))
    assert watch.shift.distance(Shift.by(0.03 * 160, 0.01 * 120 * aspect(picture))) < 0.3
    assert "moved" in watch.check(999, shifted(picture, 0.15))
