"""Runs a clip in each of the table's columns, and prints and sums the scores."""

import tempfile
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from statistics import mean
from typing import Any

from benchmarks.accuracy import alterations, peer, scoring
from benchmarks.accuracy.clips import MODES, open_clip
from benchmarks.accuracy.scoring import Score

COLUMNS = [*MODES, "peer", *(name for name in alterations.GROUND if name != "plain")]
Row = dict[str, Score]
"""By column. Each score has its `cpu`: seconds to decode and track, without any detector."""


def row(
    data: Path, name: str, columns: Sequence[str], peer_python: str | None = None, repeats: int = 1
) -> Row:
    """With `repeats`, each of the MODES gains `again`: its scores under small perturbations."""
    clip, began, scores = open_clip(data, name), time.process_time(), {}
    plain = list(clip.observations())
    filming = time.process_time() - began
    for column in columns:
        if column == "peer":
            if peer_python and clip.detections:
                frames, cpu = peer.tracks(clip, peer_python)
                scores[column] = scoring.score(data, clip, frames) | {"cpu": cpu}
            continue
        mode, seen = MODES.get(column, MODES["masks"]), plain
        alteration = "plain" if column in MODES else column
        if mode.box_rate and not clip.detections:
            continue
        if column == "mirrored":
            seen = alterations.mirrored(clip)
        elif column == "re-encoded":
            with tempfile.TemporaryDirectory() as folder:
                seen = alterations.reencoded(clip, Path(folder))
        began = time.process_time()
        frames = alterations.with_ground(clip, alteration).fused(seen, mode)
        cpu = time.process_time() - began + filming * mode.masks
        frames = alterations.restored(frames, alteration)
        others = (clip.perturbed(i).fused(seen, mode) for i in range(1, repeats) if column in MODES)
        again = [scoring.score(data, clip, other) for other in others]
        scores[column] = scoring.score(data, clip, frames) | {"cpu": cpu, "again": again}
    return scores


def total(scores: Sequence[Score]) -> Score:
    """The sum of counts of vehicles, or the mean of MOTA and IDF1."""
    if "mota" in scores[0]:
        return {key: round(mean(score[key] for score in scores), 1) for key in ("mota", "idf1")}
    keys = "truth", "matched", "extra", "right_class"
    return {key: sum(score[key] for score in scores) for key in keys}


def cell(score: Score | None, *again: Score) -> str:
    """With several scores, each figure is their range."""
    if not score:
        return ""

    def figure(key: str) -> str:
        values = [each[key] for each in (score, *again)]
        form = "{:.1f}" if key in ("mota", "idf1") else "{}"
        return " to ".join(dict.fromkeys(map(form.format, (min(values), max(values)))))

    if "mota" in score:
        return " / ".join(map(figure, ("mota", "idf1")))
    if "left" in score:
        return " + ".join(map(figure, ("left", "right")))
    return ", ".join(map(figure, ("matched", "extra", "right_class")))


def _runs(score: Score | None) -> list[Any]:
    return [score, *(score or {}).get("again", ())]


def markdown(rows: Mapping[str, Row], columns: Sequence[str]) -> Iterator[str]:
    """The clips; totals of the traffic and of all footage of people; and the CPU on all footage."""
    yield _line(["Clip", *columns])
    yield _line(["---"] * (1 + len(columns)))
    for name, scores in rows.items():
        count = scores[columns[0]].get("truth") if columns[0] in scores else None
        cells = (cell(*_runs(scores.get(column))) for column in columns)
        yield _line([f"`{name}`" + f" ({count})" * bool(count), *cells])
    footage = {name: scores for name, scores in rows.items() if not name.endswith("-masks")}
    traffic = [scores for name, scores in footage.items() if name.startswith("traffic/")]
    people = [scores for name, scores in footage.items() if name.startswith(("people/", "pets"))]
    for label, group in ("Traffic, total", traffic), ("People's footage, mean", people):
        if group:
            runs = (zip(*(_runs(scores[c]) for scores in group), strict=True) for c in columns)
            yield _line([f"**{label}**", *(cell(*map(total, each)) for each in runs)])
    strays = (sum((s[c]["stray"] for s in traffic), Counter[str]()) for c in columns)
    listed = (", ".join(f"{n} {name}" for name, n in each.most_common()) for each in strays)
    yield _line(["Traffic, stray tracks", *listed])
    spent = (sum(s[c]["cpu"] for s in footage.values() if c in s) for c in columns)
    yield _line(["CPU seconds, all footage", *(f"{seconds:.0f}" for seconds in spent)])


def _line(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"
