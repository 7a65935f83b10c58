"""CPU time, commit delay, memory and start-up, as a Markdown table.

    HMM_TRACKER_DATA=... python -m benchmarks.speed [ROW...] [--baseline PYTHON]

Only `pets`, `radeberg` and `start` use real footage. A shared machine's speed drifts, so the two
sides of every ratio take turns. Brackets hold the range about a median.
"""

import argparse
import json
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import cv2

from benchmarks.accuracy.clips import open_clip
from benchmarks.growth import Rows, area, cameras, crowd, memory, objects
from benchmarks.methods import baseline
from hmm_tracker.io.video import Footage
from hmm_tracker.threads import use_one_thread

ROUNDS, COLD_ROUNDS = 7, 3


def run(site: Path, inputs: dict[str, Path], **environment: str) -> tuple[float, dict[str, Any]]:
    """The CPU seconds of a whole `hmm-tracker run` process, and its summary."""
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "hmm_tracker", "run", str(site)]
        command += ["--no-report", "--out", out]
        command += ["--input", *(f"{name}={path}" for name, path in inputs.items())]
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        plain = os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | environment
        subprocess.run(command, check=True, capture_output=True, env=plain)
        spent = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
        return spent, json.loads((Path(out) / "summary.json").read_text())


def decoding(path: Path) -> float:
    began = time.process_time()
    for _ in Footage(path).frames():
        pass
    return time.process_time() - began


def spread(values: Iterable[float], digits: int = 2) -> str:
    low, *_, high = ordered = sorted(values)
    return f"{statistics.median(ordered):.{digits}f} ({low:.{digits}f} to {high:.{digits}f})"


def pets(args: argparse.Namespace) -> Rows:
    clip, whole, fusion, of_peer, of_decoding = open_clip(args.data, "pets"), [], [], [], []
    for _ in range(ROUNDS):
        decoded = decoding(clip.paths["view1"])
        spent, summary = run(clip.site.path, clip.paths)
        whole.append(spent)
        fusion.append(summary["stages"]["tracker"]["cpu_s"])
        of_decoding.append(fusion[-1] / decoded)
        of_peer += [spent / baseline(args.data, args.baseline)[1]] if args.baseline else []
    against = f"; {spread(of_peer)} of ByteTrack's frame loop" if of_peer else ""
    yield "PETS, whole process", f"{statistics.median(whole):.1f} s{against}"
    yield (
        "PETS, fusion alone",
        f"{statistics.median(fusion):.2f} s; {spread(of_decoding)} of decoding",
    )
    forced = 100 * summary["forced_commits"] / summary["frames"]
    yield (
        "PETS, commit delay",
        f"95 % within {summary['commit_delay_s']['p95']} s; {forced:.1f} % forced",
    )


def radeberg(args: argparse.Namespace) -> Rows:
    clip, spent, ratios = open_clip(args.data, "radeberg"), [], []
    for _ in range(ROUNDS):
        spent.append(run(clip.site.path, clip.paths)[0] - _one_frame(clip)[0])
        ratios.append(spent[-1] / decoding(clip.paths["corner"]))
    yield (
        "Radeberg, whole process less start-up",
        f"{statistics.median(spent):.1f} s; {spread(ratios, 1)} times its decoding",
    )


def start(args: argparse.Namespace) -> Rows:
    clip, cores = open_clip(args.data, "radeberg"), os.sched_getaffinity(0)
    warm = [_one_frame(clip)[1] for _ in range(ROUNDS)]
    yield "Start, warm: a run of one frame", f"{spread(warm, 1)} s by the clock"
    for name, used in ("every core", cores), ("one core", {min(cores)}):
        os.sched_setaffinity(0, used)
        cpu, clock = zip(*(_cold(clip) for _ in range(COLD_ROUNDS)), strict=True)
        yield (
            f"Start, cold compile of five classes, {name}",
            f"{spread(clock, 0)} s by the clock; {statistics.median(cpu):.0f} s of CPU",
        )
    os.sched_setaffinity(0, cores)


def _cold(clip: Any) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as cache:
        return _one_frame(clip, NUMBA_CACHE_DIR=cache)


def _one_frame(clip: Any, **environment: str) -> tuple[float, float]:
    """Seconds of CPU and by the clock."""
    ((name, path),) = clip.paths.items()
    with tempfile.TemporaryDirectory() as folder:
        picture = Footage(path).picture()
        video = cv2.VideoWriter(
            f"{folder}/one.avi", cv2.VideoWriter.fourcc(*"MJPG"), 10, picture.shape[1::-1]
        )
        video.write(picture)
        video.release()
        inputs, began = {name: Path(folder) / "one.avi"}, time.monotonic()
        return run(clip.site.path, inputs, **environment)[0], time.monotonic() - began


ROWS = {row.__name__: row for row in (memory, pets, radeberg, objects, cameras, area, crowd, start)}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.speed", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    parser.add_argument("--baseline", metavar="PYTHON", help="an interpreter that has `trackers`")
    parser.add_argument("--frames", type=int, default=1_000_000, help="for the memory row")
    args = parser.parse_args()
    if unknown := set(args.rows) - set(ROWS):
        parser.error(f"no row is named {min(unknown)}")
    args.data = Path(os.environ.get("HMM_TRACKER_DATA") or parser.error("set HMM_TRACKER_DATA"))
    use_one_thread()
    _one_frame(open_clip(args.data, "radeberg"))  # fills the compile cache
    print("| Measure | Result |\n|---|---|")
    for name in args.rows or ROWS:
        for measure, result in ROWS[name](args):
            print(f"| {measure} | {result} |", flush=True)


if __name__ == "__main__":
    main()
