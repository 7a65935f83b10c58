"""Scores tracks and events against truth. py-motmetrics computes CLEAR MOT and IDF1."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import motmetrics
import numpy as np
from scipy.optimize import linear_sum_assignment

from hmm_tracker.errors import InputError
from hmm_tracker.records import Event, Floats, TrackFrame
from hmm_tracker.site.geometry import Polygon

MAX_INSTANTS = 2_000_000
MAX_PAIRS = 50_000_000
NAMING_FIELDS = "gate", "from", "to", "direction", "line", "zone", "route", "rule"
"""Two events of one type are the same only if they agree in these."""

Region = tuple[float, float, float, float] | Polygon
"""x0, x1, y0, y1, or a polygon."""


def score_tracks(
    tracks: Iterable[TrackFrame],
    truth: Iterable[TrackFrame],
    region: Region | None = None,
    radius: float = 1.0,
) -> dict[str, Any]:
    """MOTA and IDF1 in per cent, and their parts. A match lies within `radius` metres.

    Scoring covers the truth's span, at the truth's rate; `tracks` are interpolated to it. Points
    outside `region` are left out of both. A false track is one with under half of its points
    matched.
    """
    wanted_times, wanted = _rows(truth)
    instants = _instants(wanted_times)
    wanted[:, 0] = np.searchsorted(instants, wanted[:, 0])
    found = _resampled(*_rows(tracks), instants)
    wanted, found = (rows[_inside(region, rows[:, 2:])] for rows in (wanted, found))
    if not len(wanted):
        raise InputError("the truth has no point inside the region; check the region and units")
    groups = [_by_instant(rows, len(instants)) for rows in (wanted, found)]
    if sum(len(a) * len(b) for a, b in zip(*groups, strict=True)) > MAX_PAIRS:
        raise InputError(f"more than {MAX_PAIRS} pairs of points to compare; score a shorter span")
    totals = motmetrics.MOTAccumulator(auto_id=True)
    for a, b in zip(*groups, strict=True):
        apart = np.linalg.norm(a[:, None, 2:] - b[None, :, 2:], axis=2)
        totals.update(a[:, 1], b[:, 1], np.where(apart > radius, np.nan, apart))
    names = ["mota", "idf1", "motp", "num_switches", "num_false_positives", "num_misses"]
    mota, idf1, error, *counts = motmetrics.metrics.create().compute(totals, metrics=names).iloc[0]
    outcomes = totals.mot_events[totals.mot_events.Type.isin(["MATCH", "SWITCH", "FP"])]
    unmatched = (outcomes.Type == "FP").groupby(outcomes.HId).mean()
    return {
        "mota": round(100 * float(mota), 1),
        "idf1": round(100 * float(idf1), 1),
        "error_m": None if np.isnan(error) else round(float(error), 2),
        **dict(zip(("switches", "false", "missed"), map(int, counts), strict=True)),
        "truth_points": len(wanted),
        "truth_tracks": len(np.unique(wanted[:, 1])),
        "tracks": len(unmatched),
        "false_tracks": int((unmatched > 0.5).sum()),
    }


def frame_period(times: Floats) -> float:
    """The step between sorted `times`, which may be rounded and have gaps; 0 if there is none."""
    steps = np.diff(times)
    if not len(steps):
        return 0.0
    return float(steps.sum() / np.rint(steps / np.quantile(steps, 0.5, method="lower")).sum())


def _rows(frames: Iterable[TrackFrame]) -> tuple[Floats, Floats]:
    """The distinct times, and a row of time, id, x, y for each point. Ids are renumbered."""
    times, rows = [], []
    ids: dict[int, int] = {}
    for frame in frames:
        times.append(frame.time)
        rows += [(frame.time, ids.setdefault(t.id, len(ids)), t.x, t.y) for t in frame.tracks]
    return np.unique(times), np.array(rows, float).reshape(-1, 4)


def _instants(times: Floats) -> Floats:
    """`times`, and the frames between them that a table leaves out as empty."""
    if len(times) < 2:
        return times
    counts = np.maximum(np.rint(np.diff(times) / frame_period(times)), 1)
    if counts.sum() > MAX_INSTANTS:
        raise InputError(f"the truth spans over {MAX_INSTANTS} frames; score a shorter span")
    return np.interp(np.arange(counts.sum() + 1), np.r_[0, counts.cumsum()], times)


def _resampled(times: Floats, rows: Floats, instants: Floats) -> Floats:
    """Rows of instant, id, x, y. A track is not carried across frames that it is absent from."""
    period = float(np.quantile(np.diff(times), 0.9, method="lower")) if len(times) > 1 else 0.0
    period = min(period, 2 * frame_period(times)) or frame_period(instants) or 1e-3
    slack = 0.499 * min(period, frame_period(instants) or period)
    rows = rows[np.lexsort((rows[:, 0], rows[:, 1]))]
    breaks = (np.diff(rows[:, 1]) != 0) | (np.diff(rows[:, 0]) > 1.5 * period)
    parts = [rows[:0]]
    for run in np.split(rows, np.flatnonzero(breaks) + 1) if len(rows) else ():
        index = np.arange(*np.searchsorted(instants, [run[0, 0] - slack, run[-1, 0] + slack]))
        at = instants[index]
        nearest = run[np.rint(np.interp(at, run[:, 0], np.arange(len(run)))).astype(int), 0]
        at = np.where(abs(nearest - at) < 0.02 * period, nearest, at)  # stamps get rounded
        parts.append(np.column_stack([index, *(np.interp(at, run[:, 0], v) for v in run.T[1:])]))
    return np.vstack(parts)


def _inside(region: Region | None, xy: Floats) -> Any:
    if isinstance(region, Polygon):
        return region.contains(xy)
    x0, x1, y0, y1 = region or (-np.inf, np.inf, -np.inf, np.inf)
    return ((xy >= [x0, y0]) & (xy <= [x1, y1])).all(1)


def _by_instant(rows: Floats, count: int) -> list[Floats]:
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    return np.split(rows, np.searchsorted(rows[:, 0], np.arange(1, count)))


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
