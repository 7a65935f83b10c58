"""The adaptive model's vectorised kernels, against plain OpenCV and NumPy."""

import cv2
import numpy as np
import pytest

from hmm_tracker.foreground import blobs, pixels
from hmm_tracker.foreground.planes import to_planes
from hmm_tracker.foreground.scaling import resized

pytestmark = pytest.mark.parametrize("seed", range(20))


def start(seed):
    """A generator, and rows and columns that seldom fill whole vectors."""
    rng = np.random.default_rng(seed)
    return rng, (int(rng.integers(8, 60)), int(rng.integers(8, 300)))


@pytest.mark.parametrize("scale", [0.6, 1, 1.5, 2, 3.3])
def test_planes_hold_the_resized_picture_whatever_its_layout(seed, scale):
    rng, (rows, columns) = start(seed)
    shape = round(scale * rows), round(scale * columns), 3
    picture = rng.integers(0, 256, shape, np.uint8)
    locked = np.frombuffer(picture.tobytes(), np.uint8).reshape(shape)
    wanted = np.moveaxis(resized(picture, (columns, rows)), 2, 0)
    for given in picture, locked, np.asfortranarray(picture):
        assert np.array_equal(to_planes(given, (columns, rows)), wanted)
    assert picture.flags.writeable
    grey = resized(picture[..., 1].copy(), (columns, rows))  # on arm64 it rounds unlike colour
    assert np.array_equal(to_planes(picture[..., 1], (columns, rows)), [grey] * 3)


def test_solid_regions_are_closed_and_take_in_the_shade_between_them(seed):
    rng, shape = start(seed)
    share = rng.choice([0.01, 0.05, 0.3])
    labels = rng.choice(np.uint8([255, pixels.SHADED, 0]), shape, p=[share, 0.5, 0.5 - share])
    solid, shade, line = (rng.integers(0, 256, s, np.uint8) for s in (shape, shape, shape[1] + 2))
    blobs.solidify(labels, solid, shade, line)

    changed = np.where(labels == 255, labels, 0)
    closed = cv2.morphologyEx(changed, cv2.MORPH_CLOSE, np.ones((3, 3), np.uint8))
    between = cv2.morphologyEx(closed, cv2.MORPH_CLOSE, np.ones((blobs.SPAN, 1), np.uint8))
    assert np.array_equal(shade, labels - changed)
    assert np.array_equal(solid, np.where(shade > 0, between, closed))


def test_stillness_is_timed_where_a_masked_pixel_keeps_its_colour(seed):
    rng, shape = start(seed)
    still, seconds, history = blobs.new_stillness(shape), np.zeros(shape), np.zeros(shape, int)
    frame = rng.integers(0, 256, (3, *shape), np.uint8)
    for _ in range(12):
        earlier, mask = frame, np.uint8(rng.random(shape) < 0.8) * np.uint8(pixels.SHADED)
        frame = (earlier + rng.normal(0, 4, earlier.shape)).clip(0, 255).astype(np.uint8)
        count = blobs.time_stillness(frame, earlier, mask, 0.5, 10, still)

        kept = (mask > 0) & (abs(frame.astype(int) - earlier).max(0) <= 10)
        seconds = np.where(kept, seconds + 0.5, 0)
        history += (history < blobs.CONFIRMED) & ((mask > 0) != history % 2)
        settled, doubtful = seconds > blobs.STILL_S, history < blobs.CONFIRMED
        assert np.array_equal(still.seconds, seconds)
        assert np.array_equal(still.regions, [kept & doubtful, settled & doubtful, settled])
        assert count == settled.sum()


def test_the_background_takes_the_gain_everywhere_and_the_frame_only_where_it_is_clear(seed):
    rng, shape = start(seed)
    before, frame = rng.integers(0, 200, (2, 3, *shape), np.uint8)
    scene, held = pixels.new_scene(before), np.uint8(rng.random(shape) < 0.3)
    gain = rng.uniform(0.8, 1.2, 3).astype(np.float32)
    pixels.compare(frame, scene, gain, 14.0)
    pixels.learn(frame, scene, held, gain, 0.25)

    scaled, rate = before * gain[:, None, None], 0.25 * (held == 0)
    distance = np.minimum(scene.brighter**2 + scene.colour, scene.limit)
    np.testing.assert_allclose(scene.background, scaled + rate * (frame - scaled), atol=1e-3)
    np.testing.assert_allclose(scene.noise, rate * distance, atol=1e-3)
