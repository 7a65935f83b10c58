"""Print the accuracy table in Markdown. HMM_TRACKER_DATA names the folder of real footage."""

import argparse
import os
from pathlib import Path

from benchmarks.accuracy.rows import NAMES, Table
from hmm_tracker.threads import use_one_thread

NEED_NO_DATA = {"occlusion", "miscalibrated", "handover"}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.accuracy", description=__doc__)
    parser.add_argument("rows", nargs="*", help=f"default: all of {', '.join(NAMES)}")
    parser.add_argument("--out", type=Path, default="out/accuracy", help="for each tracks.csv")
    args = parser.parse_args()
    names, data = args.rows or NAMES, os.environ.get("HMM_TRACKER_DATA", "")
    if unknown := set(names) - set(NAMES):
        parser.error(f"no row is named {min(unknown)}; use {', '.join(NAMES)}")
    if set(names) - NEED_NO_DATA and not (data and Path(data).is_dir()):
        parser.error("set HMM_TRACKER_DATA to the folder of real footage")
    use_one_thread()
    table = Table(Path(data), args.out)
    print("| Data | Result |\n|---|---|")
    for name in names:
        for row in getattr(table, name)():
            print(f"| {row.data} | {row.result} |", flush=True)


if __name__ == "__main__":
    main()
