from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.scenes import box, make_site, pole
from hmm_tracker.pipeline import CameraStage, FrameSelection, FusionStage
from hmm_tracker.records import Detection, Observation
from hmm_tracker.simulator import MaskRenderer, traffic

SITE = make_site({"a": pole((0, -12, 8), (0, 0), size=(160, 120))}, box(-5, -5, 5, 5))
PICTURE = np.random.default_rng(0).integers(0, 255, (120, 160, 3), np.uint8)


def test_a_camera_gives_a_mask_or_the_picture():
    masked = CameraStage(SITE, "a").step(1.0, PICTURE)
    assert (masked.stamp, masked.camera, masked.picture) == (1.0, "a", None)
    assert masked.mask.shape == (120, 160)
    plain = CameraStage(SITE, "a", segment=False).step(1.0, PICTURE)
    assert plain.mask is None and plain.picture is PICTURE


def picked(rates, delays, lose=()):
    """The numbers of the frames that each of a site's cameras picks by itself, in 20 s."""
    site = replace(SITE, cameras=dict.fromkeys("ab", SITE.camera("a")))
    found = []
    for name, rate, delay, first in zip("ab", rates, delays, (0, 7), strict=True):
        selection = FrameSelection(site, "ab")
        selection.rates |= dict(zip("ab", map(round, rates), strict=True))
        numbers = (n for n in range(first, round(20 * rate)) if name == "a" or n not in lose)
        wanted = [n for n in numbers if selection.wants_live(name, 1.7e9 + delay + n / rate)]
        found.append([n for n in wanted if n > 80])
    return found


@pytest.mark.parametrize(("rate", "stride"), [(10, 1), (15, 2), (25, 2), (29.97, 3), (60, 5)])
@pytest.mark.parametrize("delay", [0.0, 0.013, 0.05])
def test_live_cameras_pick_the_same_frames_whenever_they_began(rate, stride, delay):
    ours, theirs = picked([rate] * 2, [delay] * 2)
    assert ours == theirs
    steps = Counter(np.diff(ours).tolist())
    assert steps.total() - steps[stride] <= (rate != round(rate))  # such a camera drifts
    if stride > 1:
        lossy = picked([rate] * 2, [delay] * 2, lose=ours[5:6])[1]
        assert lossy == [*ours[:5], ours[5] + 1, *ours[6:]]


@pytest.mark.parametrize("rates", [(15, 25), (17.5, 17.5)])
def test_live_cameras_of_other_or_odd_rates_pick_every_frame(rates):
    assert all({*np.diff(numbers)} == {1} for numbers in picked(rates, [0, 0]))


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
    assert [(frame.time, frame.cameras) for frame in frames] == [(0.0, ("a",)), (0.1, ("a",))]


def test_a_frame_names_the_cameras_that_work_whatever_their_rates():
    camera = pole((0, -12, 8), (0, 0), size=(160, 120))
    site = make_site(dict.fromkeys(["fast", "slow", "unused"], camera), box(-5, -5, 5, 5))
    sent = [Observation(k / 30, "fast", None if k % 3 else MASK) for k in range(90)]
    sent += [Observation(k / 5, "slow", MASK) for k in range(15) if not 5 <= k < 10]
    sent += [Observation(k / 30, "unused") for k in range(90)]
    fusion = FusionStage(site, site.cameras, blind=["unused"])
    instants = aligned(sorted(sent, key=lambda seen: seen[:2]), site)
    batches = [batch for instant in instants for batch in fusion.track(instant)]
    named = [frame.cameras for batch in [*batches, fusion.end_tracks()] for frame in batch.frames]
    assert named[6:] == [("fast",) if 30 <= k < 60 else ("fast", "slow") for k in range(6, 90)]


BOXES = (Detection("person", 0.9, 10, 10, 5, 15),)
MASK = np.zeros((120, 160), np.uint8)


def aligned(observations, site=SITE):
    fusion = FusionStage(site, site.cameras)
    return [i for seen in observations for i in fusion.align(seen)] + fusion.drain()


@pytest.mark.parametrize("delay", [-3, 0, 1, 4, 25])
def test_boxes_reach_the_tracker_once_however_early_or_late(delay):
    sent = [(k, Observation(k / 10, "a", MASK)) for k in range(60)]
    sent += [(k + delay - 0.5, Observation(k / 10, "a", boxes=BOXES)) for k in range(10, 30, 2)]
    instants = aligned(seen for _, seen in sorted(sent, key=lambda pair: pair[0]))
    assert [instant.time for instant in instants] == [k / 10 for k in range(60)]
    on_time = [instant.time for instant in instants if instant.detections]
    late = [seen.stamp for instant in instants for seen in instant.late]
    assert (late, on_time)[delay <= 0] == on_time + late == [k / 10 for k in range(10, 30, 2)]


def test_boxes_make_instants_of_their_own_without_masks():
    sent = [Observation(0.0, "a", MASK), *(Observation(k / 5, "a", boxes=()) for k in range(1, 30))]
    times = [instant.time for instant in aligned(sent)]
    assert times == [0, *(k / 5 for k in range(10, 30))]
    assert len(aligned(sent[1:])) == 29


@pytest.mark.parametrize(("fps", "every"), [(7, 1), (13, 2), (15, 2), (25, 2), (30, 3), (60, 5)])
def test_only_frames_that_are_searched_get_a_mask(fps, every):
    camera = CameraStage(SITE, "a")
    seen = [camera.step(1.7e9 + k / fps, np.roll(PICTURE, k % 2, 2)) for k in range(30)]
    assert [one.mask is not None for one in seen] == [k % every == 0 for k in range(30)]


def tracked(observations):
    fusion = FusionStage(SITE, ["a"])
    batches = [batch for instant in aligned(observations) for batch in fusion.track(instant)]
    frames = [frame for batch in [*batches, fusion.end_tracks()] for frame in batch.frames]
    return {frame.time: frame.tracks for frame in frames}


def test_frames_between_searches_change_no_track_whatever_they_carry():
    """Bags from version 0.1.0 repeat a mask on those frames, and other segmenters make new ones."""
    renderer, scene = MaskRenderer(SITE, "a"), traffic(SITE, 12, 30, seed=1, per_minute=40)
    every = [Observation(1.7e9 + now.time, "a", renderer.render(now).copy()) for now in scene]
    repeated = [one._replace(mask=every[k - k % 3].mask) for k, one in enumerate(every)]
    empty = [one._replace(mask=None) if k % 3 else one for k, one in enumerate(every)]
    whole, searched = tracked(every), tracked(every[::3])
    assert any(whole.values()) and whole == tracked(repeated) == tracked(empty)
    assert searched == {time: whole[time] for time in searched}


def test_large_pictures_are_decoded_at_the_masks_size():
    site = make_site({"a": pole((0, -12, 8), (0, 0), size=(1920, 1080))}, box(-5, -5, 5, 5))
    assert FrameSelection(site, "a").size("a", (1920, 1080)) == (480, 270)
    assert FrameSelection(site, "a").size("a", (960, 540)) == (960, 540)
