import numpy as np

from benchmarks.scenes import box, make_site, pole
from hmm_tracker.pipeline import CameraStage, FusionStage
from hmm_tracker.records import Observation

SITE = make_site({"a": pole((0, -12, 8), (0, 0), size=(160, 120))}, box(-5, -5, 5, 5))
PICTURE = np.random.default_rng(0).integers(0, 255, (120, 160, 3), np.uint8)


def test_a_camera_gives_a_mask_or_the_picture():
    masked = CameraStage(SITE, "a").step(1.0, PICTURE)
    assert (masked.stamp, masked.camera, masked.picture) == (1.0, "a", None)
    assert masked.mask.shape == (120, 160)
    plain = CameraStage(SITE, "a", segment=False).step(1.0, PICTURE)
    assert plain.mask is None and plain.picture is PICTURE


def test_a_bad_picture_is_left_out_and_counted():
    camera = CameraStage(SITE, "a")
    assert camera.step(0.0, 0 * PICTURE) is None and "blank" in camera.problem
    assert camera.step(0.1, PICTURE) and (camera.problem, camera.left_out) == ("", 1)


def test_an_observation_without_a_mask_is_an_instant_in_which_nothing_is_seen():
    fusion, frames = FusionStage(SITE, ["a"]), []
    for stamp, mask in (0.0, 0 * PICTURE[..., 0]), (0.1, None):
        (instant,) = fusion.align(Observation(stamp, "a", mask))
        frames += [frame for batch in fusion.track(instant) for frame in batch.frames]
    frames += fusion.end_tracks().frames
    assert [(frame.time, frame.cameras) for frame in frames] == [(0.0, ("a",)), (0.1, ())]
