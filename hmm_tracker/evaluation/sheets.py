"""Reads lists of events: an events.jsonl, or a sheet on which someone counted."""

import json
import math
from collections.abc import Mapping
from datetime import date, datetime
from pathlib import Path
from typing import Any, NamedTuple

from hmm_tracker.errors import InputError
from hmm_tracker.records import Event
from hmm_tracker.site.clock import Clock
from hmm_tracker.site.event_kinds import FIELDS
from hmm_tracker.site.schema import suggest
from hmm_tracker.sources.tables.files import open_table
from hmm_tracker.sources.tables.rows import find_headings, own_columns, read_rows
from hmm_tracker.sources.tables.times import BadTime, TwoPartTime, readings
from hmm_tracker.text import caseless, read_text

MAX_BYTES = 500_000_000
MAX_EVENTS = 10_000_000
NAMING_FIELDS = "gate", "from", "to", "direction", "line", "crossing", "zone", "route", "rule"
"""Two events of one type are the same only if they agree in these."""
_TEXTS = "type", "class", *NAMING_FIELDS
_TIMES = "time", "start", "end"
_COUNTS = "count", "total", "volume", "vehicles"
_COLUMNS = *_TIMES, "date", *_COUNTS, *_TEXTS
_INTERVAL = 300
"""s. Times that are all multiples of this are no vehicles' own."""


class Entry(NamedTuple):
    """So many alike events, at `event.time` or in an interval that starts then."""

    event: Event
    number: int = 1
    end: float | None = None
    days: frozenset[date] = frozenset()
    """What its `date` cell may mean."""


class CountSheet(NamedTuple):
    path: Path
    entries: list[Entry]
    totals: bool = False
    """Each entry is the total of an interval."""
    typed: bool = False
    """It is a table, in which names may be misspelt."""


def read_sheet(path: Path, rename: Mapping[str, str], clock: Clock) -> CountSheet:
    """Names lose their letter case, as counting sheets are typed freely."""
    with open_table(path) as sheets:
        braced = any("".join(sheet.head).lstrip()[0] == "{" for sheet in sheets)
    if braced or path.suffix.lower() in (".json", ".jsonl"):
        sheet = CountSheet(path, _json_lines(path))
    else:
        sheet = _table(path, own_columns(path, rename, _COLUMNS), clock)
    for kind in {entry.event.type for entry in sheet.entries} - FIELDS.keys():
        raise InputError(f"{path}: type '{kind[:40]}' is unknown; {suggest(kind, FIELDS)}")
    if sum(entry.number for entry in sheet.entries) > MAX_EVENTS:
        raise InputError(f"{path}: past the limit of {MAX_EVENTS} events; check its counts")
    return sheet


def _json_lines(path: Path) -> list[Entry]:
    entries = []
    for number, line in enumerate(read_text(path, MAX_BYTES).split("\n"), 1):
        try:
            if line.strip():
                record = json.loads(line)
                entries.append(Entry(_event(float(record["time"]), record)))
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError, OverflowError):
            raise InputError(
                f"{path}: line {number}: expected one JSON object with a `time`; correct it"
            ) from None
    return entries


def _table(path: Path, rename: dict[str, str], clock: Clock) -> CountSheet:
    present, others = find_headings(path, [rename.get(name, name) for name in _COLUMNS])
    has = [name for name in _COLUMNS if rename.get(name, name) in present]
    counted = next((name for name in _COUNTS if name in has), None)
    order = ("start", "time") if counted else ("time", "end", "start")  # a movement is at its end
    timed = next((name for name in order if name in has), "time")
    ends = ["end"] if counted and "end" in has else []
    optional: dict[str, type] = {counted or "count": int} | dict.fromkeys(("date", *_TEXTS), str)
    columns = dict.fromkeys((timed, *ends), datetime) | optional
    rows = [
        dict(zip(columns, row, strict=True))
        for row in read_rows(path, columns, optional, rename, clock)
    ]
    times = {row[timed] for row in rows}
    scale = 60 if all(isinstance(time, TwoPartTime) for time in times) else 1
    if not counted and others and len(times) > 1 and not any(scale * t % _INTERVAL for t in times):
        raise InputError(
            f"{path}: its times suggest totals, but it has no column `count`; give a row for each "
            f"interval and movement, and name the column, like --columns count={others[0][:40]}"
        )
    on_steps = not any(t % 60 for t in times) or not any(scale * t % _INTERVAL for t in times)
    totals = bool(counted and (ends or timed == "start" or on_steps))
    entries = []
    for row in rows:
        number = row.get(counted or "count")
        if number is not None and number < 0:
            raise InputError(f"{path}: has the count {number}; correct it")
        number = int(not totals) if number is None else number
        days = _days(row["date"], path)
        entries.append(
            Entry(_event(row[timed], row), number, row.get("end") if ends else None, days)
        )
    return CountSheet(path, entries, totals, typed=True)


def _days(text: str | None, path: Path) -> frozenset[date]:
    try:
        return frozenset(moment.date() for moment in (readings(text.upper()) if text else ()))
    except BadTime:
        raise InputError(f"{path}: {text!r:.40} is no date; write it like 2025-05-04") from None


def _event(time: float, record: Mapping[str, Any]) -> Event:
    if not math.isfinite(time):
        raise ValueError(time)
    names = {key: caseless(str(record[key])) for key in _TEXTS if record.get(key) is not None}
    kind = names.pop("type", "line_cross" if "line" in names else "movement")
    return Event(time, kind, 0, names.pop("class", ""), 0, 0, names)
