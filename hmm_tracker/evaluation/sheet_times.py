"""The ways in which a counting sheet's times can lie on a recording's clock.

`10:07` may be ten minutes into the recording, ten hours into it, or a time of day.
"""

import functools
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime, time, timedelta
from typing import NamedTuple

import numpy as np

from hmm_tracker.errors import InputError
from hmm_tracker.evaluation.sheets import CountSheet, Entry
from hmm_tracker.site.clock import Clock, dated
from hmm_tracker.sources.tables.times import TwoPartTime

DAY = 86400
_SERIAL_ZERO, _SERIALS = datetime(1899, 12, 30), (36526, 73051)
"""A spreadsheet's date without its format is a number of days. These are 2000 and 2100."""
_LEAST_ROWS = 5
"""From so many times that all lack seconds, each stands for its whole minute."""


class Recorded(NamedTuple):
    start: float
    end: float
    slack: float
    """s by which a row may lie outside."""
    clock: Clock

    def holds(self, start: float, end: float | None) -> bool:
        """Whether a time was recorded, or a part of an interval."""
        if end is None:
            return self.start - self.slack <= start <= self.end + self.slack
        return start <= self.end and self.start < end


class SeveralDays(InputError):
    """A time of day occurs more than once in the recording."""


def placements(sheet: CountSheet, recorded: Recorded) -> Iterator[CountSheet]:
    """Each way to read the sheet. Times of day come last, as they may raise SeveralDays."""
    scaled = [_with_ends(own) for own in _scales(sheet)]
    undated = dated(recorded.start) and not dated(sheet.entries[0].event.time)
    for own in scaled:
        yield _moved(own, lambda entry: entry.event.time + recorded.start * undated)
    if undated and all(_SERIALS[0] < entry.event.time < _SERIALS[1] for entry in sheet.entries):
        yield _with_ends(_from_serials(sheet, recorded.clock))
    for own in scaled * undated:
        if all(0 <= entry.event.time <= DAY for entry in own.entries):
            yield _moved(own, functools.partial(_on_its_day, own, recorded))


def _from_serials(sheet: CountSheet, clock: Clock) -> CountSheet:
    def stamp(days: float) -> float:
        moment = _SERIAL_ZERO + timedelta(seconds=round(days * DAY, 2))
        return min(clock.stamps(moment), default=0.0)

    return _retimed(sheet, lambda e: (stamp(e.event.time), e.end and stamp(e.end)))


def _scales(sheet: CountSheet) -> Iterator[CountSheet]:
    """Times such as 7:15 as hours and minutes, and then as minutes and seconds."""
    times = [entry.event.time for entry in sheet.entries]
    if all(isinstance(time, TwoPartTime) for time in times):
        yield _retimed(
            sheet,
            lambda e: (60 * e.event.time, 60 * e.end if isinstance(e.end, TwoPartTime) else e.end),
        )
        if sheet.totals and (min(times) or any(time % 60 for time in times)):
            return
    yield sheet


def _with_ends(sheet: CountSheet) -> CountSheet:
    """An interval whose end is not given lasts as long as the shortest step between two."""
    starts = np.unique([entry.event.time for entry in sheet.entries])
    length = 60.0
    if not sheet.totals:
        if not sheet.typed or len(starts) < _LEAST_ROWS or (starts % 60).any():
            return sheet
    elif len(starts) > 1:
        length = float(np.diff(starts).min())
        length = length if dated(starts[0]) else min(length, (starts[0] - starts[-1]) % DAY or DAY)
    elif sheet.entries[0].end is None:
        raise InputError(f"{sheet.path}: its one interval has no length; add a column `end`")
    entries = []
    for entry in sheet.entries:
        start = entry.event.time
        end = start + length if entry.end is None else entry.end
        end += DAY * (end < start and not dated(start))
        if not start < end or dated(start) != dated(end):
            raise InputError(f"{sheet.path}: an `end` is not after its start; correct it")
        entries.append(entry._replace(end=end))
    return sheet._replace(entries=entries, totals=True)


def _retimed(sheet: CountSheet, times: Callable[[Entry], tuple[float, float | None]]) -> CountSheet:
    """`times` gives each entry's new start and end."""
    entries = []
    for entry in sheet.entries:
        start, end = times(entry)
        entries.append(entry._replace(event=replace(entry.event, time=start), end=end))
    return sheet._replace(entries=entries)


def _moved(sheet: CountSheet, start_of: Callable[[Entry], float]) -> CountSheet:
    return _retimed(sheet, lambda e: (at := start_of(e), e.end and at + e.end - e.event.time))


def _on_its_day(sheet: CountSheet, recorded: Recorded, entry: Entry) -> float:
    """When the site's clock showed an entry's time of day, in the recording or nearest to it."""
    clock, since = recorded.clock, entry.event.time
    first = clock.local(recorded.start).date()
    count = int(recorded.end - recorded.start) // DAY + 2
    days = entry.days or [first + timedelta(n) for n in range(-1, min(count, 3))]
    moments = (datetime.combine(day, time()) + timedelta(seconds=since) for day in days)
    stamps = [stamp for moment in moments for stamp in clock.stamps(moment)]
    length = 0 if entry.end is None else entry.end - since
    outside = [
        max(recorded.start - at - length / 2, at + length / 2 - recorded.end) for at in stamps
    ]
    if sum(distance < 0 for distance in outside) > 1:
        raise SeveralDays(
            f"{sheet.path}: the recording holds the time {timedelta(seconds=round(since))} more "
            "than once; add a column `date` like 2025-05-04, or write the date in each time"
        )
    return stamps[int(np.argmin(outside))] if stamps else 0.0
