import cv2
import numpy as np
import pytest

from hmm_tracker.errors import InputError
from hmm_tracker.foreground import Foreground
from hmm_tracker.site import parse_site

PATCH = np.s_[40:80, 60:90]


def stage(size=(160, 120), metres=0.1, **settings):
    camera = {"image_size": size, "calibration": {"metres_per_pixel": metres}}
    return Foreground(
        parse_site({"version": 1, "cameras": {"a": camera}, "foreground": settings}), "a"
    )


def picture(seed, thing=False):
    rng = np.random.default_rng(seed)
    ground = cv2.GaussianBlur(np.random.default_rng(0).uniform(40, 220, (120, 160, 3)), (0, 0), 3)
    if thing:
        ground[PATCH] = 30, 40, 210
    return (ground + rng.normal(0, 2, ground.shape)).clip(0, 255).astype(np.uint8)


def play(foreground, frames, start=0.0, fps=5):
    return [foreground.step(start + i / fps, frame) >= 128 for i, frame in enumerate(frames)]


def shows_only_the_thing(mask):
    return mask[PATCH].mean() > 0.9 and mask.sum() < 1.15 * mask[PATCH].size


@pytest.mark.parametrize("method", ["adaptive", "mog2", "moments"])
def test_every_method_finds_a_new_object(method):
    masks = play(stage(method=method), [picture(i, thing=i == 30) for i in range(31)])
    assert not masks[-2].any()
    assert shows_only_the_thing(masks[-1])


def test_a_still_object_is_held_until_hold_time():
    masks = play(stage(hold_time=200), (picture(i, thing=i > 5) for i in range(220)), fps=1)
    assert shows_only_the_thing(masks[200])
    assert not masks[-1].any()


def test_a_ghost_clears_within_a_second():
    foreground = stage()
    masks = play(foreground, [picture(i, thing=i < 20) for i in range(26)])
    assert not masks[-1].any()
    assert (foreground.step(6, picture(0, thing=True)) >= 128)[PATCH].mean() > 0.9


def test_the_road_is_known_again_when_what_was_taken_into_the_background_leaves():
    """The cover is smooth and the road is not, so the road does not look like a ghost."""

    def frame(i):
        road = picture(i)
        road[PATCH] = np.where(np.indices((40, 30))[1, ..., None] % 6 < 3, 230, 20)
        return picture(i) if 60 < i < 110 else road

    masks = play(stage(hold_time=5), map(frame, range(116)))
    assert not masks[109].any()
    assert shows_only_the_thing(masks[110])
    assert not masks[-1].any()


def test_a_waiting_car_that_covers_a_marking_s_edges_is_no_ghost():
    def frame(i):
        road = picture(i)
        if i <= 5:
            road[40:80, 60:75] = 235
        else:  # its left half ends where the marking does, and is as grey as the road there
            road[43:77, 63:75] = np.where(np.indices((34, 12))[0, ..., None] % 6 < 3, 110, 10)
            road[40:80, 75:90] = 10
        return road

    assert play(stage(), map(frame, range(30)))[-1][43:77, 63:87].mean() > 0.9


def test_a_shadow_is_below_even_odds_but_for_its_outline():
    shaded = picture(9)
    shaded[PATCH] = shaded[PATCH] * 0.7
    mask, patch = play(stage(), [*map(picture, range(9)), shaded])[-1], np.zeros((120, 160), "u1")
    patch[PATCH] = 1
    outline = cv2.morphologyEx(patch, cv2.MORPH_GRADIENT, np.ones((5, 5), np.uint8)) > 0
    assert not mask[~outline].any()


@pytest.mark.parametrize(("light", "noise"), [(1, 0), (0.3, 2)])
def test_a_hard_shadow_beside_an_object_is_below_even_odds_at_a_noisy_dusk_too(light, noise):
    frames, shadow = [picture(i) for i in range(21)], np.s_[55:80, 10:60]
    frames[-1][PATCH] = np.where(np.arange(40)[:, None, None] % 8 < 4, 220, 30)
    frames[-1][shadow] = frames[-1][shadow] * 0.4
    grain = np.random.default_rng(0).normal(0, noise, (21, 120, 160, 1))
    mask = play(stage(), (light * np.array(frames) + grain).clip(0, 255).astype(np.uint8))[-1]
    assert mask[PATCH].mean() > 0.9 and mask[shadow].mean() < 0.2


