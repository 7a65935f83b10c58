"""What cropping to the area gains, and what a detector frame costs, as a Markdown table.

    HMM_TRACKER_DATA=... python -m benchmarks.detector MODEL [SCENE...] [--rate HZ] [--far]

The scenes have no labelled boxes, so this counts the confident ones that stand in the area.
"""

import argparse
import os
import time
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from hmm_tracker.detection import Detector
from hmm_tracker.detection.pacer import Pacer
from hmm_tracker.records import Detection
from hmm_tracker.site import Site, load_site
from hmm_tracker.site.coverage import samples
from hmm_tracker.site.geometry import Polygon
from hmm_tracker.threads import use_one_thread

SCENES = ("a13night", "freeway", "jakarta", "kilmer", "trucks", "uturn", "zebra")
CONFIDENT = 0.35


def in_area(site: Site, boxes: tuple[Detection, ...]) -> int:
    assert site.area is not None
    sure = np.reshape([box[2:] for box in boxes if box.score >= CONFIDENT], (-1, 4))
    feet = sure[:, :2] + sure[:, 2:] * (0.5, 1) - 0.5
    return int(site.area.contains(site.camera("cam").model.to_ground(feet)).sum())


def far_third(site: Site) -> Site:
    """With the third of its area that is farthest from the camera."""
    assert site.area is not None
    ground = samples(site.area)
    distance = np.linalg.norm(ground - site.camera("cam").model.position[:2], axis=1)
    hull = cv2.convexHull(ground[distance > np.quantile(distance, 2 / 3)].astype(np.float32))
    return replace(site, area=Polygon(tuple(map(tuple, hull[:, 0].tolist()))))


def row(folder: Path, model: str, rate: float, far: bool) -> str:
    site, pacer = load_site(folder / "site.yaml"), Pacer(rate)
    site = far_third(site) if far else site
    whole, cropped = (Detector(s, "cam", model) for s in (replace(site, area=None), site))
    video = cv2.VideoCapture(str(folder / "cam.mp4"))
    before, after, seconds = 0, 0, []
    while video.grab():
        if pacer.due(video.get(cv2.CAP_PROP_POS_MSEC) / 1000):
            picture = np.asarray(video.retrieve()[1], np.uint8)
            before += in_area(site, whole.detect(picture))
            began = time.thread_time()
            boxes = cropped.detect(picture)
            seconds.append(time.thread_time() - began)
            after += in_area(site, boxes)
    share = cropped.crop.width / whole.crop.width
    return (
        f"| `{folder.name}` | {share:.0%} | {before} | {after} | {1000 * np.median(seconds):.0f} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model")
    parser.add_argument("scenes", nargs="*", default=SCENES)
    parser.add_argument("--rate", type=float, default=5.0)
    parser.add_argument("--far", action="store_true", help="keep the far third of each area")
    args = parser.parse_args()
    use_one_thread()
    print("| Scene | Width shown | Boxes, whole picture | Boxes, cropped | CPU ms a frame |")
    print("|---|---|---|---|---|")
    for scene in args.scenes:
        folder = Path(os.environ["HMM_TRACKER_DATA"], "traffic", scene)
        print(row(folder, args.model, args.rate, args.far))


if __name__ == "__main__":
    main()
