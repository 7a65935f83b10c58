"""How well doubts find a count's errors, and how often an audit's interval holds the truth.

python -m benchmarks.review doubts FOOTAGE RUNS    # runs that RUNS lacks are made
python -m benchmarks.review coverage
python -m benchmarks.review week FOOTAGE RUNS      # writes 2 GB into RUNS/week
"""

import argparse
import contextlib
import csv
import io
import json
import math
import random
import subprocess
import sys
import time
import urllib.request
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.accuracy.clips import Clip, clip_names, open_clip
from hmm_tracker.cli.main import main as hmm_tracker
from hmm_tracker.evaluation.event_scores import matched_pairs
from hmm_tracker.records import Event
from hmm_tracker.results.logbook import HEADER, Logbook, parse_entries
from hmm_tracker.results.ownership import OutputFolder
from hmm_tracker.results.review.accuracy import Sample
from hmm_tracker.results.review.audit import draw_windows

MATCH, NEAR, SHARE = 1.5, 3.0, 0.2
"""s from a label to its movement, and from an error to its doubt; the list's share of the count."""
WEEK, NO_PROXY = 7 * 86400, urllib.request.ProxyHandler({})
FURTHER = "wet-dusk", "roundabout"
UNPUBLISHED = "traffic/karlsruhe"


