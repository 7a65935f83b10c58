"""Feeds seeded nonsense to the foreground and the tracker; run with numba's bounds checks on."""

import itertools
import json

import cv2
import numpy as np

from benchmarks.scenes import box, make_site, pole
from hmm_tracker.foreground import Foreground
from hmm_tracker.site import parse_site
from hmm_tracker.tracking import make_tracker

CLASSES = ["pedestrian", "bicycle", "car", "bus", {"name": "speck", "size": [0.05, 0.05, 0.05]}]


def random_site(rng):
    size = (16, 16) if rng.random() < 0.15 else tuple(rng.integers(40, 330, 2).tolist())
    cameras = {
        f"c{i}": pole(
            (*rng.uniform(-15, 15, 2), rng.uniform(0.5, 30)), (0, 0), rng.uniform(20, 100), size
        )
        for i in range(rng.integers(1, 4))
    }
    tracker = {
        "beam": int(rng.choice([1, 3, 32, 1024])),
        "cell_size": rng.choice([0.02, 0.15, 10.0]).item(),
        "max_delay": rng.choice([0.0, 0.5, 20.0]).item(),
        "max_rate": rng.choice([1.0, 13.0, 60.0]).item(),
        "entry_cost": rng.choice([0.5, 8.0]).item(),
    }
    classes = [CLASSES[i] for i in rng.permutation(5)[: rng.integers(1, 6)]]
    reach = rng.choice([3.0, 30.0, 900.0]).item()
    return make_site(cameras, box(-reach, -reach, reach, reach), classes=classes, tracker=tracker)


def random_mask(rng, size):
    grain = rng.choice([1, 2, 5, 20, 400])
    coarse = rng.integers(0, 256, (size[1] // grain + 1, size[0] // grain + 1), np.uint8)
    mask = cv2.resize(coarse, size, interpolation=cv2.INTER_NEAREST)
    return mask if rng.random() < 0.3 else (mask > rng.integers(0, 256)) * np.uint8(255)


def random_boxes(rng, size):
    labels = rng.choice(["person", "car", "speck", ""], rng.choice([0, 3, 300]))
    extent = np.array(size) * rng.choice([1e-3, 0.2, 50])
    return [
        (label, rng.random(), *rng.uniform(-0.2, 1.2, 2) * size, *rng.random(2) * extent)
        for label in labels
    ]


def overfill():
    """More objects than there are paths."""
    camera = {"image_size": [360, 360], "calibration": {"metres_per_pixel": 0.25}}
    classes = [{"name": "thing", "size": [1, 1, 1]}]
    tracker = make_tracker(parse_site({"version": 1, "cameras": {"a": camera}, "classes": classes}))
    crowd = np.tile(np.pad(np.full((4, 4), 255, np.uint8), (0, 6)), (36, 36))
    for index in range(60):
        tracker.step(index / 5, {"a": crowd})
    return tracker.stats()["work_limited_frames"]


def check(seed):
    rng = np.random.default_rng(seed)
    site = random_site(rng)
    tracker, foreground = make_tracker(site), Foreground(site, "c0")
    size = site.cameras["c0"].image_size
    times = np.cumsum(
        rng.choice(
            [1e-6, 0.02, 0.1, 0.1, 0.1, 0.1, 2.0, 1e5],
            40,
            p=[0.05, 0.1, 0.2, 0.2, 0.2, 0.2, 0.03, 0.02],
        )
    ).tolist()
    frames, mask = [], random_mask(rng, size)
    for time in times:
        mask = random_mask(rng, size) if rng.random() < 0.25 else np.roll(mask, 1, 1)
        views = {name: mask for name in site.cameras if rng.random() < 0.85}
        looks = {name: random_boxes(rng, size) for name in site.cameras if rng.random() < 0.3}
        frames += tracker.step(time, views, looks)
        tracker.add_detections(rng.choice(times), "c0", random_boxes(rng, size))
        tracker.live()
        assert foreground.step(time, mask).dtype == np.uint8
    frames += tracker.flush()
    assert [frame.time for frame in frames] == times
    ended = set()
    for before, frame in itertools.pairwise(frames):
        ids = [track.id for track in frame.tracks]
        ended |= set(frame.ended)
        assert len(set(ids)) == len(ids) and ended.isdisjoint(ids)
        assert set(frame.ended) == {track.id for track in before.tracks} - set(ids)
        assert np.isfinite([track[2:] for track in frame.tracks]).all()
    return tracker.stats()["work_limited_frames"]


if __name__ == "__main__":
    print(json.dumps({"work_limited_frames": overfill() + sum(map(check, range(16)))}))
