"""Counts in drawn weather, and whether the product knew when it could not see."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks.accuracy import scoring
from benchmarks.accuracy.clips import open_clip
from benchmarks.accuracy.scoring import Score
from benchmarks.accuracy.table import cell, total
from benchmarks.accuracy.weather import WEATHERS, Sky
from hmm_tracker.batch.offline import OfflineRun

UNALTERED = "unaltered"


def runs(data: Path, name: str, seed: int) -> dict[str, Score]:
    """By weather: a clip's score with masks alone, and the share of it that is `marked`."""
    clip, scores = open_clip(data, name), {}
    shots = [shot._replace(whole=None) for shot in OfflineRun(clip.site, clip.videos()).shots()]
    for weather, draw in {UNALTERED: lambda _, picture, __: picture, **WEATHERS}.items():
        run, sky = OfflineRun(clip.site, clip.videos()), Sky(seed, shots[-1].stamp)
        drawn = (
            s._replace(image=draw(sky, s.image, s.stamp)) if s.image.size else s for s in shots
        )
        steps = list(run.steps(run.fuse(seen for _, seen in run.observe(drawn))))
        observed = sum(not step.poor_sight for step in steps) / len(shots) * len(clip.paths)
        events = scoring.events_of(clip.site, [step.frame for step in steps])
        scores[weather] = scoring.passages(data / name, events) | {"marked": 1 - observed}
    return scores


def markdown(rows: Sequence[dict[str, Score]]) -> Iterator[str]:
    """A run is marked if over half of its time is not observed."""
    yield (
        "| Weather | Counted, extra, right class | Runs that lose over a fifth | "
        "Of those, marked | Other runs that are marked |"
    )
    yield "|---|---|---|---|---|"
    for weather in rows[0]:
        lost = [row[weather]["matched"] < 0.8 * row[UNALTERED]["matched"] for row in rows]
        marked = [row[weather]["marked"] > 0.5 for row in rows]
        both = sum(a and b for a, b in zip(lost, marked, strict=True))
        counts = cell(total([row[weather] for row in rows]))
        yield f"| {weather.capitalize()} | {counts} | {sum(lost)} | {both} | {sum(marked) - both} |"
