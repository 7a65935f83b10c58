"""Fits a counting sheet to the events that it is compared with, or says why it does not fit."""

import difflib
import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from hmm_tracker.evaluation.metrics import NAMING_FIELDS
from hmm_tracker.records import Event
from hmm_tracker.site.clock import Clock, dated
from hmm_tracker.site.event_kinds import WORDS

log = logging.getLogger("hmm_tracker")
_GATE_FIELDS = "gate", "from", "to"
_MAX_NAMED = 10


def on_clock(
    sheet: list[Event], span: tuple[float, float], clock: Clock, path: Path
) -> list[Event]:
    """The sheet, on the clock of a recording that covers `span`.

    Beside a dated recording, times without a date are times of day, or times into the recording.
    """
    shifts = [0.0]
    if dated(span[0]) and not dated(sheet[0].time):
        offset = clock.offset(span[0])
        shifts = [(span[0] + offset) // 86400 * 86400 - offset, span[0]]

    def inside(shift: float) -> int:
        return sum(span[0] - 60 <= event.time + shift <= span[1] + 60 for event in sheet)

    shift = max(shifts, key=inside)
    if not inside(shift):
        theirs, ours = (_shown(stamp, clock) for stamp in (sheet[0].time, span[0]))
        log.warning(
            f"{path}: starts at {theirs}, and the recording at {ours}; they do not overlap, so "
            "put them on one clock, with the site's `timezone` or an offset such as +02:00"
        )
    return [replace(event, time=event.time + shift) for event in sheet]


def warn_of_unknown_names(sheet: Sequence[Event], found: Sequence[Event], path: Path) -> None:
    """A name that no event has can match nothing, and is most often misspelt."""
    for keys in (_GATE_FIELDS, *((key,) for key in NAMING_FIELDS if key not in _GATE_FIELDS)):
        typed, known = (
            {event.fields[key] for event in side for key in keys if event.fields.get(key)}
            for side in (sheet, found)
        )
        _warn(path, keys[0], typed, known | set(WORDS[keys[0]]))
    typed, known = ({event.class_name for event in side} - {""} for side in (sheet, found))
    _warn(path, "class", typed, known)


def _warn(path: Path, kind: str, typed: set[str], known: set[str]) -> None:
    for name in sorted(typed - known)[:_MAX_NAMED]:
        close = difflib.get_close_matches(name[:60], known, n=1)
        others = f"they have {', '.join(sorted(known))[:200] or 'none'}"
        cure = f"did you mean '{close[0]}'?" if close else others
        log.warning(f"{path}: no event has the {kind} '{name[:60]}'; {cure}")


def _shown(stamp: float, clock: Clock) -> str:
    return clock.local(stamp).isoformat(" ", "seconds") if dated(stamp) else f"{stamp:.0f} s"
