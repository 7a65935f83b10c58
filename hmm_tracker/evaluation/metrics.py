"""Scores tracks and events against truth."""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from hmm_tracker.errors import InputError
from hmm_tracker.evaluation import sampling
from hmm_tracker.evaluation.matching import MAX_PAIRS, Pairs, clear_mot, identity_matches
from hmm_tracker.evaluation.sampling import Table
from hmm_tracker.records import Event, Floats, TrackFrame
from hmm_tracker.site.geometry import Polygon

log = logging.getLogger("hmm_tracker")
_PLACE = [0, 2, 3]
"""The columns instant, x and y."""
NAMING_FIELDS = "gate", "from", "to", "direction", "line", "zone", "route", "rule"
"""Two events of one type are the same only if they agree in these."""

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
    others, starts = Table.of(distractors), None
    for labels, table in sampling.stretches(truth, tracks):
        n.update(_tally(labels, table, others, region, radius))
        if starts is None and len(table.rows) and len(labels.rows):
            starts = table.times[0], labels.times[0]
    if starts and not n["in_span"]:
        log.warning(
            f"the tracks start at {starts[0]:.1f} s and the truth at {starts[1]:.1f} s, "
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
    labels: Table, table: Table, distractors: Table, region: Region | None, radius: float
) -> dict[str, int]:
    """The counts of one stretch."""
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


def _scorable(found: Floats, wanted: Floats, labels: Table, radius: float) -> NDArray[np.bool_]:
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


def score_events(
    events: Iterable[Event], truth: Iterable[Event], tolerance: float = 2.0
) -> dict[str, dict[str, Any]]:
    """For each type in `truth`: how many events were matched, missed and extra.

    A match is one to one, lies within `tolerance` seconds, and agrees in each of the
    `NAMING_FIELDS` that the truth gives. Ids play no part.
    """
    events, truth, scores = list(events), list(truth), {}
    for kind in sorted({event.type for event in truth}):
        found, wanted = ([e for e in side if e.type == kind] for side in (events, truth))
        keys = [key for key in NAMING_FIELDS if any(key in event.fields for event in wanted)]
        groups = defaultdict(list)
        for is_truth, side in ((False, found), (True, wanted)):
            for event in side:
                names = tuple(str(event.fields.get(key) or "") for key in keys)
                groups[names].append((event, is_truth))
        pairs = [pair for group in groups.values() for pair in _pairs(group, tolerance)]
        errors = [abs(a.time - b.time) for a, b in pairs]
        scores[kind] = {
            "truth": len(wanted),
            "matched": len(pairs),
            "missed": len(wanted) - len(pairs),
            "extra": len(found) - len(pairs),
            "right_class": sum(a.class_name == b.class_name for a, b in pairs),
            "precision": round(len(pairs) / len(found), 3) if found else None,
            "recall": round(len(pairs) / len(wanted), 3),
            "error_s": round(float(np.mean(errors)), 2) if errors else None,
        }
    return scores


def _pairs(group: Sequence[tuple[Event, bool]], tolerance: float) -> list[tuple[Event, Event]]:
    """The largest matching, which prefers equal classes and then near times."""
    group = sorted(group, key=lambda item: item[0].time)
    gaps = np.diff([event.time for event, _ in group]) > tolerance
    pairs = []
    for burst in np.split(np.arange(len(group)), np.flatnonzero(gaps) + 1):
        found, wanted = ([group[i][0] for i in burst if group[i][1] == s] for s in (False, True))
        if len(found) * len(wanted) > MAX_PAIRS:
            raise InputError(
                f"more than {MAX_PAIRS} pairs of events to compare; lower the tolerance"
            )
        if found and wanted:
            apart = abs(np.subtract.outer([e.time for e in found], [e.time for e in wanted]))
            classes = [np.array([e.class_name for e in side]) for side in (found, wanted)]
            cost = apart / (tolerance + 1) + (classes[0][:, None] != classes[1])
            chosen = zip(
                *linear_sum_assignment(np.where(apart > tolerance, 1e6, cost)), strict=True
            )
            pairs += [(found[i], wanted[j]) for i, j in chosen if apart[i, j] <= tolerance]
    return pairs
