"""CPU time, commit delay, memory and start-up, as a Markdown table.

    HMM_TRACKER_DATA=... python -m benchmarks.speed [ROW...] [--baseline PYTHON]

Only `pets`, `radeberg` and `start` use real footage. A shared machine's speed drifts, so they take
turns with what they are compared to, and give the median and the range of several rounds.
"""

import argparse
import itertools
import json
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from benchmarks.accuracy.clips import open_clip
from benchmarks.methods import baseline
from benchmarks.scenes import box, make_site, pole
from hmm_tracker.cli.common import use_one_thread
from hmm_tracker.evaluation.metrics import score_tracks
from hmm_tracker.evaluation.simulator import MaskRenderer, Truth, traffic
from hmm_tracker.io.video import Footage
from hmm_tracker.site import Site
from hmm_tracker.tracking import make_tracker

Rows = Iterator[tuple[str, str]]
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


def square(side: float, cameras: int = 1, area: float = 1.0) -> Site:
    """Cameras around a square, at the same pixels per metre whatever its side."""
    size = round(16 * side), round(12 * side)
    poles = {
        f"c{i}": pole((side * np.cos(a), side * np.sin(a), 0.7 * side), (0, 0), 65, size)
        for i, a in enumerate(np.arange(cameras) * 2 * np.pi / cameras)
    }
    half = side / 2 * np.sqrt(area)
    return make_site(poles, box(-half, -half, half, half), foreground={"max_pixels": 4e6})


def fuse(
    site: Site, walked: Site, per_minute: float, seconds: float
) -> tuple[float, float, float, int]:
    """Milliseconds a frame, the mean number of walkers, IDF1, and frames of limited work."""
    scene = list(traffic(walked, seconds, 10, seed=1, per_minute=per_minute, warm_up=60))
    renderers = {name: MaskRenderer(site, name, scale=1) for name in site.cameras}
    tracker, truth, frames, spent = make_tracker(site), Truth(walked), [], 0.0
    for now in scene:
        masks = {name: renderer.render(now) for name, renderer in renderers.items()}
        began = time.process_time()
        frames += tracker.step(now.time, masks)
        spent += time.process_time() - began
    wanted = [truth.step(now) for now in scene]
    idf1 = score_tracks(frames + tracker.flush(), wanted, walked.area)["idf1"]
    walkers = float(np.mean([len(frame.tracks) for frame in wanted]))
    return 1e3 * spent / len(scene), walkers, idf1, tracker.stats()["work_limited_frames"]


def objects(args: argparse.Namespace) -> Rows:
    small, large = square(16), square(16 * np.sqrt(10))
    few, many = fuse(small, small, 19, 400), fuse(large, large, 71, 60)
    sizes = f"{few[1]:.1f} to {many[1]:.1f} walkers at equal density"
    yield (
        sizes,
        f"{few[0]:.2f} to {many[0]:.2f} ms, {many[0] / few[0]:.1f} times; "
        f"IDF1 {few[2]} to {many[2]}",
    )


def cameras(args: argparse.Namespace) -> Rows:
    one, eight = (fuse(square(20, count), square(20), 25, 60)[0] for count in (1, 8))
    yield "1 to 8 cameras", f"{one:.2f} to {eight:.2f} ms, {eight / one:.1f} times"


def area(args: argparse.Namespace) -> Rows:
    usual, wide = (fuse(square(20, area=times), square(20), 25, 120)[0] for times in (1, 10))
    yield "Ten times the area", f"{usual:.2f} to {wide:.2f} ms, {wide / usual:.2f} times"


def crowd(args: argparse.Namespace) -> Rows:
    spent, walkers, idf1, limited = fuse(square(50), square(50), 400, 10)
    yield (
        f"A crowd of {walkers:.0f}",
        f"{spent:.0f} ms; IDF1 {idf1}; work limited in {limited} of 100 frames",
    )


def memory(args: argparse.Namespace) -> Rows:
    site, sizes = square(10), []
    renderer, tracker = MaskRenderer(site, "c0", scale=1), make_tracker(site)
    masks = [renderer.render(now) for now in traffic(site, 100, 30, per_minute=12)]
    for index, mask in zip(range(args.frames), itertools.cycle(masks)):
        tracker.step(index / 30, {"c0": mask})
        if (index + 1) % (args.frames // 10) == 0:
            sizes.append(
                int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e6
            )
    yield (
        f"Memory over {args.frames:,} masks",
        f"{sizes[0]:.1f} MB after a tenth, {sizes[-1]:.1f} MB at the end",
    )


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
