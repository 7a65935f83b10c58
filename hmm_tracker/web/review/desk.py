"""A count under review. The files are the only state, so tabs and editors all see the same."""

import contextlib
import fcntl
import heapq
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from hmm_tracker.errors import InputError
from hmm_tracker.events.gates import gate_names
from hmm_tracker.events.kinds import from_json
from hmm_tracker.intervals import Interval, united, within
from hmm_tracker.records import Event
from hmm_tracker.results import run_folder
from hmm_tracker.results.event_files import EVENTS
from hmm_tracker.results.record import Record
from hmm_tracker.results.report.words import period
from hmm_tracker.results.review import corrections, doubts
from hmm_tracker.results.review.corrections import Correction
from hmm_tracker.results.review.corrector import DISMISSIBLE, Corrector, Movement
from hmm_tracker.results.review.stage import UNCORRECTED
from hmm_tracker.results.tables import named_rows
from hmm_tracker.site import Site

MAX_LISTED = 5000
"""Movements or events in one list."""
LOCK = ".review.lock"

Json = dict[str, Any]


def version(path: Path) -> tuple[int, ...]:
    """It changes whenever the file does."""
    with contextlib.suppress(FileNotFoundError):
        return (stat := path.stat()).st_mtime_ns, stat.st_size, stat.st_ino
    return ()


