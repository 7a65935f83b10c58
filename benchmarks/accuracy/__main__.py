"""Print the accuracy tables in Markdown. HMM_TRACKER_DATA names the folder of real footage."""

import argparse
import functools
import itertools
import multiprocessing
import os
from pathlib import Path

from benchmarks.accuracy import sight, table
from benchmarks.accuracy.clips import clip_names, open_clip
from benchmarks.accuracy.extras import CHECKS
from hmm_tracker.foreground import Foreground
from hmm_tracker.threads import use_one_thread
from hmm_tracker.tracking import make_tracker


def _check(data: Path, name: str) -> list[tuple[str, str]]:
    return list(CHECKS[name](data))


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.accuracy", description=__doc__)
    parser.add_argument("--clips", nargs="+", help="default: all")
    parser.add_argument("--skip", nargs="+", default=[], metavar="CLIP")
    parser.add_argument("--columns", nargs="+", choices=table.COLUMNS, default=table.COLUMNS)
    parser.add_argument("--peer", metavar="PYTHON", help="an interpreter that has `trackers`")
    parser.add_argument("--extras", nargs="*", choices=[[], *CHECKS], help="the further checks")
    parser.add_argument("--repeats", type=int, default=1, help="runs with small perturbations")
    parser.add_argument("--weather", type=int, metavar="SEEDS", help="draw weather over the clips")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    args, data = parser.parse_args(), Path(os.environ.get("HMM_TRACKER_DATA", ""))
    if not (data / "pets-s2l1").is_dir():
        parser.error("set HMM_TRACKER_DATA to the folder of real footage")
    names = [name for name in args.clips or clip_names(data) if name not in args.skip]
    if unknown := {*names, *args.skip} - set(clip_names(data)):
        parser.error(f"no clip is named {min(unknown)}; use {', '.join(clip_names(data))}")
    use_one_thread()
    site = open_clip(data, "pets").site
    make_tracker(site), Foreground(site, "view1")  # the workers inherit the compiled kernels
    with multiprocessing.get_context("fork").Pool(args.jobs) as pool:
        if args.extras is not None:
            print("| Data | Result |\n|---|---|")
            for rows in pool.imap(functools.partial(_check, data), args.extras or CHECKS):
                print(*(f"| {what} | {result} |" for what, result in rows), sep="\n", flush=True)
            return
        if args.weather:
            runs = itertools.product([data], names, range(args.weather))
            print(*sight.markdown(pool.starmap(sight.runs, runs, 1)), sep="\n")
            return
        columns = [column for column in args.columns if column != "peer" or args.peer]
        run = functools.partial(
            table.row, data, columns=columns, peer_python=args.peer, repeats=args.repeats
        )
        print(
            *table.markdown(dict(zip(names, pool.map(run, names, 1), strict=True)), columns),
            sep="\n",
        )


if __name__ == "__main__":
    main()
