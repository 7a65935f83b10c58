"""How the tracker's cost grows, its memory, and start-up, as a Markdown table.

    HMM_TRACKER_DATA=... python -m benchmarks.speed [ROW...]

Only `start` uses real footage. A shared machine's speed drifts, so the two
sides of every ratio take turns. Brackets hold the range about a median.
"""

import argparse
import os
import statistics
import tempfile
from collections.abc import Iterable
from pathlib import Path

from benchmarks.growth import Rows, area, cameras, crowd, memory, objects
from benchmarks.survey import Result, ffmpeg, run
from hmm_tracker.threads import use_one_thread

ROUNDS, COLD_ROUNDS = 7, 3


def spread(values: Iterable[float], digits: int) -> str:
    low, *_, high = ordered = sorted(values)
    return f"{statistics.median(ordered):.{digits}f} ({low:.{digits}f} to {high:.{digits}f})"


def start(args: argparse.Namespace) -> Rows:
    warm = [_start(args.data).cpu for _ in range(ROUNDS)]
    yield "A run of one second of video", f"{spread(warm, 1)} s of CPU"
    cold = []
    for _ in range(COLD_ROUNDS):
        with tempfile.TemporaryDirectory() as cache:
            cold.append(_start(args.data, NUMBA_CACHE_DIR=cache))
    cpu, wall = spread((r.cpu for r in cold), 0), spread((r.wall for r in cold), 0)
    yield "The same as the first run, which compiles", f"{cpu} s of CPU, {wall} s by the clock"


def _start(data: Path, **environment: str) -> Result:
    """The video is cut, because `--to` would read on until its tracks have ended."""
    with tempfile.TemporaryDirectory() as folder:
        ffmpeg("-i", data / "radeberg/corner.mp4", "-t", 1, video := f"{folder}/corner.mp4")
        flags = "--input", f"corner={video}", "--no-report"
        return run(data / "radeberg/site.yaml", *flags, **environment)


ROWS = {row.__name__: row for row in (memory, objects, cameras, area, crowd, start)}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.speed", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    parser.add_argument("--frames", type=int, default=1_000_000, help="for the memory row")
    args = parser.parse_args()
    if unknown := set(args.rows) - set(ROWS):
        parser.error(f"no row is named {min(unknown)}")
    args.data = Path(os.environ.get("HMM_TRACKER_DATA") or parser.error("set HMM_TRACKER_DATA"))
    use_one_thread()
    _start(args.data)  # fills the compile cache
    print("| Measure | Result |\n|---|---|")
    for name in args.rows or ROWS:
        for measure, result in ROWS[name](args):
            print(f"| {measure} | {result} |", flush=True)


if __name__ == "__main__":
    main()
