"""A car at the demo's junction, for tests of a live site."""

import csv
import json
from pathlib import Path

import cv2
import numpy as np
import yaml

from hmm_tracker.records import Track, TrackFrame
from hmm_tracker.site import load_site

DEMO = Path(__file__).parents[1] / "config" / "demo.yaml"
A, B = CAMERAS = "southwest", "northeast"
T0 = 1_767_262_020.0
"""10:07 UTC on 1 January 2026."""
DAY = "2026-01-01"


def write_site(path, cameras=None, **sections):
    """The junction with cars only. `cameras` chooses cameras, and changes their keys."""
    document = yaml.safe_load(DEMO.read_text()) | {"classes": ["car"]} | sections
    document["live"] = {"max_backlog": 60} | sections.get(
        "live", {}
    )  # a busy machine sheds nothing
    if cameras is not None:
        document["cameras"] = {n: document["cameras"][n] | keys for n, keys in cameras.items()}
    path.write_text(yaml.safe_dump(document, sort_keys=False))
    return load_site(path)


def car(time, start=T0, speed=5.0, number=1):
    """The frame at `time` of a car that is 26 m west of the centre at `start`, going east."""
    x = -26 + speed * (time - start)
    tracks = (Track(number, "car", x, -1.75, speed, 0.0, 0.0),) if abs(x) <= 26 else ()
    return TrackFrame(time, tracks, cameras=CAMERAS)


def moved(picture, share):
    """As a camera sees it that was bumped, so that all moves right by a share of the width."""
    move = np.float32([[1, 0, share * picture.shape[1]], [0, 1, 0]])
    return cv2.warpAffine(picture, move, picture.shape[1::-1], borderMode=cv2.BORDER_REPLICATE)


def night(picture, darkness=1.0):
    """Drawn: two pools of lamplight, and little light elsewhere."""
    y, x = np.indices(picture.shape[:2], np.float32) / picture.shape[1]
    lamps = sum(np.exp(-((x - a) ** 2 + (y - b) ** 2) / 0.05) for a, b in ((0.3, 0.4), (0.7, 0.2)))
    light = 1 - darkness * (0.85 - 0.35 * lamps)
    return (picture * light[:, :, None]).astype(np.uint8)


def times(start, duration, rate=10):
    return [start + i / rate for i in range(round(duration * rate))]


def stored_events(store):
    paths = sorted(store.glob("*/events.jsonl"))
    return [json.loads(line) for path in paths for line in path.read_text().splitlines()]


def stored_counts(store):
    """By the start of each bin: the number of movements, and the time observed."""
    bins = {}
    for path in sorted(store.glob("*/counts.csv")):
        for row in csv.DictReader(path.read_text().splitlines()):
            count = bins.get(float(row["start"]), (0,))[0] + int(row["count"])
            bins[float(row["start"])] = count, float(row["observed_s"])
    return bins
