"""Accuracy, CPU time and memory of the event stage: `python -m benchmarks.events [PART ...]`.

The parts are junction, later, broken, routes, route_folds, cost and synthetic.
All but synthetic need HMM_TRACKER_DATA.
"""

import os
import resource
import subprocess
import sys
import tempfile
import tracemalloc
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import cv2
import numpy as np

from benchmarks import manoeuvres
from hmm_tracker.events import EventDetector
from hmm_tracker.events.routes.chain import Chain, forward, posterior, reestimated
from hmm_tracker.events.routes.features import features, resampled
from hmm_tracker.events.routes.learning import learn
from hmm_tracker.events.routes.route import even_states
from hmm_tracker.records import Event, Floats, Track, TrackFrame
from hmm_tracker.site import load_site
from hmm_tracker.sources.tables.rows import read_rows
from hmm_tracker.sources.tables.track_table import TrackTable

Labelled = list[tuple[str, Floats]]


def junction_events(data: Path, frames: Iterable[TrackFrame]) -> list[Event]:
    detector = EventDetector(load_site(data / "radeberg/site.yaml"))
    return [event for frame in frames for event in detector.step(frame)] + detector.flush()


def vehicles(data: Path, prefix: str) -> list[tuple[int, str, str, str]]:
    """The id, gates and turn of each of radeberg's vehicles."""
    columns = {"class": str, "id": int, "from": str, "to": str, "turn": str}
    rows = read_rows(data / f"radeberg/{prefix}movements.csv", columns)
    return [row[1:] for row in rows if row[0] != "pedestrian"]


