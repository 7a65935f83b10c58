"""Any tracker's table of tracks, in any row order."""

import functools
import itertools
import math
import re
import sqlite3
import weakref
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from hmm_tracker.errors import InputError, log
from hmm_tracker.records import Floats, Track, TrackFrame
from hmm_tracker.site import ObjectClass
from hmm_tracker.site.classes import PRESETS, plain_name, preset_named
from hmm_tracker.site.clock import Clock
from hmm_tracker.site.geometry import Polygon
from hmm_tracker.sources.tables import units
from hmm_tracker.sources.tables.rows import find_headings, read_rows
from hmm_tracker.sources.tables.strands import strands

UNKNOWN_CLASS = "unknown"
MAX_CLASSES = 256
COLUMNS = {"time": datetime, "id": str, "class": str, "x": float, "y": float}
_VELOCITY_TIME = 0.5
_SAME_PLACE = 1.0
_MAX_CONFLICTS = 0.1
"""The share of rows that may put their id in a second place."""
_SCHEMA = """
CREATE TABLE point (id, time, row, part, class, x, y, PRIMARY KEY (id, time, row)) WITHOUT ROWID;
CREATE TABLE track (id, part, number, last, step, speed, kind, PRIMARY KEY (id, part));
"""
_ROW = "WHERE id = ? AND time = ? AND row = ?"
_PACES = "SELECT speed, step, kind FROM track WHERE speed IS NOT NULL"
_INTEGER = re.compile(r"(-?[0-9]{1,18})([.,]0+)?")


@functools.lru_cache(1024)
def track_id(text: str) -> int | str:
    """An id as a number if it is one, so that 7, 07 and 7.0 are the same track."""
    match = _INTEGER.fullmatch(text)
    return int(match[1]) if match else text


def _in_whole_seconds(rows: list[Any]) -> bool:
    """Whether rows of time, x and y are one object's path, whose times have lost their decimals."""
    if any(row[0] % 1 for row in rows):
        return False
    times, x, y = np.array([row[:3] for row in rows]).T
    gaps, steps = np.diff(times), np.hypot(np.diff(x), np.diff(y))
    within, across = steps[gaps == 0], steps[gaps == 1]
    return bool(
        len(within) and len(across) and within.mean() < 2 * across.mean() < 4 * within.mean()
    )


