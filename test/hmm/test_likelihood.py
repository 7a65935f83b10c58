"""The fast likelihood against the paper's eq. 10, pixel by pixel."""

import cv2
import numpy as np
import pytest

from benchmarks.scenes import box, make_site, pole
from hmm_tracker.tracking.hmm.observation import Observation

CAMERAS = {
    "a": pole((-14, -14, 7), (0, 0), size=(160, 120)) | {"ignore": [box(70, 0, 80, 120)]},
    "b": pole((15, -3, 3), (0, 0), size=(128, 96)),
}


@pytest.fixture(scope="module")
def site():
    return make_site(CAMERAS, box(-10, -10, 10, 10), classes=["pedestrian", "car", "bus"])


def covered(observation, poses, c):
    union = np.zeros(observation.views[c].size[::-1], bool)
    for pose in poses:
        bands = observation.scene.shapes[pose, c]["bands"]
        for left, top, right, bottom in observation.scene.rects[pose, c, 1 : bands + 1].tolist():
            union[top:bottom, left:right] = True
    return union


@pytest.mark.parametrize("seed", range(25))
def test_the_union_likelihood_equals_equation_10(site, seed):
    rng, observation = np.random.default_rng(seed), Observation(site)
    count = rng.integers(1, 9)
    objects = np.c_[
        rng.integers(0, 3, count), rng.uniform(-9, 9, (count, 2)), rng.uniform(0, 7, count)
    ]
    masks = {
        name: rng.integers(0, 256, spec["image_size"][::-1], np.uint8)
        for name, spec in CAMERAS.items()
    }
    if seed % 2:
        masks = {name: (mask > 100) * np.uint8(255) for name, mask in masks.items()}
    for c in observation.begin(0.1, masks):
        observation.integrate(c, masks["ab"[c]])
    poses = observation.poses(objects)

    p_fg, p_bg, wanted = site.tracker.p_fg, site.tracker.p_bg, 0.0
    for c, view in enumerate(observation.views):
        seen = masks["ab"[c]] / 255
        inside, outside = (
            seen * p_fg + (1 - seen) * (1 - p_fg),
            (1 - seen) * p_bg + seen * (1 - p_bg),
        )
        log_b = np.log(np.where(covered(observation, poses, c), inside, outside))
        power = view.weights * observation.scene.cameras["weight"][c] * observation.run["evidence"]
        wanted += (power * (log_b - np.log(outside))).sum() / np.log(p_fg / (1 - p_bg))
    assert observation.evidence(poses, jointly=True).sum() == pytest.approx(wanted, abs=0.05)


def test_ignored_pixels_and_silent_cameras_score_zero(site):
    observation = Observation(site)
    pose = observation.poses(np.array([[1, 0, 0, 0.0]]))
    scores = []
    for level in (0, 255):
        mask = np.zeros((120, 160), np.uint8)
        mask[:, 71:80] = level
        observation.begin(0.1, {"a": mask})
        observation.integrate(0, mask)
        scores.append(observation.evidence(pose, jointly=False)[0])
    assert scores[0] == scores[1] < 0
    observation.begin(0.1, {})
    assert observation.evidence(pose, jointly=False)[0] == 0


@pytest.mark.parametrize("seed", range(10))
def test_a_silhouette_follows_the_projected_cuboid(seed):
    rng = np.random.default_rng(seed)
    size = (6.0, 2.4, 2.8)
    site = make_site(
        {"a": pole((-14, -14, 7), (0, 0))},
        box(-9, -9, 9, 9),
        classes=[{"name": "box", "size": size}],
    )
    observation = Observation(site)
    pose = observation.poses(np.array([[0, *rng.uniform(-4, 4, 2), rng.uniform(0, 3)]]))
    at = observation.scene.poses[pose[0]]
    corners = (np.indices((2, 2, 2)).reshape(3, -1).T - (0.5, 0.5, 0)) * size
    world = corners @ cv2.Rodrigues(np.array([0, 0, -at["heading"]], float))[0] + (
        at["x"],
        at["y"],
        0,
    )
    hull = cv2.convexHull(
        ((site.cameras["a"].model.project(world) + 0.5) / 2 - 0.5).astype(np.float32)
    )
    ours = covered(observation, pose, 0)
    wanted = cv2.fillConvexPoly(np.zeros(ours.shape, np.uint8), np.rint(hull).astype(int), 1) > 0
    assert (ours & wanted).sum() / (ours | wanted).sum() > 0.88
