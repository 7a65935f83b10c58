"""The adaptive model's vectorised kernels, against plain OpenCV and NumPy."""

import numpy as np
import pytest

from hmm_tracker.foreground import blobs, pixels
from hmm_tracker.foreground.parameters import DEFAULTS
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


def test_stillness_is_timed_where_a_masked_pixel_keeps_its_colour(seed):
    rng, shape = start(seed)
    still, seconds, history = blobs.new_stillness(shape), np.zeros(shape), np.zeros(shape, int)
    frame = rng.integers(0, 256, (3, *shape), np.uint8)
    for _ in range(12):
        earlier, mask = frame, np.uint8(rng.random(shape) < 0.8) * np.uint8(pixels.SHADED)
        frame = (earlier + rng.normal(0, 4, earlier.shape)).clip(0, 255).astype(np.uint8)
        count = blobs.time_stillness(frame, earlier, mask, 0.5, 10, 1.5, still)

        kept = (mask > 0) & (abs(frame.astype(int) - earlier).max(0) <= 10)
        seconds = np.where(kept, seconds + 0.5, 0)
        history += (history < blobs.CONFIRMED) & ((mask > 0) != history % 2)
        settled, doubtful = seconds > 1.5, history < blobs.CONFIRMED
        assert np.array_equal(still.seconds, seconds)
        assert np.array_equal(still.regions, [kept & doubtful, settled & doubtful, settled])
        assert count == settled.sum()


def test_the_background_takes_the_gain_everywhere_and_only_the_light_under_an_object(seed):
    rng, shape = start(seed)
    before, frame = rng.integers(0, 200, (2, 3, *shape), np.uint8)
    scene, held = pixels.new_scene(before), np.uint8(rng.random(shape) < 0.3)
    gain = rng.uniform(0.8, 1.2, 3).astype(np.float32)
    scene.stretch[:], scene.light[:] = 1, 0.1
    pixels.compare(frame, scene, gain, 14.0, 1.0, DEFAULTS)
    pixels.learn(frame, scene, held, gain, 0.25)

    scaled = before * gain[:, None, None]
    wanted = scaled + 0.25 * np.where(held, 0.1 * scaled, frame - scaled)
    np.testing.assert_allclose(scene.background, wanted, atol=1e-3)
    assert not scene.flicker[held > 0].any() and scene.flicker[held == 0].any()