class TrackTable:
    """Reads and checks `time,id,x,y` and an optional `class`. Dates are on `clock`.

    With `mend`, an id that several objects share is split, and each track gets the class that
    most of its rows have. The rows are sorted in a temporary database on disk, so memory follows
    the longest track and not the table.

    A class that is one of the site's `classes`, or a preset, in any letter case takes its
    spelling. Any other keeps the first that it has in the table.
    """

    def __init__(
        self,
        path: Path,
        rename: Mapping[str, str] | None = None,
        clock: Clock | None = None,
        mend: bool = False,
        classes: Sequence[ObjectClass] = (),
    ) -> None:
        self._path, self._rename = path, rename or {}
        self._db = db = sqlite3.connect("")
        weakref.finalize(self, db.close)
        self.warnings: list[str] = []
        self.renumbered = False
        """Whether the ids in `frames` differ from the table's."""
        self._known = PRESETS | {kind.name: kind for kind in classes}
        spellings = {plain_name(name): name for name in (UNKNOWN_CLASS, *self._known)}

        @functools.lru_cache(MAX_CLASSES)
        def spelt(name: str) -> str:
            return name if name in self._known else spellings.setdefault(plain_name(name), name)

        rows = enumerate(read_rows(path, COLUMNS, ("class",), rename, clock))
        try:
            db.executescript(_SCHEMA)
            db.executemany(
                "INSERT INTO point VALUES (?,?,?,0,?,?,?)",
                (
                    (track_id(name), time, row, spelt(kind or UNKNOWN_CLASS), x, y)
                    for row, (time, name, kind, x, y) in rows
                ),
            )
            if len(self._classes()) > MAX_CLASSES:
                raise InputError(
                    f"{path}: more than {MAX_CLASSES} classes; map the right column with --columns"
                )
            self._drop_unassigned()
            self._list_tracks(mend)
        except sqlite3.OperationalError as error:
            raise InputError(f"{path}: cannot sort it ({error}); free space in TMPDIR") from None
        self.classes = self._classes()

    def check_units(self, area: Polygon | None) -> None:
        """Refuse tracks that cannot be in metres and seconds on the site's ground."""
        box = self._db.execute("SELECT min(x), min(y), max(x), max(y) FROM point").fetchone()
        if box[0] is None:
            return
        names = {name: self._rename.get(name, name) for name in COLUMNS}
        headings = find_headings(self._path, names.values())[0]
        time, x = headings[names["time"]], headings[names["x"]]
        whole = not any(self._db.execute("SELECT 1 FROM point WHERE time != round(time) LIMIT 1"))
        kinds = {name: self._known.get(name) or preset_named(name) for name in self.classes}
        limit = {name: kind.max_speed for name, kind in kinds.items() if kind}
        paces = [(*row, limit.get(name, 0.0)) for *row, name in self._db.execute(_PACES)]
        size = max(box[2] - box[0], box[3] - box[1])
        if doubt := units.doubt(self._path, time, x, whole, size, paces):
            raise InputError(f"{self._path}: {doubt}")
        if area and ((area.array.max(0) < box[:2]).any() or (area.array.min(0) > box[2:]).any()):
            raise InputError(
                f"{self._path}: no track is in the site's area; give x and y in metres from the "
                "site's origin"
            )

    def numbers(self) -> Iterator[tuple[int, int | str]]:
        """Each track's id in `frames`, and its id in the table."""
        return self._db.execute("SELECT number, id FROM track ORDER BY number")

    def _warn(self, words: str) -> None:
        self.warnings.append(f"{self._path.name}: {words}")
        log.warning("%s: %s", self._path, words)

    def _classes(self) -> list[str]:
        found = self._db.execute("SELECT DISTINCT class FROM point LIMIT ?", (MAX_CLASSES + 1,))
        return sorted(kind for (kind,) in found)

    def _drop_unassigned(self) -> None:
        """Trackers leave the id -1 on detections that belong to no track."""
        if not any(self._db.execute("SELECT 1 FROM point WHERE id < -1 LIMIT 1")) and (
            dropped := self._db.execute("DELETE FROM point WHERE id = -1").rowcount
        ):
            self._warn(f"{dropped} rows have the id -1, which means no track; they are left out")

    def _list_tracks(self, mend: bool) -> None:
        db, repeats, conflicts, split = self._db, 0, 0, []
        for (name,) in db.execute("SELECT DISTINCT id FROM point").fetchall():
            query = "SELECT time, x, y, row, class FROM point WHERE id = ? ORDER BY time, row"
            rows = db.execute(query, (name,)).fetchall()
            rounded = _in_whole_seconds(rows)
            parts = strands([row[:3] for row in rows]) if mend and not rounded else None
            before = [None, *(row[0] for row in rows)]
            parts = parts or [-(row[0] == time) for row, time in zip(rows, before, strict=False)]
            groups = defaultdict(list)
            for part, row in zip(parts, rows, strict=True):
                groups[part].append(row)
            repeats += len(again := groups.pop(-1, []))
            if again and not rounded:
                firsts = {row[0]: row[1:3] for row in reversed(rows)}
                conflicts += sum(math.dist(r[1:3], firsts[r[0]]) > _SAME_PLACE for r in again)
            db.executemany(f"DELETE FROM point {_ROW}", ((name, r[0], r[3]) for r in again))
            split += [name] * (len(groups) > 1)
            for part, own in groups.items():
                self._add_track(name, part, own, mend)
        (kept,) = db.execute("SELECT count(*) FROM point").fetchone()
        if conflicts > max(2, _MAX_CONFLICTS * (kept + repeats)):
            raise InputError(
                f"{self._path}: {conflicts} rows put an id in two places at one time; save the "
                "times with their seconds and decimals, and give each object its own id"
            )
        if repeats:
            self._warn(f"{repeats} rows repeat an id and time; the first is used")
        if split:
            self._warn(
                f"{len(split)} ids, such as {split[0]}, jump further than an object can; they "
                "are split into several tracks, which ids.csv lists"
            )
        if any(db.execute("SELECT 1 FROM track WHERE typeof(id) = 'text' LIMIT 1")):
            self.renumbered = True
            db.execute("UPDATE track SET number = rowid")
        elif split:
            self.renumbered, highest = True, db.execute("SELECT max(id) FROM track").fetchone()[0]
            db.execute("UPDATE track SET number = ? + rowid WHERE part > 0", (highest,))

    def _add_track(self, name: int | str, part: int, rows: list[Any], vote: bool) -> None:
        """`rows` are its time, x, y, row and class."""
        votes = Counter(row[4] for row in reversed(rows))
        winner = max(votes, key=lambda kind: (kind != UNKNOWN_CLASS, votes[kind]))
        if part or (vote and len(votes) > 1):
            changes = ((part, winner, name, row[0], row[3]) for row in rows)
            self._db.executemany(f"UPDATE point SET part = ?, class = ? {_ROW}", changes)
        first, last = rows[0], rows[-1]
        farthest = max(rows[:: -(len(rows) // 20 + 1)], key=lambda r: math.dist(r[1:3], first[1:3]))
        speed = math.dist(farthest[1:3], first[1:3]) / max(farthest[0] - first[0], 1e-9)
        step = (last[0] - first[0]) / max(len(rows) - 1, 1)
        self._db.execute(
            "INSERT INTO track VALUES (?,?,?,?,?,?,?)",
            (name, part, name, last[0], step, speed if len(rows) > 2 else None, winner),
        )

    def frames(self) -> Iterator[TrackFrame]:
        """One frame per distinct time, in order. Velocity is a running mean over about 0.5 s.

        Tracks that last until the table's end are not listed as `ended`.
        """
        (end,) = self._db.execute("SELECT max(time) FROM point").fetchone()
        rows = self._db.execute(
            "SELECT time, number, class, x, y, last, step FROM point JOIN track USING (id, part) "
            "ORDER BY time, number"
        )
        previous: dict[int, tuple[float, float, Track]] = {}
        ending: list[int] = []
        for time, group in itertools.groupby(rows, itemgetter(0)):
            ended, ending, tracks = tuple(ending), [], []
            for _, number, kind, x, y, last, step in group:
                vx = vy = heading = span = 0.0
                if number in previous:
                    then, kept, old = previous.pop(number)
                    span = kept + (time - then)
                    vx, vy = (kept * old.vx + x - old.x) / span, (kept * old.vy + y - old.y) / span
                    heading = math.atan2(vy, vx) if vx or vy else old.heading
                tracks.append(Track(number, kind, x, y, vx, vy, heading))
                if time < last:
                    previous[number] = time, min(span, _VELOCITY_TIME), tracks[-1]
                elif end - last > 0.9 * min(step, 1.0):
                    ending.append(number)
            yield TrackFrame(time, tuple(tracks), ended)

    def paths(self) -> Iterator[tuple[int | str, str, Floats]]:
        """Each track's id in the table, its last class, and its rows of time, x, y."""
        query = "SELECT id, class, time, x, y, part FROM point ORDER BY id, part, time"
        for (name, _), group in itertools.groupby(self._db.execute(query), itemgetter(0, 5)):
            points = list(group)
            yield name, points[-1][1], np.array([point[2:5] for point in points], float)