def broken(data: Path) -> dict[str, float]:
    """The later hour, with each track cut in two at a random point, and 1 s of it left out."""
    table, rng = TrackTable(data / "radeberg/later_tracks.csv"), np.random.default_rng(0)
    frames: dict[float, list[Track]] = defaultdict(list)
    ended = defaultdict(list)
    for number, kind, rows in table.paths():
        lost = rng.uniform(rows[0, 0], max(rows[0, 0], rows[-1, 0] - 1))
        for part, points in enumerate((rows[rows[:, 0] <= lost], rows[rows[:, 0] > lost + 1])):
            for time, x, y in points:
                frames[time].append(Track(2 * number + part, kind, x, y, 0, 0, 0))
            for time in points[-1:, 0]:
                ended[time + 0.01].append(2 * number + part)
    times = sorted({*frames, *ended})
    found = defaultdict(list)
    for e in junction_events(data, (TrackFrame(t, (*frames[t],), (*ended[t],)) for t in times)):
        if e.type == "movement":
            found[e.id // 2].append((e.fields["from"], e.fields["to"]))
    verdicts = [
        (found[n] == [(a, b)], len(found[n]) > 1, not found[n])
        for n, a, b, _ in vehicles(data, "later_")
    ]
    return dict(zip(("right", "twice", "missed"), np.mean(verdicts, axis=0), strict=True))


def junction(data: Path, prefix: str = "") -> dict[str, float]:
    """Shares of radeberg's vehicle tracks with the right movement, and with the right turns."""
    table = TrackTable(data / f"radeberg/{prefix}tracks.csv")
    found = defaultdict(list)
    for event in junction_events(data, table.frames()):
        found[event.id, event.type].append(event.fields)
    movements, turns, false_turns = [], [], []
    for number, origin, goal, turn in vehicles(data, prefix):
        ours = [(each["from"], each["to"], each["turn"]) for each in found[number, "movement"]]
        movements.append(ours == [(origin, goal, turn)])
        if {origin, goal} != {"east", "north"}:  # these show only a few metres
            shape = [each["direction"] for each in found[number, "turn"]]
            turns.append(shape == ([] if turn == "straight" else [turn]))
            false_turns += [bool(shape)] if turn == "straight" else []
    shares = {"movements": movements, "turns": turns, "straight_with_turn": false_turns}
    return {name: float(np.mean(values)) for name, values in shares.items()}


def casia(data: Path, part: str) -> Labelled:
    labels = dict(read_rows(data / f"casia/{part}_routes.csv", {"id": int, "route": str}))
    paths = TrackTable(data / f"casia/{part}.csv").paths()
    return [(labels[name], rows[:, 1:]) for name, _, rows in paths]


def by_route(paths: Labelled, without: str = "") -> dict[str, list[Floats]]:
    routes = defaultdict(list)
    for route, path in paths:
        if route != without:
            routes[route].append(path)
    return routes


def accuracy(train: Labelled, test: Labelled) -> dict[str, float]:
    model = learn(by_route(train))
    verdicts = [(route, model.classify(path)) for route, path in test]
    return {
        "accuracy": float(np.mean([route == verdict.route for route, verdict in verdicts])),
        "known_called_anomalous": float(np.mean([verdict.anomalous for _, verdict in verdicts])),
    }


def novelty(train: Labelled, test: Labelled, route: str) -> tuple[float, float]:
    """With one route left out of training: the AUROC, and the share of its tracks flagged."""
    model = learn(by_route(train, without=route))
    scores = np.array([model.classify(path).score for _, path in test])
    new = np.array([label == route for label, _ in test])
    return float((scores[new, None] < scores[~new]).mean()), float((scores[new] < 0).mean())


def codebook_accuracy(train: Labelled, test: Labelled, words: int) -> float:
    """The paper's discrete HMMs on a k-means codebook, with the same features and chains."""
    step = learn(by_route(train)).step

    def points(path: Floats) -> Floats:
        x, y, heading, bend = features(path, step).T
        return np.c_[x, y, 2 * np.cos(heading), 2 * np.sin(heading), 2 * bend].astype(np.float32)

    cv2.setRNGSeed(0)
    pooled = np.concatenate([points(path) for _, path in train])
    stop = cv2.TERM_CRITERIA_MAX_ITER, 30, 0.0
    book = cv2.kmeans(pooled, words, None, stop, 1, cv2.KMEANS_PP_CENTERS)[2]

    def symbols(path: Floats) -> Floats:
        return ((points(path)[:, None] - book) ** 2).sum(-1).argmin(1)

    def fitted(sequences: list[Floats]) -> tuple[Chain, Floats]:
        prior, states = even_states(sequences)
        chain, heard = prior, np.eye(words)[np.concatenate(sequences)]
        for _ in range(6):
            counts = heard.T @ np.concatenate(states) + 0.01
            table = np.log(counts / counts.sum(0))
            states, moves = zip(*(posterior(chain, table[s]) for s in sequences), strict=True)
            chain = reestimated(prior, list(states), sum(moves))
        return chain, table

    models = {name: fitted([symbols(p) for p in own]) for name, own in by_route(train).items()}
    right = 0
    for route, path in test:
        seen = symbols(path)
        fits = {name: forward(chain, table[seen])[0] for name, (chain, table) in models.items()}
        right += max(fits, key=fits.get) == route
    return right / len(test)


def route_folds(data: Path) -> dict[str, float]:
    """Four times four-fold cross-validation, to compare settings on the training set alone."""
    pool, rng, shares = by_route(casia(data, "train")), np.random.default_rng(0), []
    for _ in range(4):
        mixed = _shuffled(pool, rng)
        for fold in range(4):
            parts = ([(r, p) for r, p, n in mixed if (n % 4 == fold) == held] for held in (0, 1))
            shares.append(accuracy(*parts)["accuracy"])
    return {"accuracy": float(np.mean(shares))}


def _shuffled(
    pool: dict[str, list[Floats]], rng: np.random.Generator
) -> list[tuple[str, Floats, int]]:
    """Each path with its route, and a random rank within that."""
    return [(r, p[i], n) for r, p in pool.items() for n, i in enumerate(rng.permutation(len(p)))]


def routes(data: Path) -> dict[str, float]:
    train, test = casia(data, "train"), casia(data, "test")
    result = accuracy(train, test) | {"more": accuracy(train, casia(data, "more"))["accuracy"]}
    aurocs, flagged = zip(*(novelty(train, test, route) for route in by_route(train)), strict=True)
    result |= {"mean_auroc": np.mean(aurocs), "least_auroc": min(aurocs)}
    result["left_out_called_anomalous"] = np.mean(flagged)
    for words in (128, 512):
        result[f"codebook_{words}_accuracy"] = codebook_accuracy(train, test, words)
    shapes = np.array([resampled(path, 16) for _, path in train])
    nearest = [((shapes - resampled(p, 16)) ** 2).sum((1, 2)).argmin() for _, p in test]
    pairs = zip(nearest, test, strict=True)
    result["nearest_neighbour_accuracy"] = np.mean([train[i][0] == t[0] for i, t in pairs])
    rng, pool, others = np.random.default_rng(1), by_route(train + test), []
    for _ in range(5):
        mixed = _shuffled(pool, rng)
        parts = ([(r, p) for r, p, n in mixed if (n < 12) == first] for first in (True, False))
        others.append(accuracy(*parts)["accuracy"])
    return result | {"other_splits_mean": np.mean(others), "other_splits_least": min(others)}


def cost(data: Path) -> dict[str, float]:
    """CPU seconds of the whole command on 90 minutes, and memory after many finished tracks."""
    site, result = data / "radeberg/site.yaml", {}
    detector = EventDetector(load_site(site))  # this also fills the compile cache
    for name, flags in (("cpu_s", []), ("cpu_s_no_report", ["--no-report"])):
        with tempfile.TemporaryDirectory() as out:
            arguments = ["events", site, "--tracks", site.with_name("tracks.csv"), "--out", out]
            before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            command = [sys.executable, "-m", "hmm_tracker", *arguments, *flags]
            subprocess.run(command, check=True, capture_output=True)
            result[name] = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    tracemalloc.start()
    for number in range(1, 10_001):
        for i in range(4):
            track = Track(number, "car", -22.0 + 12 * i, 0.0, 12.0, 0.0, 0.0)
            detector.step(TrackFrame(4 * number + i, (track,), (number - 1,)))
        if number in (1000, 10_000):
            result[f"kB_after_{number}_tracks"] = tracemalloc.get_traced_memory()[0] / 1e3
    tracemalloc.stop()
    return result


PARTS = {
    "junction": junction,
    "later": lambda data: junction(data, "later_"),
    "broken": broken,
    "routes": routes,
    "route_folds": route_folds,
    "cost": cost,
}


def main() -> None:
    for part in sys.argv[1:] or [*PARTS, "synthetic"]:
        if part == "synthetic":
            results = {
                f"synthetic {hz} Hz": manoeuvres.score(hz, 100, seed=1) for hz in (5, 10, 30)
            }
        elif part in PARTS:
            data = os.environ.get("HMM_TRACKER_DATA") or sys.exit("set HMM_TRACKER_DATA")
            results = {part: PARTS[part](Path(data))}
        else:
            sys.exit(__doc__)
        for title, figures in results.items():
            print(title, *(f"  {name:28}{value:.3f}" for name, value in figures.items()), sep="\n")


if __name__ == "__main__":
    main()