class Desk:
    """`counted` is a folder with the record's count. `span` is the time of all the results."""

    def __init__(
        self, site: Site, record: Record, results: Path, counted: Path, span: Interval
    ) -> None:
        self.site, self.record, self.results, self.span = site, record, results, span
        self._counted, self._lock = counted, threading.Lock()
        self._tracks = version(results / run_folder.TRACKS)
        tracked = united(s[:2] for s in record.log.segments + record.pruned.segments)
        self.spans = within(tracked, *record.log.window.limits)
        self._rows: list[Correction] = []
        self._corrector, self._read = Corrector(site, [], record.live), version(results)
        self._found = {self._corrector.key(m.run_id, m.id): m for m in _movements(counted)}
        self._doubts = [*named_rows(counted / doubts.FILE)]
        self._event_types = run_folder.read_summary(counted).get("events", {})
        self.movements: list[Movement] = []
        """As corrected."""
        with self.locked():
            pass

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Keeps out other requests and other processes, and takes in what they have written."""
        with self._lock, (self.results / LOCK).open("a") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if version(self.results / run_folder.TRACKS) != self._tracks:
                raise InputError(f"{self.results}: its tracks have changed; start review again")
            self._refresh()
            yield

    def outline(self) -> Json:
        """What does not change."""
        site, clock, bins = self.site, self.site.clock, list[Interval]()
        for start, end in self.spans:
            while (at := max(start, bins[-1][1] if bins else start)) < end:
                bins.append(clock.bin(at, max(site.events.count_interval, 60)))
        return {
            "classes": [kind.name for kind in site.classes],
            "vehicles": [kind.name for kind in site.classes if kind.preset != "pedestrian"],
            "gates": gate_names(site),
            "span": (self.spans[0][0], self.spans[-1][1]),
            "offsets": [(start, clock.offset(start)) for start, _ in bins],
            "intervals": [(*edges, period(clock, *edges, 60)) for edges in bins],
            "types": [kind for kind in self._event_types if kind != "movement"],
        }

    def state(self) -> Json:
        """What the corrections have changed, by the keys of the listed items."""
        decided: Json = {}
        for row in self._rows:
            folded = row if row.action == "add" else self._corrector.decision(row.run_id, row.id)
            if row.action == "dismiss":
                decided[self._event_key(row.run_id, row.id, row.time)] = {"action": row.action}
            elif folded or row.id is None:
                names = zip(("class", "from", "to"), (folded or row)[3:6], strict=True)
                key = self._key(row.run_id, None if row.action == "add" else row.id, row.time)
                decided[key] = {"action": (folded or row).action} | {k: v for k, v in names if v}
        part = self.record.live and any(edge is not None for edge in self.record.log.window)
        review = self._corrector.summary(*self.record.log.window.limits, part)
        return {"total": len(self.movements), "decided": decided, "review": review}

    def doubts(self) -> list[Json]:
        items = []
        for row in self._doubts:
            number, run_id = (int(row[k]) if row[k] else None for k in ("id", "run_id"))
            names = (row[key] or None for key in ("class", "from", "to"))
            guess: Any = number, *names, float(row["start"]), float(row["time"]), run_id
            spot = [float(row["x"]), float(row["y"])] if row["x"] else None
            own = {"reason": row["reason"], "missed": row["counted"] == "0", "spot": spot}
            items.append(self._item(Movement(*guess)) | own | {"seen": float(row["end"])})
        return items

    def cells(self, start: float, end: float) -> list[tuple[Any, ...]]:
        """The class, the gates and the count of each."""
        counts = Counter(m[1:4] for m in self.movements if start <= m.end < end)
        return [(*names, count) for names, count in counts.items()]

    def behind(self, start: float, end: float, names: Sequence[str | None]) -> list[Json]:
        """The movements with a class and two gates, where None is any."""
        own = (
            m
            for m in self.movements
            if start <= m.end < end and all(n in (None, m[i]) for i, n in enumerate(names, 1))
        )
        return [self._listed(m) for m in sorted(own, key=lambda m: m.end)[:MAX_LISTED]]

    def events(self, kind: str, start: float, end: float) -> list[Json]:
        with (self._counted / EVENTS).open(encoding="utf-8") as file:
            events = (from_json(line) for line in file if f'"{kind}"' in line)
            own = (event for event in events if event.type == kind and start <= event.time < end)
            listed = heapq.nsmallest(MAX_LISTED, own, _urgency)
        items = []
        for event in listed:
            fields = dict(event.fields)
            run_id, began = fields.pop("run_id", None), fields.pop("start", event.time)
            bare = Movement(event.id, event.class_name, None, None, began, event.time, run_id)
            told = (f"{name} {value}" for name, value in fields.items() if value is not None)
            key = self._event_key(run_id, event.id, event.time) if kind in DISMISSIBLE else None
            items.append(
                self.track(run_id, event.id, bare)
                | {"event": key}
                | {"start": began - 4, "time": event.time, "after": 3, "other": fields.get("other")}
                | {"reason": f"{kind}: {', '.join(told)}".rstrip(": "), "spot": [event.x, event.y]}
            )
        return items

    def track(self, run_id: int | None, number: int, otherwise: Movement | None = None) -> Json:
        """As it was found. Empty if it gave no events."""
        found = self._found.get(self._corrector.key(run_id, number), otherwise)
        return self._item(found) if found else {}

    def decide(self, row: Correction, missed: bool, new: bool) -> Json:
        """Put a decision on disk, and return the arguments of the `edit` that undoes it.

        On a road user that may have been `missed`, it replaces any earlier one. A `new` one is
        another than any that was added for the same moment.
        """
        assert row.time is not None
        while new and self._corrector.reviewed(None, None, time := row.time or 0.0):
            row = row._replace(time=round(time + 0.01, 2))
        keys = {self._key(row.run_id, number, row.time) for number in (row.id, None)}
        own = [r for r in self._rows if self._key(r.run_id, r.id, r.time) in keys and missed]
        if missed and row.action == "add":
            row = row._replace(action="add" if row.id is None else "change")
        elif missed:
            row = Correction("confirm", time=row.time)
        notes = "; ".join(filter(None, (old.note for old in own)))
        return self.edit([row._replace(note=notes or None)], own)

    def edit(self, add: Sequence[Correction], drop: Sequence[Correction]) -> Json:
        rows = self._rows[::-1]
        for row in drop:
            if row not in rows:
                raise InputError("that decision has been changed since, in another tab or by hand")
            rows.remove(row)
        for row in add:
            corrections.check(row, self.record.live)
        corrections.save_corrections(
            self.results, self._rows, [*rows[::-1], *add], self.record.live
        )
        self._refresh()
        return {"add": drop, "drop": add}

    def last_row(self) -> list[Correction]:
        return self._rows[-1:]

    def _refresh(self) -> None:
        if (now := version(self.results / corrections.FILE)) == self._read:
            return
        site, live = self.site, self.record.live
        self._rows = corrections.read_corrections(self.results, site.clock, self.span, live)
        self._corrector, self._read = (corrector := Corrector(site, self._rows, live)), now
        changed = {}
        for key in corrector.tracks() & self._found.keys():
            corrector.note(self._found[key], True)
            changed[key] = corrector.movement(self._found[key])
        added = corrector.counted_additions(self.record.log, self.record.pruned)
        self.movements = [m for m in (self._found | changed).values() if m.origin] + added

    def _key(self, run_id: int | None, number: int | None, time: float | None) -> str:
        return f"{time:.2f}" if number is None else str(self._corrector.key(run_id, number))

    def _event_key(self, run_id: int | None, number: int | None, time: float | None) -> str:
        return f"{self._key(run_id, number, time)} {time:.2f}"

    def _listed(self, movement: Movement) -> Json:
        if movement.id >= 0:
            return self.track(movement.run_id, movement.id)
        nameless: Any = None, *movement[1:4], movement.end - 4, *movement[5:]
        return self._item(Movement(*nameless)) | {"missed": True}

    def _item(self, found: Movement) -> Json:
        run_id = found.run_id if self.record.live else None
        return {
            "key": self._key(run_id, found.id, found.end),
            "moment": self._key(None, None, found.end),
            **dict(zip(("id", "class", "from", "to", "start", "time"), found[:6], strict=True)),
            "run": run_id,
        }


def _urgency(event: Event) -> tuple[float, float]:
    """The closest near-misses come first, and other events in order of time."""
    margins = (event.fields.get(key) for key in ("pet", "ttc"))
    return min((margin for margin in margins if margin is not None), default=0.0), event.time


def _movements(folder: Path) -> Iterator[Movement]:
    for row in named_rows(folder / UNCORRECTED):
        number, name, origin, goal, start, end, run = row.values()
        times = float(start), float(end)
        yield Movement(
            int(number), name, origin or None, goal or None, *times, int(run or 0) or None
        )
