"""The rows of the accuracy table: what is run, its target, and the result."""

import functools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.accuracy import scoring, synthetic
from benchmarks.accuracy.clips import CAVIAR_LAG, open_clip
from hmm_tracker.io.outputs import TrackWriter
from hmm_tracker.records import TrackFrame

GAPS, GAP_LENGTH = (20, 40, 60, 80), 3
LATER = {"pets": 20, "radeberg": 2, "highway": 10}
"""Seconds cut from the start of each clip. The vehicle clips lose no labelled vehicle."""


class Row(NamedTuple):
    data: str
    target: str
    result: str
    met: bool | None


class Table:
    """Each public method yields rows. With `out`, real clips leave out/NAME/tracks.csv."""

    def __init__(self, data: Path, out: Path | None = None) -> None:
        self._data, self._out = data, out
        self._tracks = functools.cache(self._track)

    def pets(self) -> Iterator[Row]:
        score = self._pets("pets")
        met = score["mota"] >= 94 and score["idf1"] >= 96
        yield Row("PETS view 1", "MOTA 94, IDF1 96", _clear(score), met)

    def pets_primed(self) -> Iterator[Row]:
        score = scoring.pets(self._data, self._tracks("pets", "primed"))
        met = score["mota"] >= 97 and score["idf1"] >= 98
        yield Row("PETS view 1, `--prime`", "MOTA 97, IDF1 98", _clear(score), met)

    def pets_two_views(self) -> Iterator[Row]:
        score = self._pets("pets_two")
        met = _within(1, score, self._pets("pets"))
        yield Row("PETS views 1 and 6", "at most 1 point below view 1", _clear(score), met)

    def pets_withheld(self) -> Iterator[Row]:
        clip, counts = open_clip(self._data, "pets_two"), []
        for start in GAPS:
            end = start + GAP_LENGTH
            frames = clip.without("view1", start, end, end + clip.site.tracker.max_delay + 2)
            counts.append(scoring.pets_ids_kept(self._data, frames, start, end))
        kept, people = map(sum, zip(*counts, strict=True))
        data = f"PETS views 1 and 6, view 1 withheld for {GAP_LENGTH} s, {len(GAPS)} times"
        yield Row(data, "90 % keep their id", f"{kept} of {people}", kept >= 0.9 * people)

    def radeberg(self) -> Iterator[Row]:
        score = scoring.radeberg(self._data, self._tracks("radeberg"))
        met = not (score["missed"] or score["extra"]) and score["right_class"] >= 7
        yield Row("Radeberg", "9 of 9, 0 extra, 7 in the right class", _movements(score), met)

    def highway(self) -> Iterator[Row]:
        score = scoring.highway(self._tracks("highway"))
        yield Row("Highway", "at most 1 of 22 miscounted", _lanes(score), score["miscounted"] <= 1)

    def highway_masks(self) -> Iterator[Row]:
        ours, mog2 = (scoring.highway_f_measure(self._data, mog2) for mog2 in (False, True))
        result = f"{ours:.3f} (OpenCV's MOG2: {mog2:.3f})"
        yield Row("Highway, masks", "F-measure 0.92", result, ours >= 0.92)

    def caviar(self) -> Iterator[Row]:
        for name in CAVIAR_LAG:
            score = scoring.caviar(name, open_clip(self._data, name).site, self._tracks(name))
            errors = score["errors_s"]
            result = f"{len(errors)} of {score['truth']}, {score['extra']} extra"
            result += "".join(f"; {error:+.2f} s" for error in errors)
            met = len(errors) == score["truth"] and not score["extra"]
            yield Row(f"CAVIAR {name}", "shop entries and exits within 1 s, 0 extra", result, met)

    def junction(self) -> Iterator[Row]:
        score = synthetic.replayed_junction(self._data, 15 * 60)
        movements, false, true = score["movements"], score["false_tracks"], score["truth_tracks"]
        yield Row(
            "Synthetic: 15 minutes of Radeberg's tracks, two views",
            "98 % of movements, under 2 % false tracks",
            f"{_movements(movements)}; false tracks: {false} beside {true} true",
            movements["matched"] >= 0.98 * movements["truth"] and false < 0.02 * true,
        )

    def occlusion(self) -> Iterator[Row]:
        both, *alone = map(synthetic.crowd, [("south", "east"), ("south",), ("east",)])
        met = all(both[key] > one[key] for one in alone for key in ("mota", "idf1"))
        result = f"{_clear(both)}; alone {_clear(alone[0])} and {_clear(alone[1])}"
        yield Row("Synthetic: a crowd, two low views", "two views beat either alone", result, met)

    def miscalibrated(self) -> Iterator[Row]:
        score = synthetic.crowd(("south", "east"), 0.3)
        met = _within(0, score, synthetic.crowd(("south",)))
        data = "Synthetic: that crowd, one view 0.3 m off"
        yield Row(data, "no worse than the good view alone", _clear(score), met)

    def handover(self) -> Iterator[Row]:
        kept, people = synthetic.handover()
        data = "Synthetic: two views that only touch"
        yield Row(data, "ids carry across", f"{kept} of {people}", kept == people)

    def pets_guards(self) -> Iterator[Row]:
        for label, frames in self._altered("pets"):
            score = scoring.pets(self._data, frames, frames[0].time - 0.01)
            met = _within(4, score, self._pets("pets"))
            yield Row(f"PETS view 1, {label}", "within 4 points", _clear(score), met)

    def radeberg_guards(self) -> Iterator[Row]:
        plain = scoring.radeberg(self._data, self._tracks("radeberg"))
        for label, frames in self._altered("radeberg"):
            score = scoring.radeberg(self._data, frames)
            met = all(score[key] <= plain[key] + 1 for key in ("missed", "extra"))
            yield Row(f"Radeberg, {label}", "within one vehicle", _movements(score), met)

    def highway_guards(self) -> Iterator[Row]:
        plain = scoring.highway(self._tracks("highway"))
        for label, frames in self._altered("highway"):
            score = scoring.highway(frames)
            met = score["miscounted"] <= plain["miscounted"] + 1
            yield Row(f"Highway, {label}", "within one vehicle", _lanes(score), met)

    def spread(self) -> Iterator[Row]:
        """The clips with the fewest objects, where one decision changes the score."""
        for name in ("radeberg", *CAVIAR_LAG):
            clip, errors = open_clip(self._data, name), []
            for frames in clip.nudged():
                if name == "radeberg":
                    score = scoring.radeberg(self._data, frames)
                else:
                    score = scoring.caviar(name, clip.site, frames)
                    score["missed"] = score["truth"] - len(score["errors_s"])
                errors.append((score["missed"], score["extra"]))
            missed, extra = map(sum, zip(*errors, strict=True))
            result = f"{errors.count((0, 0))} runs right; {missed} missed and {extra} extra in all"
            data = "Radeberg" if name == "radeberg" else f"CAVIAR {name}"
            yield Row(f"{data}, nine nearby settings", "none", result, None)

    def _pets(self, name: str) -> dict[str, Any]:
        return scoring.pets(self._data, self._tracks(name))

    def _altered(self, name: str) -> Iterator[tuple[str, list[TrackFrame]]]:
        for change in ("mirrored", "reversed", "halved"):
            yield change, self._tracks(name, change)
        yield f"started {LATER[name]} s later", self._tracks(name, "later")

    def _track(self, name: str, change: str = "") -> list[TrackFrame]:
        clip = open_clip(self._data, name)
        runs: dict[str, Callable[[], list[TrackFrame]]] = {
            "": clip.tracks,
            "primed": lambda: clip.tracks(prime=True),
            "later": lambda: clip.started_at(LATER[name]),
            "mirrored": clip.mirrored,
            "reversed": clip.reversed,
            "halved": clip.halved,
        }
        frames = runs[change]()
        if self._out:
            folder = self._out / f"{name}_{change}".rstrip("_")
            folder.mkdir(parents=True, exist_ok=True)
            writer = TrackWriter(folder / "tracks.csv")
            for frame in frames:
                writer.write(frame)
            writer.close()
        return frames


NAMES = [name for name in vars(Table) if not name.startswith("_")]


def _within(points: float, score: dict[str, Any], reference: dict[str, Any]) -> bool:
    return all(round(reference[key] - score[key], 1) <= points for key in ("mota", "idf1"))


def _clear(score: dict[str, Any]) -> str:
    return f"MOTA {score['mota']}, IDF1 {score['idf1']}"


def _movements(score: dict[str, Any]) -> str:
    return "{matched} of {truth}, {extra} extra, {right_class} in the right class".format(**score)


def _lanes(score: dict[str, Any]) -> str:
    return "{miscounted} miscounted ({left} + {right})".format(**score)
