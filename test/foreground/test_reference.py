"""The view is held against the picture on which the camera was calibrated."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from footage_reader import Footage
from junction import DEMO, A, moved, night

from hmm_tracker.errors import InputError
from hmm_tracker.foreground.registration import Shift
from hmm_tracker.foreground.view_check import MOVED, ViewCheck
from hmm_tracker.simulator import PictureRenderer, traffic
from hmm_tracker.site import load_site, parse_site

SITE = load_site(DEMO)


@pytest.fixture(scope="module")
def pictures():
    renderer = PictureRenderer(SITE, A, scale=0.5)
    return [renderer.render(frame).copy() for frame in traffic(SITE, 10, fps=1, warm_up=20)]


def watching(tmp_path, reference):
    cv2.imwrite(str(tmp_path / "a.jpg"), reference)
    camera = {"image_size": reference.shape[1::-1], "calibration": {"metres_per_pixel": 0.05}}
    document = {"version": 1, "cameras": {"a": camera | {"reference": "a.jpg"}}}
    return ViewCheck(parse_site(document, tmp_path / "site.yaml"), "a")


def play(watch, pictures, change=lambda picture: picture, start=0):
    return {watch.check(start + second, change(p)) for second, p in enumerate(pictures)}


def restarted(watch, tmp_path, fresh):
    watch.known.save(tmp_path / "views.npz")
    assert fresh.known.load(tmp_path / "views.npz")
    return fresh


@pytest.mark.parametrize("light", [np.copy, night, lambda p: 255 - p], ids=["day", "night", "ir"])
@pytest.mark.parametrize("share", [0, 0.03, 0.2])
def test_a_shift_from_before_the_start_is_followed_or_reported(tmp_path, pictures, light, share):
    watch = watching(tmp_path, pictures[0])
    said = play(watch, pictures[1:], lambda picture: light(moved(picture, share)))
    assert said == {MOVED if share > 0.1 else ""} and not watch.unconfirmed
    assert share > 0.1 or watch.shift.distance(Shift.by(share * 160, 0)) < 0.4


@pytest.mark.parametrize("clip", ["traffic/zebra/cam.mp4", "traffic/a13night/cam.mp4"])
def test_real_footage_is_found_in_its_reference_and_in_no_other(data, tmp_path, clip):
    frames = [picture for _, picture in Footage(data / clip).frames(stride=150)]
    watch = watching(tmp_path, frames[0])
    assert not watch.check(0, night(moved(frames[-1], 0.04)))
    assert watch.shift.distance(Shift.by(0.04 * 160, 0)) < 0.4
    assert watching(tmp_path, frames[0]).check(0, frames[-1][::-1].copy()) == MOVED


def test_a_first_view_a_knock_and_its_acceptance_outlive_restarts(tmp_path, pictures):
    def knocked(picture):
        return moved(picture, 0.3)

    play(watch := ViewCheck(SITE, A), pictures)
    watch = restarted(watch, tmp_path, ViewCheck(SITE, A))
    assert play(watch, pictures, knocked) == {MOVED}
    watch = restarted(watch, tmp_path, ViewCheck(SITE, A))
    assert play(watch, pictures[:2], lambda p: night(p[::-1])) == {MOVED}  # too dark to judge
    watch.accept()
    assert play(watch, pictures, knocked, start=2) == {""}
    watch = restarted(watch, tmp_path, ViewCheck(SITE, A))
    assert play(watch, pictures, knocked) == {""} and not watch.shift.size
    other = replace(SITE.camera(A), fitted=SITE.camera("northeast").fitted)
    assert not ViewCheck(replace(SITE, cameras={A: other}), A).known.load(tmp_path / "views.npz")


def test_accepting_a_view_keeps_a_shift_that_was_followed(tmp_path, pictures):
    watch = watching(tmp_path, pictures[0])
    play(watch, pictures[:2], lambda picture: moved(picture, 0.03))
    for snowed in (False, True):
        watch.accept()
        assert not watch.check(2 + snowed, moved(pictures[3], 0.03)[:: 1 - 2 * snowed].copy())
        assert watch.shift.size == pytest.approx(4.8, abs=0.4)


@pytest.mark.parametrize("share", [0.03, 0.2])
def test_a_view_that_is_too_dark_to_judge_is_judged_at_dawn(tmp_path, pictures, share):
    watch = watching(tmp_path, pictures[0])
    noise = np.random.default_rng(0).integers(24, 30, (8, *pictures[0].shape), np.uint8)
    assert play(watch, noise) == {""} and watch.unconfirmed
    said = [watch.check(8 + i, moved(picture, share)) for i, picture in enumerate(pictures)]
    assert said[-1] == (MOVED if share > 0.1 else "") and not watch.unconfirmed
    assert share > 0.1 or watch.shift.size == pytest.approx(share * 160, abs=0.4)


def test_a_missing_or_damaged_file_is_named(tmp_path, pictures):
    watch = watching(tmp_path, pictures[0])
    (tmp_path / "views.npz").write_bytes(b"PK")
    with pytest.raises(InputError, match=r"views\.npz: is damaged"):
        watch.known.load(tmp_path / "views.npz")
    gone = replace(SITE.camera(A), reference=tmp_path / "gone.jpg")
    with pytest.raises(InputError, match=r"gone\.jpg: this reference is missing"):
        ViewCheck(replace(SITE, cameras={A: gone}), A)
