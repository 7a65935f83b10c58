"""What the tracker learns from the stream, on synthetic masks."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.scenes import box, make_site, pole, scripted
from hmm_tracker.simulator import MaskRenderer
from hmm_tracker.tracking import make_tracker


def follow(site, stamped_masks):
    tracker = make_tracker(site)
    frames = [frame for time, mask in stamped_masks for frame in tracker.step(time, {"a": mask})]
    return frames + tracker.flush()


@pytest.mark.parametrize("towards", [-1, 1])
def test_a_long_shadow_is_no_second_vehicle(towards):
    camera, area = {"a": pole((0, -24, 12), (0, 0), 60)}, box(-8, -9, 8, 12)
    site = make_site(camera, area, classes=["car"])
    flat = make_site(camera, area, classes=[{"name": "car", "size": [4.4, 3, 0.1]}])
    cars = [("car", [(1 + 5 * i, 0, 30), (8 + 5 * i, 0, -18)]) for i in range(6)]
    renderer, ground = MaskRenderer(site, "a"), MaskRenderer(flat, "a")

    def mask_of(now):
        shadows = tuple(track._replace(x=towards * 2.4) for track in now.tracks)
        cast = ground.render(replace(now, tracks=shadows))
        return np.maximum(renderer.render(now), np.minimum(cast, 190))

    frames = follow(site, ((now.time, mask_of(now)) for now in scripted(cars, 35)))
    later = [track for frame in frames if frame.time > 12 for track in frame.tracks]
    assert len({track.id for track in later}) == 4
    assert max(abs(track.x) for track in later) < 1


@pytest.mark.parametrize("scale", [0.9, 1.1])
def test_walkers_of_another_stature_come_to_stand_in_the_right_place(scale):
    camera, area = {"a": pole((0, -18, 4), (0, 0), 40)}, box(-5, -4, 5, 6)
    site = make_site(camera, area)
    size = [scale * side for side in site.classes[0].size]
    truly = make_site(camera, area, classes=[{"name": "pedestrian", "size": size}])
    walkers = [("pedestrian", [(3 * i, -8, 2), (3 * i + 12, 8, 2)]) for i in range(32)]
    renderer = MaskRenderer(truly, "a")
    frames = follow(site, ((now.time, renderer.render(now)) for now in scripted(walkers, 100)))
    last = [(t.y, f.beliefs[t.id].size[2]) for f in frames if f.time > 85 for t in f.tracks]
    depth, height = np.median(last, axis=0)
    assert depth == pytest.approx(2, abs=0.25)
    assert height == pytest.approx(size[2], rel=0.03)