@pytest.mark.parametrize(("contrast", "veil"), [(1, 0), (0.25, 140), (0.25, 0)])
def test_a_grey_object_is_found_in_fog_and_at_dusk_as_by_day(contrast, veil):
    frames = [picture(i) for i in range(21)]
    frames[-1][PATCH] = np.where(np.arange(40)[:, None, None] % 8 < 4, 165, 95)
    masks = play(
        stage(metres=0.5), [(contrast * frame + veil).astype(np.uint8) for frame in frames]
    )
    assert not masks[-2].any()
    assert shows_only_the_thing(masks[-1])


def test_a_lower_threshold_finds_a_fainter_object():
    frames = [picture(i) for i in range(21)]
    frames[-1][PATCH] += 16
    usual, keen = (play(stage(**keys), frames)[-1] for keys in ({}, {"threshold": 4}))
    assert not usual.any() and keen[PATCH].mean() > 0.9


def test_a_cloud_s_shadow_and_nightfall_are_no_objects_and_hide_none():
    def lit(i):
        cloud = 1 - 0.35 * np.exp(-(((np.arange(160) - 4 * i + 100) / 40) ** 2))[:, None]
        night = 1 - 0.8 * np.sin(np.pi * i / 300) ** 2
        return (picture(i, thing=i == 150) * cloud * night).astype(np.uint8)

    masks = play(stage(), map(lit, range(300)))
    assert shows_only_the_thing(masks.pop(150))
    assert not np.any(masks)


def test_waving_leaves_are_learnt():
    leaves = cv2.GaussianBlur(np.random.default_rng(1).uniform(-200, 400, (60, 70)), (0, 0), 1.5)
    frames = [picture(i) for i in range(150)]
    for i, frame in enumerate(frames):
        frame[10:50, 10:60] = np.roll(leaves, round(2 * np.sin(i)), 1)[10:50, 10:60, None].clip(
            0, 255
        )
    assert np.mean(play(stage(), frames)[100:], axis=0)[10:50, 10:60].mean() < 0.05


def test_a_new_scene_is_learnt_afresh():
    other = (
        np.random.default_rng(3).integers(0, 256, (30, 40, 3), np.uint8).repeat(4, 0).repeat(4, 1)
    )
    assert not play(stage(), [picture(0)] * 5 + [other] * 30)[-1].any()


def test_priming_leaves_out_what_passes_through():
    foreground = stage()
    foreground.prime(picture(i, thing=i < 60) for i in range(200))
    assert shows_only_the_thing(play(foreground, [picture(0, thing=True)])[0])


@pytest.mark.parametrize("method", ["adaptive", "mog2", "moments"])
def test_a_saved_background_shows_an_object_in_the_first_frame(tmp_path, method):
    first, second = stage(method=method), stage(method=method)
    play(first, map(picture, range(10)))
    first.save(tmp_path / "a.npz")
    second.load(tmp_path / "a.npz")
    assert shows_only_the_thing(play(second, [picture(0, thing=True)])[0])


def test_a_background_of_version_1_opens_and_other_files_are_refused(tmp_path):
    path, foreground = tmp_path / "a.npz", stage()
    np.savez(path, version=1, background=picture(0))
    foreground.load(path)
    assert shows_only_the_thing(play(foreground, [picture(1, thing=True)])[0])
    with pytest.raises(InputError, match=r"160x120.*160x90"):
        stage((160, 90)).load(path)
    np.savez(path, version=2, background=picture(0))
    with pytest.raises(InputError, match="version 2 is newer"):
        foreground.load(path)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(InputError, match="not a readable background"):
        foreground.load(path)


def test_frames_may_be_grey_or_of_another_scale_but_not_another_shape():
    foreground = stage((1280, 720))
    assert foreground.step(0, np.full((360, 640), 99, np.uint8)).shape == (240, 427)
    with pytest.raises(InputError, match=r"640x480.*1280x720"):
        foreground.step(1, np.zeros((480, 640, 3), np.uint8))
