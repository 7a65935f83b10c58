"""The usual tracker without a GPU, as a baseline: MOG2 blobs into ByteTrack.

`PYTHON benchmarks/bytetrack.py VIDEO FPS OUT.csv` writes time,id,u,v (the pixel under each box) and
prints its CPU seconds, decoding included. PYTHON needs `pip install trackers`, which brings its own
OpenCV: keep it in another environment. The sizes suit people in PETS 2009.
"""

import csv
import sys
import time
from pathlib import Path

import cv2
import numpy as np
import supervision
import trackers

SHRINK = 2
MIN_PIXELS, MIN_HEIGHT = 62, 17
OPENING, CLOSING = np.ones((2, 2), np.uint8), np.ones((6, 2), np.uint8)


def detections(labels: np.ndarray) -> supervision.Detections:
    mask = cv2.morphologyEx(cv2.inRange(labels, 255, 255), cv2.MORPH_OPEN, OPENING)
    parts = cv2.connectedComponentsWithStats(cv2.morphologyEx(mask, cv2.MORPH_CLOSE, CLOSING))[2]
    boxes = [
        (x, y, x + w, y + h) for x, y, w, h, n in parts[1:] if n > MIN_PIXELS and h > MIN_HEIGHT
    ]
    corners = SHRINK * np.array(boxes, float).reshape(-1, 4)
    return supervision.Detections(corners, confidence=np.ones(len(boxes)))


def main(video: str, fps: float, out: str) -> None:
    cv2.setNumThreads(1)
    began, index = time.process_time(), 0
    capture = cv2.VideoCapture(video, cv2.CAP_FFMPEG, [cv2.CAP_PROP_N_THREADS, 1])
    mixture = cv2.createBackgroundSubtractorMOG2(varThreshold=25)
    tracker = trackers.ByteTrackTracker(frame_rate=fps)
    with Path(out).open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow(("time", "id", "u", "v"))
        while capture.grab():
            picture = capture.retrieve()[1]
            size = picture.shape[1] // SHRINK, picture.shape[0] // SHRINK
            small = cv2.resize(picture, size, interpolation=cv2.INTER_AREA)
            for box, _, _, _, number, _ in tracker.update(detections(mixture.apply(small))):
                if number >= 0:
                    table.writerow((index / fps, number, (box[0] + box[2]) / 2, box[3]))
            index += 1
    print(time.process_time() - began)


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]), sys.argv[3])
