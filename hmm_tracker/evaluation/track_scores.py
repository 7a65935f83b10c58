"""Scores tracks against truth."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hmm_tracker.errors import InputError
from hmm_tracker.evaluation import sampling
from hmm_tracker.evaluation.matching import Pairs, clear_mot, identity_matches
from hmm_tracker.evaluation.sampling import Points
from hmm_tracker.records import Floats, TrackFrame
from hmm_tracker.site.geometry import Polygon

_PLACE = [0, 2, 3]
"""The columns instant, x and y."""

Region = tuple[float, float, float, float] | Polygon
"""x0, x1, y0, y1, or a polygon."""


def score_tracks(
    tracks: Iterable[TrackFrame],
    truth: Iterable[TrackFrame],
    region: Region | None = None,
    radius: float = 1.0,
    distractors: Iterable[TrackFrame] = (),
) -> dict[str, Any]:
    """MOTA and IDF1 in per cent, and their parts. A match lies within `radius` metres.

    Scoring covers the truth's span, at the truth's times; `tracks` are interpolated to them.
    Points outside `region` are left out of both, and so are points that follow one of the
    `distractors`. A false track is one with under half of its points matched.
    """
    n: Counter[str] = Counter()
    others = Points.of(distractors)
    spans: tuple[list[float], list[float]] = [], []
    for labels, table in sampling.chunks(truth, tracks):
        n.update(_tally(labels, table, others, region, radius))
        for span, side in zip(spans, (labels, table), strict=True):
            span += [*side.times[:1], *side.times[-1:]]
    if all(spans) and not n["in_span"] and max(map(min, spans)) > min(map(max, spans)):
        raise InputError(
            f"the truth starts at {min(spans[0]):.1f} s and the tracks at {min(spans[1]):.1f} s, "
            "and they do not overlap; put them on one clock"
        )
    if not n["truth_points"]:
        raise InputError("the truth has no point inside the region; check the region and units")
    false, missed = n["points"] - n["matches"], n["truth_points"] - n["matches"]
    return {
        "mota": round(100 * (1 - (n["switches"] + false + missed) / n["truth_points"]), 1),
        "idf1": round(200 * n["identity_matches"] / (n["truth_points"] + n["points"]), 1),
        "error_m": round(n["error_mm"] / 1000 / n["matches"], 2) if n["matches"] else None,
        "switches": n["switches"],
        "false": false,
        "missed": missed,
        **{key: n[key] for key in ("truth_points", "truth_tracks", "tracks", "false_tracks")},
    }


def _tally(
    labels: Points, table: Points, distractors: Points, region: Region | None, radius: float
) -> dict[str, int]:
    """The counts of one chunk."""
    regular = labels.regular()
    instants = sampling.regular_instants(labels) if regular else labels.times
    found = spanned = sampling.resampled(table, instants)
    wanted = np.c_[np.searchsorted(instants, labels.rows[:, 0]), labels.rows[:, 1:]]
    found = found[~_following(found, wanted, sampling.resampled(distractors, instants), radius)]
    if not regular:
        found = found[_scorable(found, wanted, labels, radius)]
    wanted, found = (rows[_inside(region, rows[:, 2:])] for rows in (wanted, found))
    ids = wanted[:, 1].astype(np.intp), found[:, 1].astype(np.intp)
    near = Pairs.within(radius, wanted[:, _PLACE], found[:, _PLACE])
    matches, switches = clear_mot(near, *ids)
    lengths = np.bincount(ids[1])
    hits = np.bincount(ids[1][matches.second], minlength=len(lengths))
    return {
        "in_span": len(spanned),
        "points": len(found),
        "matches": len(matches.first),
        "switches": switches,
        "identity_matches": identity_matches(near, *ids),
        "error_mm": round(1000 * matches.metres.sum()),
        "truth_points": len(wanted),
        "truth_tracks": len(np.unique(ids[0])),
        "tracks": int(np.count_nonzero(lengths)),
        "false_tracks": int((hits < lengths / 2).sum()),
    }


def _following(found: Floats, wanted: Floats, others: Floats, radius: float) -> NDArray[np.bool_]:
    """Which points are matched to `others` rather than to the truth: MOTChallenge's rule."""
    following = np.zeros(len(found), bool)
    if len(others):
        pairs = Pairs.within(radius, np.r_[wanted, others][:, _PLACE], found[:, _PLACE])
        chosen = [pair for instant in pairs.by_instant() for pair in pairs.assigned([*instant])]
        following[pairs.second[chosen][pairs.first[chosen] >= len(wanted)]] = True
    return following


def _scorable(found: Floats, wanted: Floats, labels: Points, radius: float) -> NDArray[np.bool_]:
    """Where objects are labelled at different times, which points a label can judge.

    A point that matches no label is false only if no object can be there between two labels,
    and only as often as an object is labelled.
    """
    scorable = sampling.thinned(labels)[found[:, 0].astype(int)]
    if len(unlabelled := sampling.between_labels(labels)):
        reach = radius + unlabelled[:, 3]
        pairs = Pairs.within(float(reach.max()), unlabelled[:, :3], found[:, _PLACE])
        scorable[pairs.second[pairs.metres <= reach[pairs.first]]] = False
    pairs = Pairs.within(radius, wanted[:, _PLACE], found[:, _PLACE])
    matches, _ = clear_mot(pairs, wanted[:, 1].astype(np.intp), found[:, 1].astype(np.intp))
    scorable[matches.second] = True
    return np.asarray(scorable)


def _inside(region: Region | None, xy: Floats) -> Any:
    if isinstance(region, Polygon):
        return region.contains(xy)
    x0, x1, y0, y1 = region or (-np.inf, np.inf, -np.inf, np.inf)
    return ((xy >= [x0, y0]) & (xy <= [x1, y1])).all(1)
