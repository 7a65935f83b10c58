"""Scores a recording's events against a counting sheet, in the time that both cover."""

import bisect
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hmm_tracker.errors import InputError, log
from hmm_tracker.evaluation.event_scores import Scores, score_events, score_totals
from hmm_tracker.evaluation.sheet_times import Recorded, SeveralDays, placements
from hmm_tracker.evaluation.sheets import CountSheet
from hmm_tracker.records import Event

_BREAK, _USUAL_GAPS = 600.0, 20
"""A gap of more s than this, and of more times the median gap, parts two spells of counting."""
_GOOD_FIT = 0.75


class _Option(NamedTuple):
    """One reading of a sheet's times."""

    mostly_recorded: bool
    fit: float
    """The harmonic mean of precision and recall."""
    left_out: int
    scores: Scores


def score_sheet(
    found: Sequence[Event],
    sheet: CountSheet,
    recorded: Recorded,
    exact: bool,
    tolerance: float,
    whole: bool = False,
) -> Scores:
    """The scores under the reading of the sheet's times that fits the recording best.

    If the recording's span is `exact`, rows outside it are left out. With `whole`, the sheet
    covers all of the recording, and not only the time from its first row to its last.
    """
    true = sum(entry.number for entry in sheet.entries)
    options: list[_Option] = []
    try:
        for placed in placements(sheet, recorded):
            held = [e for e in placed.entries if recorded.holds(e.event.time, e.end)]
            if held:
                kept = placed._replace(entries=held) if exact else placed
                scores = _scores(found, kept, tolerance, whole)
                matched = sum(score["matched"] for score in scores.values())
                counted = sum(score["counted"] for score in scores.values())
                most, fit = len(held) > len(placed.entries) / 2, 2 * matched / (true + counted or 1)
                options.append(_Option(most, fit, len(placed.entries) - len(kept.entries), scores))
    except SeveralDays:
        if sheet.totals or all(option.fit < _GOOD_FIT for option in options):
            raise
    if not options:
        theirs = recorded.clock.shown(min(entry.event.time for entry in sheet.entries))
        raise InputError(
            f"{sheet.path}: starts at {theirs}, but the recording runs from "
            f"{recorded.clock.shown(recorded.start)} to {recorded.clock.shown(recorded.end)}; "
            "put them on one clock, with the site's `timezone` or the run's --start-time"
        )
    best = max(reversed(options), key=lambda option: option[:2])
    if best.left_out:
        log.warning(f"{sheet.path}: {best.left_out} rows outside the recording are left out")
    return best.scores


def _scores(found: Sequence[Event], sheet: CountSheet, tolerance: float, whole: bool) -> Scores:
    if sheet.totals:
        return score_totals(found, sheet.entries)
    times = np.unique([entry.event.time for entry in sheet.entries])
    gaps = np.diff(times)
    breaks = gaps > max(_BREAK, _USUAL_GAPS * float(np.median(gaps)) if len(gaps) else 0)
    starts, ends = times[np.r_[True, breaks]].tolist(), times[np.r_[breaks, True]].tolist()

    def covered(time: float) -> bool:
        spell = bisect.bisect_right(starts, time) - 1
        return whole or (spell >= 0 and time <= ends[spell])

    truth = [entry.event for entry in sheet.entries for _ in range(entry.number)]
    return score_events(found, truth, tolerance, covered)
