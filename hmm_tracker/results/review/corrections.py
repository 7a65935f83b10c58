"""corrections.csv: what a person decided about a count."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from hmm_tracker.errors import InputError, located
from hmm_tracker.intervals import Interval
from hmm_tracker.results.review import sheet_file
from hmm_tracker.site.clock import Clock, dated
from hmm_tracker.site.schema import suggest
from hmm_tracker.sources.tables.rows import read_rows
from hmm_tracker.sources.tables.times import TwoPartTime

FILE = "corrections.csv"
ACTIONS = "confirm", "remove", "change", "add", "dismiss"
MAX_BYTES = 50_000_000
_COLUMNS = {"action": str, "id": int, "time": datetime}
_COLUMNS |= dict.fromkeys(("class", "from", "to", "note", "run_id"), str)


class Correction(NamedTuple):
    """A row. A `confirm` without an id says that nothing was missed at its time."""

    action: str
    id: int | None = None
    time: float | None = None
    class_name: str | None = None
    origin: str | None = None
    goal: str | None = None
    note: str | None = None
    run_id: int | None = None

    def __str__(self) -> str:
        timed = self.time is not None and (self.id is None or self.action == "dismiss")
        return self.action + f" of {self.id}" * (self.id is not None) + f" at {self.time}" * timed


def read_corrections(folder: Path, clock: Clock, span: Interval, live: bool) -> list[Correction]:
    """`span` is the first and the last time of the results, and `live` says they are a store."""
    if not (path := folder / FILE).exists() or not (size := path.stat().st_size):
        return []
    if size > MAX_BYTES:
        raise InputError(f"{path}: past the limit of {MAX_BYTES} bytes; is it the right file?")
    corrections, rows = [], read_rows(path, _COLUMNS, [*_COLUMNS][1:], None, clock)
    typed = read_rows(path, {"action": str, "time": str}, ["time"])
    for (action, number, time, *texts, run), (_, text) in zip(rows, typed, strict=False):
        row = Correction(action.casefold(), number, time, *texts)
        with located(f"{path}: {str(row)[:80]}"):
            row = row._replace(time=_placed(time, text, clock, span), run_id=_run_id(run, live))
            check(row, live)
        corrections.append(row)
    return corrections


def check(row: Correction, live: bool) -> None:
    if row.action not in ACTIONS:
        raise InputError(f"the action is unknown; {suggest(row.action, ACTIONS)}")
    if row.action == "add":
        if row.time is None or not (row.class_name and row.origin and row.goal):
            raise InputError("it needs a time, a class, `from` and `to`; fill them in")
    elif row.action == "dismiss" and None in (row.id, row.time):
        raise InputError("it needs the event's id and time; copy them from events.jsonl")
    elif row.id is None:
        if row.action != "confirm" or row.time is None:
            raise InputError("it needs an id; copy that from movements.csv")
    elif live and row.run_id is None:
        raise InputError("in a store it needs a run_id; copy that from movements.csv")


def save_corrections(
    folder: Path, before: Sequence[Correction], rows: Sequence[Correction], live: bool
) -> None:
    width = len(_COLUMNS) - (not live)
    old, new = ([row[:width] for row in table] for table in (before, rows))
    sheet_file.save(folder / FILE, [*_COLUMNS][:width], old, new)


def _run_id(text: str | None, live: bool) -> int | None:
    if not (live and text):
        return None
    if not re.fullmatch(r"[0-9]{1,20}", text):
        raise InputError(
            f"its run_id {text[:30]} is not whole, as when a spreadsheet has shortened it; copy it "
            "from movements.csv into a column that is formatted as text"
        )
    return int(text)


def _placed(time: Any, text: str, clock: Clock, span: Interval) -> float | None:
    """In results that have dates, a time without one is a time of day."""
    if time is None or dated(time) or not dated(span[0]):
        return None if time is None else float(time)
    if not re.search("[:M]", text.upper()):
        raise InputError("a bare number is no time here; write it like 2025-05-04 10:07:09")
    since = timedelta(seconds=60 * time if isinstance(time, TwoPartTime) else min(time, 86400))
    midnight = datetime.combine(clock.local(span[0]).date(), datetime.min.time())
    stamps = (at for day in range(3) for at in clock.stamps(midnight + timedelta(day) + since))
    inside = [stamp for stamp in stamps if span[0] <= stamp <= span[1]]
    if len(inside) != 1:
        raise InputError(
            f"the results hold the time of day {since} {'more than once' if inside else 'nowhere'}"
            "; write the date too, like 2025-05-04 10:07:09"
        )
    return inside[0]
