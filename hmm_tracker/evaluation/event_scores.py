"""Scores events against a list of true ones, or against totals."""

import bisect
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from hmm_tracker.errors import InputError
from hmm_tracker.evaluation.matching import MAX_PAIRS
from hmm_tracker.evaluation.sheets import NAMING_FIELDS, Entry
from hmm_tracker.records import Event

Scores = dict[str, dict[str, Any]]


def score_events(
    events: Iterable[Event],
    truth: Iterable[Event],
    tolerance: float = 2.0,
    covered: Callable[[float], bool] = lambda _: True,
) -> Scores:
    """For each type in `truth`: how many events were matched, missed and extra.

    A match is one to one, lies within `tolerance` seconds, and agrees in each of the
    `NAMING_FIELDS` that the truth gives. Ids play no part. An event without a match is extra
    only if the truth `covered` its time.
    """
    events, truth, scores = list(events), list(truth), {}
    for kind in sorted({event.type for event in truth}):
        found, wanted = ([e for e in side if e.type == kind] for side in (events, truth))
        names, groups = _names(wanted), defaultdict(list)
        for is_truth, side in ((False, found), (True, wanted)):
            for event in side:
                groups[names(event)].append((event, is_truth))
        pairs = [pair for group in groups.values() for pair in matched_pairs(group, tolerance)]
        counted = sum(covered(e.time) for e in found) + sum(not covered(a.time) for a, _ in pairs)
        right = sum(a.class_name == b.class_name for a, b in pairs)
        errors = [abs(a.time - b.time) for a, b in pairs]
        scores[kind] = _score(len(wanted), counted, len(pairs), right, wanted) | {
            "error_s": round(float(np.mean(errors)), 2) if errors else None,
            "outside": len(found) - counted,
        }
    return scores


def score_totals(events: Sequence[Event], totals: Sequence[Entry]) -> Scores:
    """As `score_events`. For each interval and set of names, the smaller total is matched."""
    scores = {}
    for kind in sorted({entry.event.type for entry in totals}):
        found = [event for event in events if event.type == kind]
        entries = [entry for entry in totals if entry.event.type == kind]
        names = _names(wanted := [entry.event for entry in entries])
        ends = {entry.event.time: entry.end or 0.0 for entry in entries}
        starts = sorted(ends)
        true: Counter[tuple[Any, str]] = Counter()
        counted: Counter[tuple[Any, str]] = Counter()
        for event, number, *_ in entries:
            true[(event.time, names(event)), event.class_name] += number
        for event in found:
            start = starts[bisect.bisect_right(starts, event.time) - 1]
            if start <= event.time < ends[start]:
                counted[(start, names(event)), event.class_name] += 1
        a, b = (Counter(cell for cell, _ in side.elements()) for side in (true, counted))
        right = (true & counted).total()
        scores[kind] = _score(a.total(), b.total(), (a & b).total(), right, wanted) | {
            "error_s": None,
            "outside": len(found) - b.total(),
        }
    return scores


def _names(truth: Sequence[Event]) -> Callable[[Event], tuple[str, ...]]:
    keys = [key for key in NAMING_FIELDS if any(key in event.fields for event in truth)]
    return lambda event: tuple(str(event.fields.get(key) or "") for key in keys)


def _score(
    true: int, counted: int, matched: int, right_class: int, truth: Sequence[Event]
) -> dict[str, Any]:
    return {
        "truth": true,
        "counted": counted,
        "matched": matched,
        "missed": true - matched,
        "extra": counted - matched,
        "right_class": right_class if any(event.class_name for event in truth) else None,
        "precision": round(matched / counted, 3) if counted else None,
        "recall": round(matched / true, 3) if true else None,
    }


def matched_pairs(
    group: Sequence[tuple[Event, bool]], tolerance: float
) -> list[tuple[Event, Event]]:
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
