"""Fit the tracker's parameters to the clips, by one step down the gradient of their errors.

A count jumps with the smallest change, so the gradient comes from a regression over many trials.
Each takes a random clip, and raises or lowers every parameter at random. The step is then fitted
again on half of the clips at a time, and scored on the other half.
"""

import argparse
import functools
import inspect
import itertools
import json
import math
import multiprocessing
import os
import re
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.accuracy import alterations, scoring
from benchmarks.accuracy.clips import MODES, clip_names, open_clip
from hmm_tracker.records import Observation
from hmm_tracker.site.tracker_settings import TrackerSettings
from hmm_tracker.threads import use_one_thread
from hmm_tracker.tracking import make_tracker
from hmm_tracker.tracking.hmm.parameters import DEFAULTS, Parameters

SITE_KEYS = "evidence", "entry_cost"
START = {key: getattr(TrackerSettings(), key) for key in SITE_KEYS} | {
    name: getattr(DEFAULTS, name)
    for name in re.findall(r"(\w+): float = .*; fitted", inspect.getsource(Parameters))
}
FACTOR = 1.4
"""By which a trial moves each parameter, and the step at most."""
SCALES = "plain", "10 % too large", "10 % too small"


class Trial(NamedTuple):
    clip: str
    mode: str
    alteration: str
    values: Mapping[str, float]
    errors: float = math.nan


def errors(score: scoring.Score) -> float:
    """In vehicles. A wrong class is a third of one, and so is a point of MOTA or of IDF1."""
    if "mota" in score:
        return float(200 - score["mota"] - score["idf1"]) / 3
    if "miscounted" in score:
        return float(score["miscounted"])
    return float(score["missed"] + score["extra"] + (score["matched"] - score["right_class"]) / 3)


@functools.cache
def _observations(data: Path, name: str) -> list[Observation]:
    return list(open_clip(data, name).observations())


def run(data: Path, trial: Trial) -> Trial:
    clip, values = open_clip(data, trial.clip), dict(trial.values)
    settings = replace(clip.site.tracker, **{key: values.pop(key) for key in SITE_KEYS})
    altered = alterations.with_ground(clip, trial.alteration)
    frames = replace(altered, site=replace(altered.site, tracker=settings)).fused(
        _observations(data, trial.clip), MODES[trial.mode], DEFAULTS._replace(**values)
    )
    score = scoring.score(data, clip, alterations.restored(frames, trial.alteration))
    return trial._replace(errors=errors(score))


def step(trials: Sequence[Trial]) -> dict[str, float]:
    """New values. One moves only as far as its slope exceeds its standard error."""
    x = np.array([[math.log(t.values[k], FACTOR) for k in START] for t in trials])
    y, kinds = np.array([t.errors for t in trials]), [t[:3] for t in trials]
    for kind in set(kinds):
        alike = np.array([other == kind for other in kinds])
        x[alike] -= x[alike].mean(0)
        y[alike] -= y[alike].mean()
    inverse = np.linalg.inv(x.T @ x + np.eye(len(START)))
    slopes = inverse @ x.T @ y
    variance = ((y - x @ slopes) ** 2).sum() / max(len(y) - len(START) - len(set(kinds)), 1)
    scores = slopes / np.sqrt(variance * inverse.diagonal() + 1e-12)
    moves = -np.sign(scores) * np.clip((abs(scores) - 1) / 2, 0, 1)
    return {
        k: float(f"{START[k] * FACTOR**move:.2g}") for k, move in zip(START, moves, strict=True)
    }


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.accuracy.fit", description=__doc__)
    parser.add_argument("--minutes", type=float, default=30, help="for new trials")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--log", type=Path, default="out/fit.jsonl", help="is added to")
    parser.add_argument("--no-check", action="store_true", help="skip the runs on left-out clips")
    args, data = parser.parse_args(), Path(os.environ["HMM_TRACKER_DATA"])
    use_one_thread()
    names = clip_names(data)
    make_tracker(open_clip(data, names[0]).site)
    runs = [(n, m) for n in names for m in ("masks", "both") if _applies(data, n, m)]
    for name in names:  # before the workers fork, so that they share them
        _observations(data, name)
    args.log.parent.mkdir(parents=True, exist_ok=True)
    with multiprocessing.get_context("fork").Pool(args.jobs) as pool, args.log.open("a+") as log:
        running, end = functools.partial(run, data), time.monotonic() + 60 * args.minutes
        while time.monotonic() < end:
            rng = np.random.default_rng(log.tell())
            batch = [Trial(*each, str(rng.choice(SCALES)), _nudged(rng)) for each in runs]
            for trial in pool.imap_unordered(running, batch):
                print(json.dumps(trial), file=log, flush=True)
        log.seek(0)
        trials = [Trial(*json.loads(line)) for line in log]
        moved = {k: value for k, value in step(trials).items() if value != START[k]}
        print(f"after {len(trials)} trials: {moved}", flush=True)
        for half in () if args.no_check else (names[::2], names[1::2]):
            unseen = step([trial for trial in trials if trial.clip not in half])
            scored = list(itertools.product([each for each in runs if each[0] in half], SCALES))
            for label, values in ("start", START), ("fitted on the other clips", unseen):
                results = pool.map(running, [Trial(*each, s, values) for each, s in scored], 1)
                total = sum(trial.errors for trial in results) / len(SCALES)
                print(f"{half[0]} and every second clip, {label}: {total:.1f} errors", flush=True)


def _applies(data: Path, name: str, mode: str) -> bool:
    return mode == "masks" or bool(open_clip(data, name).detections)


def _nudged(rng: np.random.Generator) -> dict[str, float]:
    return {name: value * FACTOR ** int(rng.choice((-1, 1))) for name, value in START.items()}


if __name__ == "__main__":
    main()
