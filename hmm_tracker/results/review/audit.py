"""An audit: some windows of time, in which a person counted every vehicle."""

import random
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import pairwise, zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hmm_tracker.errors import InputError
from hmm_tracker.evaluation import sheet_names
from hmm_tracker.evaluation.sheet_times import Recorded, placements
from hmm_tracker.evaluation.sheets import CountSheet, Entry, read_sheet
from hmm_tracker.intervals import Interval
from hmm_tracker.records import Event
from hmm_tracker.results.review import sheet_file
from hmm_tracker.site import Site
from hmm_tracker.sources.tables.rows import find_headings, read_rows
from hmm_tracker.text import caseless

WINDOW = 60.0
"""s in a window that the page draws."""
TOLERANCE = 3.0
"""s by which a person's time for an exit may differ from the count's."""
_BREAK, _USUAL_GAPS, _LONGEST = 120.0, 10, 900.0
"""On a list of vehicles, a window ends at a gap of so many s and median gaps, or at this length."""
_COLUMNS: dict[str, type] = {"start": datetime, "end": datetime}
_COLUMNS |= {"class": str, "from": str, "to": str, "count": int, "time": datetime}


class Mark(NamedTuple):
    """A row of the page's audit.csv: a vehicle, or with a count of 0 the window itself."""

    start: float
    end: float | None
    """None until the window is finished."""
    class_name: str | None = None
    origin: str | None = None
    goal: str | None = None
    number: int = 0
    time: float | None = None


class Audit(NamedTuple):
    windows: list[Interval]
    entries: list[Entry]
    """Their names have no letter case."""
    timed: bool
    """Each vehicle has a time of its own, and not only its window's."""
    slack: float = 0.0
    """s beyond the windows in which a vehicle on the sheet may have been counted."""


def draw_windows(spans: Sequence[Interval], length: float = WINDOW) -> list[Interval]:
    """All of `spans` as windows, in a random order in which any first few are spread evenly.

    The same spans give the same order, so that no one can draw again for an easier window.
    """
    chance = random.Random(repr(spans))

    def mixed(part: list[Interval]) -> list[Interval]:
        if len(part) < 2:
            return part
        cut = (len(part) + chance.randrange(2)) // 2
        halves = [mixed(part[:cut]), mixed(part[cut:])]
        chance.shuffle(halves)
        return [window for pair in zip_longest(*halves) for window in pair if window]

    return mixed([window for span in spans for window in _cut(*span, length)])


def read_marks(site: Site, path: Path) -> list[Mark]:
    if not path.exists():
        return []
    if not _is_ours(path):
        raise InputError(f"{path}: is not the page's own; rename it, and pass it with --audit")
    rows = read_rows(path, _COLUMNS, _COLUMNS.keys() - {"start", "count"}, None, site.clock)
    return [Mark(*row) for row in rows]


def save_marks(path: Path, before: Sequence[Mark], marks: Sequence[Mark]) -> None:
    sheet_file.save(path, [*_COLUMNS], before, marks)


def read_audit(site: Site, path: Path, span: Interval) -> list[Audit]:
    """One for each way to read the sheet's times. `span` is the time of all the results."""
    if ours := _is_ours(path):
        marks = [mark for mark in read_marks(site, path) if mark.end is not None]
        sheet = CountSheet(path, [_entry(mark) for mark in marks if mark.number > 0], typed=True)
    else:
        sheet = read_sheet(path, {}, site.clock)
        sheet = sheet._replace(entries=[e for e in sheet.entries if e.event.type == "movement"])
        if not sheet.entries:
            raise InputError(f"{path}: holds no movements; is it the right file?")
    sheet_names.check_places(sheet, [], site)
    # A client's sheet may have the site's groups in place of classes.
    groups = [Event(0, "movement", 0, caseless(name), 0, 0) for name in site.groups]
    sheet = sheet_names.in_our_classes(sheet, groups, site)
    if ours:
        windows = _checked(path, {(mark.start, mark.end or 0.0) for mark in marks})
        timed = all(mark.time is not None for mark in marks if mark.number)
        return [Audit(windows, sheet.entries, timed)] * bool(windows)
    recorded, audits = Recorded(*span, TOLERANCE, site.clock), []
    for placed in placements(sheet, recorded):
        held = [e for e in placed.entries if recorded.holds(e.event.time, e.end)]
        if len(held) > len(placed.entries) / 2:
            own = {(e.event.time, e.end or 0.0) for e in held}
            audits.append(
                Audit(_checked(path, own), held, False)
                if placed.totals
                else Audit([*_spells(held)], held, True, TOLERANCE)
            )
    if not audits:
        raise InputError(
            f"{path}: most of its times are outside the recording; put both on one clock, with "
            "the site's `timezone` or the run's --start-time"
        )
    return audits


def _is_ours(path: Path) -> bool:
    return len(find_headings(path, _COLUMNS)[0]) == len(_COLUMNS)


def _entry(mark: Mark) -> Entry:
    name, origin, goal = (caseless(text or "") for text in mark[2:5])
    time = mark.start if mark.time is None else mark.time
    return Entry(Event(time, "movement", 0, name, 0, 0, {"from": origin, "to": goal}), mark.number)


def _checked(path: Path, windows: set[Interval]) -> list[Interval]:
    ordered = sorted(windows)
    edges = np.ravel(ordered)
    if (np.diff(edges) < -1e-3).any():
        raise InputError(f"{path}: two of its windows overlap, or one ends too early; correct it")
    return ordered


def _spells(entries: Sequence[Entry]) -> Iterator[Interval]:
    """A list of vehicles does not say when its author began and stopped."""
    times = np.unique([entry.event.time for entry in entries])
    gaps = np.diff(times)
    breaks = gaps > max(_BREAK, _USUAL_GAPS * float(np.median(gaps)) if len(gaps) else 0)
    for start, end in zip(times[np.r_[True, breaks]], times[np.r_[breaks, True]], strict=True):
        yield from _cut(start - 1e-3, end + 1e-3, _LONGEST)


def _cut(start: float, end: float, length: float) -> list[Interval]:
    """Into equal parts of about `length`."""
    edges = np.linspace(start, end, max(round((end - start) / length), 1) + 1).round(3).tolist()
    return list(pairwise(edges))
