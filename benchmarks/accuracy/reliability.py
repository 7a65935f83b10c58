"""Whether the tracker's probabilities come true, on the clips whose people are labelled."""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from benchmarks.accuracy import scoring
from benchmarks.accuracy.clips import Clip
from hmm_tracker.records import TrackFrame

Outcomes = list[tuple[float, bool]]
"""A stated probability, and whether the thing was so."""
EDGES = 0.0, 0.7, 0.9, 0.95, 0.98, 1.0
AROUND = 1.5
"""s before and after a join in which its track is matched to people."""


def outcomes(data: Path, clip: Clip, frames: Sequence[TrackFrame]) -> tuple[Outcomes, Outcomes]:
    """Of `existence`, a label within 1 m; and of each `join` under one, the same person after."""
    folder, times = clip.site.path.parent, np.array([frame.time for frame in frames])
    region, exists = scoring.region_of(folder), []
    people: dict[int, list[tuple[float, int]]] = {}
    for wanted in scoring.truth_of(folder):
        frame = frames[int(abs(times - wanted.time).argmin())]
        found = {track.id: label.id for label, track in scoring.matched_pairs(wanted, frame)}
        for track in frame.tracks:
            if region.contains(np.array([track[2:4]]))[0]:
                exists.append((frame.beliefs[track.id].existence, track.id in found))
            if track.id in found:
                people.setdefault(track.id, []).append((frame.time, found[track.id]))
    joins, stated = [], set()
    for frame in frames:
        for number, belief in frame.beliefs.items():
            before = [p for time, p in people.get(number, ()) if time < frame.time - AROUND]
            after = [p for time, p in people.get(number, ()) if time > frame.time + AROUND]
            if belief.join < 1 and before and after and (number, belief.join) not in stated:
                stated.add((number, belief.join))
                joins.append((belief.join, before[-1] == after[0]))
    return exists, joins


def table(found: Outcomes) -> Iterator[tuple[str, str]]:
    for low, high in itertools.pairwise(EDGES):
        if inside := [outcome for outcome in found if low < outcome[0] <= high]:
            stated, true = np.mean(inside, 0)
            yield f"from {low} to {high}", f"{len(inside)}; stated {stated:.3f}; true {true:.3f}"
