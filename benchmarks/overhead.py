"""What `run` costs beside reading the video, or beside a detector alone, as a Markdown table.

    HMM_TRACKER_DATA=... python -m benchmarks.overhead [ROW...] [--model yolox_nano.onnx]

`run` is a whole process, with its start-up; the other side is only its loop over the frames. Both
use one thread, and take turns. Brackets hold the range about a median.
"""

import argparse
import os
import statistics
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import cv2

from benchmarks.survey import ffmpeg, run
from hmm_tracker.detection import Detector
from hmm_tracker.records import Image
from hmm_tracker.site import load_site
from hmm_tracker.threads import use_one_thread


def reading(video: Path, use: Callable[[Image], object] = lambda _: None) -> float:
    """The CPU seconds in which OpenCV reads every frame, and each is used."""
    began = time.process_time()
    capture = cv2.VideoCapture(str(video), cv2.CAP_FFMPEG, [cv2.CAP_PROP_N_THREADS, 1])
    while (picture := capture.read()[1]) is not None:
        use(picture)
    return time.process_time() - began


def compared(rounds: int, other: Callable[[], float], site: Path, *flags: object) -> str:
    turns = [(run(site, "--no-report", *flags), other()) for _ in range(rounds)]
    ratios = sorted(ours.cpu / theirs for ours, theirs in turns)
    ours, theirs = min(turns, key=lambda turn: turn[0].cpu)
    stages = {name: stage["cpu_s"] for name, stage in ours.summary["stages"].items()}
    stages["the rest"] = ours.cpu - sum(stages.values())
    shares = ", ".join(f"{name} {cpu:.1f}" for name, cpu in stages.items() if cpu >= 0.05)
    return (
        f"{statistics.median(ratios):.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f}) | "
        f"{ours.cpu:.1f} against {theirs:.1f} | {shares}"
    )


def pets(args: argparse.Namespace, _: Path) -> str:
    site, video = args.data / "pets-s2l1/site.yaml", args.data / "pets-s2l1/view1.mp4"
    result = compared(args.rounds, lambda: reading(video), site, "--input", f"view1={video}")
    return f"PETS, over OpenCV's reading | {result}"


def freeway(args: argparse.Namespace, folder: Path) -> str:
    site, video = args.data / "traffic/freeway/site.yaml", folder / "1080p.mp4"
    encoding = "-vf", "scale=1920:1080", "-c:v", "libx264", "-b:v", "4M"
    ffmpeg("-i", site.with_name("cam.mp4"), *encoding, video)
    result = compared(args.rounds, lambda: reading(video), site, "--input", f"cam={video}")
    return f"`freeway` as 1080p H.264 at 4 Mbit/s, over OpenCV's reading | {result}"


def zebra(args: argparse.Namespace, _: Path) -> str:
    site, video = args.data / "traffic/zebra/site.yaml", args.data / "traffic/zebra/cam.mp4"
    detector = Detector(replace(load_site(site), area=None), "cam", args.model)
    flags = "--input", f"cam={video}", "--detector", args.model
    result = compared(args.rounds, lambda: reading(video, detector.detect), site, *flags)
    return f"`zebra` with `--detector`, over that model on every frame | {result}"


ROWS = {row.__name__: row for row in (pets, freeway, zebra)}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.overhead", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    parser.add_argument("--model", help="a detector, for the zebra row")
    parser.add_argument("--rounds", type=int, default=5)
    args = parser.parse_args()
    if unknown := set(args.rows) - set(ROWS):
        parser.error(f"no row is named {min(unknown)}")
    if "zebra" in (args.rows or ROWS) and not args.model:
        parser.error("the zebra row needs --model")
    args.data = Path(os.environ.get("HMM_TRACKER_DATA") or parser.error("set HMM_TRACKER_DATA"))
    use_one_thread()
    road = args.data / "highway/road.mp4"
    run(road.with_name("site.yaml"), "--input", f"road={road}", "--to", 1)  # fills the cache
    print("| Work | Ratio | CPU s, best turn | Of which |\n|---|---|---|---|")
    for name in args.rows or ROWS:
        with tempfile.TemporaryDirectory() as folder:
            print(f"| {ROWS[name](args, Path(folder))} |", flush=True)


if __name__ == "__main__":
    main()
