"""Cameras whose masks are fatter, thinner or patchier than the site file says."""

import pytest

from benchmarks.scenes import box, make_site, pole, scripted
from hmm_tracker.evaluation.metrics import score_tracks
from hmm_tracker.simulator import MaskRenderer, Truth
from hmm_tracker.tracking import make_tracker

CAMERAS = {"south": pole((0, -14, 6), (0, 0)), "east": pole((16, 0, 4), (0, 0))}
WALKS = [("pedestrian", [(4 * i, -8, i - 2), (4 * i + 12, 8, 2 - i)]) for i in range(4)]


def site_of(names, width=0.5):
    classes = [{"name": "pedestrian", "size": [width, width, 1.72]}]
    return make_site({n: CAMERAS[n] for n in names}, box(-6, -4, 6, 4), classes=classes)


def score(site, renderers, walks=WALKS):
    tracker, scene, frames = make_tracker(site), scripted(walks, 25), []
    for now in scene:
        frames += tracker.step(now.time, {n: r.render(now) for n, r in renderers.items()})
    return score_tracks(frames + tracker.flush(), map(Truth(site).step, scene))


@pytest.mark.parametrize("width", [0.3, 0.75])
def test_a_thin_or_a_fat_walker_is_one_track(width):
    result = score(site_of(["south"]), {"south": MaskRenderer(site_of(["south"], width), "south")})
    assert (result["tracks"], result["idf1"] > 93) == (4, True), result


def test_a_patchy_view_does_not_veto_a_good_one():
    site = site_of(CAMERAS)
    patchy = MaskRenderer(site, "south", missed=0.8)
    result = score(site, {"south": patchy, "east": MaskRenderer(site, "east")})
    assert result["idf1"] > 85, result


def test_a_low_camera_tracks_ground_that_a_steep_one_does_not_see():
    cameras = {"steep": pole((5.5, 3, 4), (5.5, 3.2), 30), "low": pole((0, -18, 2.8), (0, -6))}
    site = make_site(cameras, box(-6, -4, 6, 4))
    walks = [("pedestrian", [(1, -8, -2), (13, 8, -2)])]
    result = score(site, {name: MaskRenderer(site, name) for name in cameras}, walks)
    assert (result["tracks"], result["idf1"] > 90) == (1, True), result
