"""What `run` and `events` cost beside the least that their work needs, as a Markdown table.

    HMM_TRACKER_DATA=... python -m benchmarks.overhead [ROW...] [--model ONNX] [--peer PYTHON]

Ours is a whole process, with its start-up; the other side is only its loop. Both use one thread,
and take turns. Only `cores` lets `run` use several, and it needs two that are idle. Brackets hold
the range about a median.
"""

import argparse
import csv
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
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


def spread(ratios: Iterable[float]) -> str:
    ordered = sorted(ratios)
    return f"{statistics.median(ordered):.2f} ({ordered[0]:.2f} to {ordered[-1]:.2f})"


def compared(rounds: int, other: Callable[[], float], site: Path, *flags: object) -> str:
    turns = [(run(site, "--no-report", "--jobs", 1, *flags), other()) for _ in range(rounds)]
    ratios = spread(ours.cpu / theirs for ours, theirs in turns)
    ours, theirs = min(turns, key=lambda turn: turn[0].cpu)
    stages = {name: stage["cpu_s"] for name, stage in ours.summary["stages"].items()}
    stages["the rest"] = ours.cpu - sum(stages.values())
    shares = ", ".join(f"{name} {cpu:.1f}" for name, cpu in stages.items() if cpu >= 0.05)
    return f"{ratios} | {ours.cpu:.1f} against {theirs:.1f} | {shares}"


def pets(args: argparse.Namespace, _: Path) -> str:
    site, video = args.data / "pets-s2l1/site.yaml", args.data / "pets-s2l1/view1.mp4"
    result = compared(args.rounds, lambda: reading(video), site, "--input", f"view1={video}")
    return f"PETS, over OpenCV's reading | {result}"


def peer(args: argparse.Namespace, folder: Path) -> str:
    site, video = args.data / "pets-s2l1/site.yaml", args.data / "pets-s2l1/view1.mp4"
    command = args.peer, Path(__file__).with_name("bytetrack.py"), video, "7", folder / "peer.csv"

    def other() -> float:
        return float(subprocess.run(command, check=True, capture_output=True).stdout)

    result = compared(args.rounds, other, site, "--input", f"view1={video}")
    return f"PETS, over MOG2 with ByteTrack | {result}"


def cores(args: argparse.Namespace, _: Path) -> str:
    site, video = args.data / "pets-s2l1/site.yaml", args.data / "pets-s2l1/view1.mp4"
    words = site, "--no-report", "--input", f"view1={video}"
    turns = [(run(*words), run(*words, "--jobs", 1)) for _ in range(args.rounds)]
    assert all(free.tracks == one.tracks and free.counts == one.counts for free, one in turns)
    best = min((free for free, _ in turns), key=lambda free: free.wall)
    return (
        f"PETS on every core: time by the clock, over CPU | "
        f"{spread(free.wall / free.cpu for free, _ in turns)} | "
        f"{best.wall:.1f} by the clock against {best.cpu:.1f} | "
        f"CPU over that of one core: {spread(free.cpu / one.cpu for free, one in turns)}"
    )


def recount(args: argparse.Namespace, folder: Path) -> str:
    site, table = args.data / "radeberg/site.yaml", args.data / "radeberg/tracks.csv"
    (start := folder / "start.csv").write_text("".join(table.read_text().splitlines(True)[:100]))

    def counting(tracks: Path) -> float:
        words = "events", site, "--tracks", tracks, "--no-report", "--out", folder / tracks.stem
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        command = sys.executable, "-m", "hmm_tracker", *words
        plain = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
        subprocess.run(command, check=True, capture_output=True, env=plain)
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before

    def other() -> float:
        began = time.process_time()
        with table.open(newline="") as file:
            list(csv.DictReader(file))
        return time.process_time() - began

    turns = [(counting(table), other(), counting(start)) for _ in range(args.rounds)]
    ours, theirs, least = min(turns)
    return (
        f"`events` on Radeberg's tracks, over `csv.DictReader` | "
        f"{spread(ours / theirs for ours, theirs, _ in turns)} | "
        f"{ours:.1f} against {theirs:.2f} | start-up {least:.1f}"
    )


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


ROWS = {row.__name__: row for row in (peer, pets, freeway, zebra, cores, recount)}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.overhead", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    parser.add_argument("--model", help="a detector, for the zebra row")
    parser.add_argument("--peer", metavar="PYTHON", help="with `trackers`, for the peer row")
    parser.add_argument("--rounds", type=int, default=5)
    args = parser.parse_args()
    if unknown := set(args.rows) - set(ROWS):
        parser.error(f"no row is named {min(unknown)}")
    needs = {"zebra": "model", "peer": "peer"}
    lacking = [row for row, flag in needs.items() if not getattr(args, flag)]
    for row in set(args.rows) & set(lacking):
        parser.error(f"the {row} row needs --{needs[row]}")
    args.data = Path(os.environ.get("HMM_TRACKER_DATA") or parser.error("set HMM_TRACKER_DATA"))
    use_one_thread()
    road = args.data / "highway/road.mp4"
    run(road.with_name("site.yaml"), "--input", f"road={road}", "--to", 1)  # fills the cache
    print("| Work | Ratio | CPU s, best turn | Of which |\n|---|---|---|---|")
    for name in args.rows or [row for row in ROWS if row not in lacking]:
        with tempfile.TemporaryDirectory() as folder:
            print(f"| {ROWS[name](args, Path(folder))} |", flush=True)


if __name__ == "__main__":
    main()
