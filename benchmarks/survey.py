"""Surveys: cut files, several processes and a whole day, as a Markdown table.

    HMM_TRACKER_DATA=... python -m benchmarks.survey [ROW...]

`cuts` and `jobs` use real footage; `jobs` plays a clip several times over to make it long, and
needs two idle cores for its ratio by the clock. `day` is synthetic, with tiny frames at 2 Hz.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np

from hmm_tracker.display.video_writer import VideoWriter

Rows = Iterator[tuple[str, str]]

CLIPS = {
    "highway": "road=road.mp4",
    "traffic/freeway": "cam=cam.mp4",
    "traffic/zebra": "cam=cam.mp4",
    "traffic/kilmer": "cam=cam.mp4",
}
PATH_SITE = """
version: 1
timezone: UTC
cameras:
  top: {image_size: [256, 96], calibration: {metres_per_pixel: 0.05}}
gates:
  west: [[0, 0], [2, 0], [2, 4.8], [0, 4.8]]
  east: [[10.8, 0], [12.8, 0], [12.8, 4.8], [10.8, 4.8]]
"""
NAME_TIME = "%Y%m%d_%H%M%S"
MIDNIGHT = datetime(2025, 5, 4)


def walkers(time: float) -> list[tuple[float, float]]:
    """On a path seen from above: one sets out each 10 s from 2 s on, and takes 12 s."""
    turns = range(max(0, int(time - 14) // 10), int(time - 2) // 10 + 1)
    gone = [(turn, 1.2 * (time - 2 - 10 * turn) - 0.8) for turn in turns if turn % 90 < 88]
    return [(12.8 - x, 1.4) if turn % 2 else (x, 3.4) for turn, x in gone]


def film_path(
    path: Path,
    start: float,
    end: float,
    fps: float,
    people: Callable[[float], list[tuple[float, float]]] = walkers,
) -> Path:
    """A video for PATH_SITE, in which the `people` are red."""
    ground = cv2.GaussianBlur(np.random.default_rng(0).normal(120, 50, (96, 256, 3)), (0, 0), 1.5)
    video = VideoWriter(path, fps)
    for index in range(round(start * fps), round(end * fps)):
        picture = ground + np.random.default_rng(index).normal(0, 3, (96, 256, 1))
        for x, y in people(index / fps):
            left, top = round(20 * x) - 5, round(96 - 20 * y) - 5
            cv2.rectangle(picture, (left, top), (left + 9, top + 9), (0, 0, 255), cv2.FILLED)
        video.write(picture.clip(0, 255).astype(np.uint8))
    video.close()
    return path


def file_name(seconds: float) -> str:
    return f"ch1_{MIDNIGHT + timedelta(seconds=seconds):{NAME_TIME}}.mp4"


class Result(NamedTuple):
    summary: dict[str, Any]
    counts: Counter[tuple[str, ...]]
    tracks: bytes
    wall: float
    cpu: float
    megabytes: float


def run(site: Path, *flags: object, **environment: str) -> Result:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "hmm_tracker", "run", site, "--out", folder, *flags]
        began, out = time.monotonic(), Path(folder)
        plain = os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | environment
        process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, env=plain)
        _, process.returncode, used = os.wait4(process.pid, 0)
        wall = time.monotonic() - began
        assert not process.returncode and ("--no-report" in flags or (out / "report.html").exists())
        events = map(json.loads, (out / "events.jsonl").read_text().splitlines())
        counts = Counter((e["from"], e["to"]) for e in events if e["type"] == "movement")
        summary, tracks = json.loads((out / "summary.json").read_text()), out / "tracks.csv"
        cpu = used.ru_utime + used.ru_stime
        return Result(summary, counts, tracks.read_bytes(), wall, cpu, used.ru_maxrss / 1024)


def ffmpeg(*arguments: object) -> None:
    subprocess.run(["ffmpeg", "-v", "error", "-y", *map(str, arguments)], check=True)


def cuts(args: argparse.Namespace, folder: Path) -> Rows:
    for scene, given in CLIPS.items():
        (camera, name), site = given.split("="), args.data / scene / "site.yaml"
        (parts := folder / scene).mkdir(parents=True)
        segments = "-f", "segment", "-segment_time", 5, "-reset_timestamps", 1
        ffmpeg("-i", site.with_name(name), "-an", "-c", "copy", *segments, parts / "%d.mp4")
        whole = run(site, "--input", f"{camera}={site.with_name(name)}")
        cut = run(site, "--input", f"{camera}={parts}")
        same = "the same" if cut.tracks == whole.tracks else "differs"
        yield (
            f"`{scene}` in {cut.summary['cameras'][camera]['files']} files",
            f"{cut.counts.total()} movements for {whole.counts.total()}; tracks.csv {same}",
        )


def jobs(args: argparse.Namespace, folder: Path) -> Rows:
    for scene in args.scenes:
        (camera, name), site = CLIPS[scene].split("="), args.data / scene / "site.yaml"
        copies = [folder / f"{lap}.mp4" for lap in range(args.laps)]
        for copy in copies:
            shutil.copyfile(site.with_name(name), copy)
        inputs = "--input", *(f"{camera}={copy}" for copy in copies)
        one, two = run(site, *inputs), run(site, *inputs, "--jobs", 2)
        apart = ((one.counts - two.counts) + (two.counts - one.counts)).total()
        yield (
            f"`{scene}` {args.laps} times over, `--jobs 2`",
            f"{two.counts.total()} movements for {one.counts.total()}, {apart} apart by route; "
            f"{one.wall / two.wall:.2f} times as fast by the clock; {two.cpu / one.cpu:.2f} times "
            f"the CPU time of {one.cpu:.0f} s",
        )


def day(args: argparse.Namespace, folder: Path) -> Rows:
    (site := folder / "site.yaml").write_text(PATH_SITE)
    quarter = film_path(folder / "quarter.mp4", 0, 900, 2)
    for hours in 1, args.hours:
        (files := folder / str(hours)).mkdir()
        for index in range(4 * hours):
            os.link(quarter, files / file_name(900 * index))
        result = run(site, "--input", f"top={files}", "--name-time", NAME_TIME)
        yield (
            f"{hours} h in {4 * hours} files (synthetic)",
            f"{result.megabytes:.0f} MB; {result.counts.total()} movements of {4 * hours * 88}; "
            f"{result.cpu:.0f} s of CPU",
        )


ROWS = {row.__name__: row for row in (cuts, jobs, day)}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.survey", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    parser.add_argument("--laps", type=int, default=11, help="for the jobs row")
    parser.add_argument("--hours", type=int, default=24, help="for the day row")
    parser.add_argument("--scenes", nargs="+", choices=CLIPS, default=["traffic/freeway"])
    args = parser.parse_args()
    if unknown := set(args.rows) - set(ROWS):
        parser.error(f"no row is named {min(unknown)}")
    args.data = Path(os.environ.get("HMM_TRACKER_DATA") or parser.error("set HMM_TRACKER_DATA"))
    print("| Measure | Result |\n|---|---|")
    for name in args.rows or ROWS:
        with tempfile.TemporaryDirectory() as folder:
            for measure, result in ROWS[name](args, Path(folder)):
                print(f"| {measure} | {result} |", flush=True)


if __name__ == "__main__":
    main()
