"""The usual trackers without a GPU, as baselines: boxes into ByteTrack.

    PYTHON benchmarks/bytetrack.py VIDEO FPS OUT.csv [DETECTIONS.csv people|vehicles]

writes frame,id,class,u,v (the pixel under each box) and prints its CPU seconds. The boxes are a
detector's stored ones, or else MOG2's blobs, whose sizes suit people in PETS 2009; then decoding
counts too. PYTHON needs `pip install trackers`, which brings its own OpenCV: keep it apart.
"""

import csv
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np
import supervision
import trackers

LEAST_SCORE = 0.35  # for a new track
SHRINK = 2
MIN_PIXELS, MIN_HEIGHT = 62, 17
OPENING, CLOSING = np.ones((2, 2), np.uint8), np.ones((6, 2), np.uint8)


def boxes_of(rows: list[tuple[str, float, float, float, float, float]]) -> supervision.Detections:
    """From a class, a score, and left, top, width and height."""
    numbers = np.array([row[1:] for row in rows], float).reshape(-1, 5)
    corners = np.c_[numbers[:, 1:3], numbers[:, 1:3] + numbers[:, 3:]]
    labels = np.array([row[0] for row in rows], str)
    return supervision.Detections(corners, confidence=numbers[:, 0], data={"class": labels})


def blobs(video: str) -> Iterator[supervision.Detections]:
    capture = cv2.VideoCapture(video, cv2.CAP_FFMPEG, [cv2.CAP_PROP_N_THREADS, 1])
    mixture = cv2.createBackgroundSubtractorMOG2(varThreshold=25)
    while capture.grab():
        picture = capture.retrieve()[1]
        size = picture.shape[1] // SHRINK, picture.shape[0] // SHRINK
        labels = mixture.apply(cv2.resize(picture, size, interpolation=cv2.INTER_AREA))
        mask = cv2.morphologyEx(cv2.inRange(labels, 255, 255), cv2.MORPH_OPEN, OPENING)
        mask = cv2.morphologyEx(mask, cv2.MORPH_CLOSE, CLOSING)
        parts = cv2.connectedComponentsWithStats(mask)[2][1:]
        kept = parts[(parts[:, 4] > MIN_PIXELS) & (parts[:, 3] > MIN_HEIGHT), :4]
        yield boxes_of([("person", 1.0, *box) for box in SHRINK * kept])


def stored(path: str, wanted: str) -> Iterator[supervision.Detections]:
    frames = defaultdict(list)
    with Path(path).open(newline="") as file:
        for frame, *box in list(csv.reader(file))[1:]:
            if box and box[0] and (box[0] == "person") == (wanted == "people"):
                frames[int(frame)].append((box[0], *map(float, box[1:])))
    return (boxes_of(frames[frame]) for frame in range(max(frames) + 1))


def main(video: str, fps: str, out: str, *detections: str) -> None:
    cv2.setNumThreads(1)
    began = time.process_time()
    scores = dict.fromkeys(("track_activation_threshold", "high_conf_det_threshold"), LEAST_SCORE)
    tracker = trackers.ByteTrackTracker(frame_rate=float(fps), **scores)
    with Path(out).open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow(("frame", "id", "class", "u", "v"))
        for frame, boxes in enumerate(stored(*detections) if detections else blobs(video)):
            for box, _, _, _, number, more in tracker.update(boxes):
                if number >= 0:
                    table.writerow((frame, number, more["class"], (box[0] + box[2]) / 2, box[3]))
    print(time.process_time() - began)


if __name__ == "__main__":
    main(*sys.argv[1:])