def _rows(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []


def errors_of(labels: Path, movements: Sequence[Event]) -> list[float]:
    """The times of the missed and of the extra passages. A doubtful label is neither."""
    sure, doubtful = (
        [Event(float(row["time"]), "", 0, "", 0, 0, row) for row in _rows(labels / name)]
        for name in ("passages.csv", "doubtful.csv")
    )

    def unmatched(truth: list[Event], own: Sequence[Event]) -> list[float]:
        groups = defaultdict(list)
        for is_true, side in enumerate((movements, truth)):
            for event in side:
                groups[event.fields["from"], event.fields["to"]].append((event, bool(is_true)))
        paired = {id(e) for g in groups.values() for pair in matched_pairs(g, MATCH) for e in pair}
        return [event.time for event in own if id(event) not in paired]

    return unmatched(sure, sure) + unmatched(sure + doubtful, movements)


def recall(errors: Sequence[float], doubts: Sequence[float], count: int, span: float) -> Counter:
    """The errors that a list finds: all, with one for each doubt, and by chance alone."""
    listed = doubts[: math.ceil(SHARE * count)]
    both = [(Event(t, "", 0, "", 0, 0), s) for s, own in enumerate((listed, errors)) for t in own]
    return Counter(
        count=count,
        listed=len(listed),
        errors=len(errors),
        found=sum(any(abs(error - at) <= NEAR for at in listed) for error in errors),
        singly=len(matched_pairs(both, NEAR)),
        chance=len(errors) * (1 - (1 - 2 * NEAR / span) ** len(listed)),
        all_listed=len(doubts),
        all_found=sum(any(abs(error - at) <= NEAR for at in doubts) for error in errors),
    )


def _counted(clip: Clip, boxes: bool, out: Path) -> Counter:
    words = ["report", clip.site.path, out, "--out", out, "--no-report"]
    if not out.exists():
        words = ["run", clip.site.path, "--out", out, "--no-report"]
        words += ["--input", *(f"{name}={path}" for name, path in clip.paths.items())]
        words += ["--detections", *(f"{n}={p}" for n, p in clip.detections.items())] * boxes
    with contextlib.redirect_stdout(io.StringIO()):
        assert hmm_tracker([*map(str, words)]) == 0
    movements = [
        Event(float(row["end"]), "", 0, "", 0, 0, row)
        for row in _rows(out / "movements.csv")
        if row["class"] != "pedestrian"
    ]
    doubts = [
        float(row["time"]) for row in _rows(out / "doubts.csv") if row["class"] != "pedestrian"
    ]
    span = clip.videos().spans[-1][1]
    score = recall(errors_of(clip.site.path.parent, movements), doubts, len(movements), span)
    return score + Counter(conflicts=len(_rows(out / "conflicts.csv")))


def doubts(data: Path, runs: Path) -> None:
    traffic = [name for name in clip_names(data) if name.startswith("traffic/")]
    keys = "count", "errors", "listed", "found", "singly", "chance", "all_listed", "all_found"
    keys += ("conflicts",)
    print("", "clip", *keys, sep="\t")
    for mode in "masks", "both":
        scores = {
            name: _counted(open_clip(data, name), mode == "both", runs / mode / name)
            for name in (*traffic, *FURTHER)
            if name != UNPUBLISHED
        }
        scores["all"] = sum(scores.values(), Counter())
        for name, score in scores.items():
            print(mode, name, *(round(score[key]) for key in keys), sep="\t", flush=True)


class Bursts(NamedTuple):
    """Spells in which a share of the vehicles is missed, or, if it is negative, counted twice."""

    share_of_time: float
    mean_seconds: float
    missed: float


DAYS = {
    "no bursts": [],
    "brief and total": [Bursts(0.03, 20, 1.0)],
    "of minutes": [Bursts(0.1, 180, 0.4)],
    "rare and long": [Bursts(0.05, 1200, 0.5)],
    "long and total": [Bursts(0.07, 600, 1.0)],
    "both ways": [Bursts(0.08, 120, 0.5), Bursts(0.05, 120, -0.5)],
}
AUDITS = (10, 60), (30, 60), (120, 60), (4, 300), (12, 300), (8, 900)
"""The number of windows, and their s."""
DAY, STEP, STEADY_MISSED, STEADY_EXTRA = 12 * 3600, 10, 0.01, 0.005


def simulated(
    bursts: Sequence[Bursts], per_minute: float, audit: tuple[int, int], days: int
) -> Iterator[tuple[float, float, float]]:
    """For each day with two peaks: the true error, and the ends of an audit's interval."""
    chance, steps = np.random.default_rng(0), DAY // STEP
    rate = per_minute * STEP / 60 * (1 - 0.5 * np.cos(np.linspace(0, 4 * np.pi, steps)))
    for day in range(days):
        shares = np.tile([[STEADY_MISSED], [STEADY_EXTRA]], steps)
        for share, seconds, missed in bursts:
            for start in chance.integers(steps, size=chance.poisson(share * DAY / seconds)):
                length = round(chance.exponential(seconds / STEP))
                shares[int(missed < 0), start : start + length] = abs(missed)
        true = chance.poisson(rate)
        error = chance.binomial(true, shares[1]) - chance.binomial(true, shares[0])
        count, seconds = audit
        drawn = draw_windows([(day * DAY, (day + 1) * DAY)], seconds)[:count]
        firsts = [round(start % DAY / STEP) for start, _ in drawn]
        seen = [np.array([a[i : i + seconds // STEP].sum() for i in firsts]) for a in (true, error)]
        if seen[0].any():
            yield error.sum() / true.sum(), *Sample(*seen, count * seconds, DAY).interval()


def coverage(days: int) -> None:
    print("bursts", "a minute", *(f"{n} x {s // 60} min" for n, s in AUDITS), sep="\t")
    for name, bursts in DAYS.items():
        for per_minute in 1, 20:
            cells = []
            for audit in AUDITS:
                truth, low, high = np.transpose([*simulated(bursts, per_minute, audit, days)])
                covered = np.mean((low <= truth) & (truth <= high))
                cells.append(f"{100 * covered:.1f} (±{50 * np.median(high - low):.1f})")
            print(name, per_minute, *cells, sep="\t", flush=True)


def _tiled(run: Path, out: Path, length: int) -> None:
    """The results of a week, in which a clip of `length` s comes again and again."""
    summary, turns = json.loads((run / "summary.json").read_text()), range(WEEK // length)
    log = Logbook(parse_entries(run, (run / "spans.jsonl").read_text().splitlines()))
    log.videos = [log.videos[0]._replace(start=n * length, end=(n + 1) * length) for n in turns]
    log.segments = [log.segments[0]._replace(end=len(turns) * length)]
    tables = "tracks.csv", "uncorrected.csv", "doubts.csv"
    with OutputFolder(out, [*tables, "events.jsonl", "spans.jsonl", "summary.json"]):
        for name in tables:
            table = pd.read_csv(run / name, dtype={"id": "Int64"})
            steps = {key: length for key in ("time", "start", "end") if key in table} | {"id": 1000}
            table = table[table["time" if "time" in table else "end"] < length]
            for first in turns[::100]:
                block = pd.concat([table] * 100, keys=range(first, first + 100))
                for key, step in steps.items():
                    block[key] = (block[key] + step * block.index.get_level_values(0)).round(3)
                block.to_csv(out / name, mode="a", header=not first, index=False)
        (out / "events.jsonl").touch()
        (out / "spans.jsonl").write_text(HEADER + log.text())
        (out / "summary.json").write_text(json.dumps(summary))


def week(data: Path, runs: Path) -> None:
    clip, out = open_clip(data, "traffic/trucks"), runs / "week"
    if not out.exists():
        _counted(clip, False, run := runs / "masks" / clip.name)
        _tiled(run, out, 24)
    (out / "corrections.csv").unlink(missing_ok=True)
    command = [sys.executable, "-m", "hmm_tracker", "review", "--no-browser", clip.site.path, out]
    times, began = defaultdict(list), time.monotonic()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as app:
        url = app.stdout.readline().split()[1]
        times["start"].append(time.monotonic() - began)

        def ask(name: str, body: object = None) -> Any:
            began, sent = time.monotonic(), body and json.dumps(body).encode()
            request = urllib.request.Request(url + name, sent, {"Content-Type": "application/json"})
            answer = json.load(urllib.request.build_opener(NO_PROXY).open(request))
            times[name.partition("?")[0]].append(time.monotonic() - began)
            return answer

        try:
            listed = ask("outline")["doubts"]
            chosen = random.Random(0).sample([doubt for doubt in listed if doubt["id"]], 20)
            for doubt in chosen:
                assert ask(f"piece?camera=cam&index={doubt['time'] // 4}")["frames"][0]["picture"]
            for doubt in chosen:
                total = ask("decide", {"row": ["remove", doubt["id"], doubt["time"], *[None] * 5]})
        finally:
            app.kill()  # before it rewrites the report
    size = (out / "tracks.csv").stat().st_size / 1e9
    print(f"{size:.1f} GB of tracks, {total['total']} movements, {len(listed)} doubts")
    for name, seconds in times.items():
        print(f"{name}: median {np.median(seconds):.2f} s, at most {max(seconds):.2f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["doubts", "coverage", "week"])
    parser.add_argument("folders", type=Path, nargs="*")
    parser.add_argument("--days", type=int, default=1000)
    args = parser.parse_args()
    if args.what == "coverage":
        coverage(args.days)
    else:
        {"doubts": doubts, "week": week}[args.what](*args.folders)
