import numpy as np
import pytest

from hmm_tracker.sources.levels import Levels

SHAPE = np.pad(np.ones((4, 4), np.uint16), 8)
SCENE = np.random.default_rng(0).integers(0, 256, (48, 64)).astype(np.uint16)


@pytest.mark.parametrize(
    ("value", "kind"), [(1, "u1"), (15, "u1"), (100, "u1"), (255, "u1"), (1, "u2"), (4095, "u2")]
)
def test_masks_of_two_values_are_scaled_at_once(value, kind):
    levels = Levels(masks=True)
    assert not levels.scaled((0 * SHAPE).astype(kind)).any()
    assert np.array_equal(levels.scaled((value * SHAPE).astype(kind)), 255 * SHAPE)


def test_faint_odds_of_an_empty_scene_are_left_alone_and_named():
    levels, faint = Levels(masks=True), (SCENE // 16).astype(np.uint8)
    assert np.array_equal(levels.scaled(faint), faint) and "must be 255" in levels.problem
    levels.scaled((200 * SHAPE).astype(np.uint8))
    assert not levels.problem


def test_a_recordings_labels_are_all_foreground():
    labels = (SCENE % 4).astype(np.uint8)
    assert np.array_equal(Levels(True, peak=3).scaled(labels), 255 * (labels > 0))


@pytest.mark.parametrize(("gain", "offset"), [(4, 0), (16, 0), (257, 0), (3, 7800), (8, 29000)])
def test_deep_pictures_keep_their_contrast_despite_a_hot_pixel(gain, offset):
    picture = SCENE * gain + offset
    picture[0, 0] = 65535
    scaled = Levels().scaled(picture)
    assert scaled.std() > 17 and np.corrcoef(scaled[1:].ravel(), SCENE[1:].ravel())[0, 1] > 0.99
