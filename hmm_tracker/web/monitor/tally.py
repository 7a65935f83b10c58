"""Today's counts and the latest events, as `event_node` found them."""

import contextlib
import threading
from collections import Counter, deque
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from hmm_tracker.events.kinds import from_json
from hmm_tracker.records import Event
from hmm_tracker.results.counts import COUNTED
from hmm_tracker.results.event_files import EVENTS
from hmm_tracker.results.store_reader import DAY, day_folders
from hmm_tracker.site import Site

LATEST = 15
_DETAILS = "rule", "name", "gate", "line", "crossing", "zone", "route", "direction"


class Table(NamedTuple):
    type: str
    classes: list[str]
    rows: list[tuple[str, str, list[int]]]
    """The two names of a place and direction, and the count of each class."""


class Tally:
    def __init__(self) -> None:
        self.counts: Counter[tuple[str, str, str, str]] = Counter()
        """By type, the two fields that it is counted by, and class."""
        self.latest: deque[Event] = deque(maxlen=LATEST)

    def add(self, line: str, counted: tuple[float, float] = (0, 0)) -> None:
        """Take a line of events.jsonl. It counts if its time is in that span."""
        with contextlib.suppress(ValueError, KeyError, TypeError, AttributeError):
            event = from_json(line)
            if counted[0] <= event.time < counted[1] and event.type in COUNTED:
                a, b = (str(event.fields[key]) for key in COUNTED[event.type])
                self.counts[event.type, a, b, str(event.class_name)] += 1
            self.latest.append(event)

    def tables(self) -> Iterator[Table]:
        counts = self.counts.copy()
        for kind in COUNTED:
            if keys := [key for key in counts if key[0] == kind]:
                classes, places = sorted({key[3] for key in keys}), {key[1:3] for key in keys}
                rows = [(a, b, [counts[kind, a, b, c] for c in classes]) for a, b in sorted(places)]
                yield Table(kind, classes, rows)


def details(event: Event) -> str:
    fields = event.fields
    way = [f"{fields['from']} → {fields.get('to')}"] if fields.get("from") else []
    return ", ".join(way + [str(fields[key]) for key in _DETAILS if fields.get(key)])


class StoredTally:
    """Reads only what the store has gained since it was last asked."""

    def __init__(self, store: Path) -> None:
        self._store, self._lock = store, threading.Lock()
        self._day, self._tally = (0.0, 0.0), Tally()
        self._read: Counter[Path] = Counter()

    def today(self, site: Site, now: float) -> Tally:
        with self._lock:
            if (day := site.clock.bin(now, DAY)) != self._day:
                self._day, self._tally, self._read = day, Tally(), Counter()
            # A folder is named by the clock that the site had then, which may be a day off UTC.
            for number, folder in day_folders(self._store).items():
                if day[0] - 2 * DAY < number * DAY < day[1] + DAY:
                    self._take(folder / EVENTS)
            return self._tally

    def _take(self, path: Path) -> None:
        with contextlib.suppress(OSError), path.open("rb") as file:
            file.seek(self._read[path])
            for line in file:
                if line.endswith(b"\n"):
                    self._read[path] += len(line)
                    self._tally.add(line.decode(errors="replace"), self._day)
