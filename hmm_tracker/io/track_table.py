"""Any tracker's table of tracks, in any row order."""

import functools
import itertools
import logging
import math
import re
import sqlite3
import weakref
from collections.abc import Iterator, Mapping
from datetime import datetime
from operator import itemgetter
from pathlib import Path

import numpy as np

from hmm_tracker.errors import InputError
from hmm_tracker.io.tables import read_rows
from hmm_tracker.records import Floats, Track, TrackFrame
from hmm_tracker.site.geometry import Polygon

UNKNOWN_CLASS = "unknown"
MAX_CLASSES = 256
_COLUMNS = {"time": datetime, "id": str, "class": str, "x": float, "y": float}
_VELOCITY_TIME = 0.5
_INTEGER = re.compile(r"(-?[0-9]{1,18})([.,]0+)?")
log = logging.getLogger("hmm_tracker")


@functools.lru_cache(1024)
def track_id(text: str) -> int | str:
    """An id as a number if it is one, so that 7, 07 and 7.0 are the same track."""
    match = _INTEGER.fullmatch(text)
    return int(match[1]) if match else text


class TrackTable:
    """Reads and checks `time,id,x,y` and an optional `class`.

    The rows are sorted in a temporary database on disk, so memory does not grow with the table.
    """

    def __init__(self, path: Path, rename: Mapping[str, str] | None = None) -> None:
        self._path = path
        self._db = db = sqlite3.connect("")
        weakref.finalize(self, db.close)
        db.execute(
            "CREATE TABLE point (time, id, class, x, y, PRIMARY KEY (id, time)) WITHOUT ROWID"
        )
        rows = (
            (time, track_id(name), (kind or UNKNOWN_CLASS).lower(), x, y)
            for time, name, kind, x, y in read_rows(path, _COLUMNS, ("class",), rename)
        )
        read = itertools.count()
        try:
            counted = (row for row, _ in zip(rows, read, strict=False))
            kept = db.executemany(
                "INSERT OR IGNORE INTO point VALUES (?,?,?,?,?)", counted
            ).rowcount
            db.execute("CREATE TABLE track (id PRIMARY KEY, number, last)")
            db.execute("INSERT INTO track SELECT id, id, max(time) FROM point GROUP BY id")
        except sqlite3.OperationalError as error:
            raise InputError(f"{path}: cannot sort it ({error}); free space in TMPDIR") from None
        if repeats := next(read) - max(kept, 0):
            log.warning("%s: %d rows repeat an id and time; the first is used", path, repeats)
        self.renumbered = any(db.execute("SELECT 1 FROM track WHERE typeof(id) = 'text' LIMIT 1"))
        """Whether some ids are text, so that `frames` numbers all tracks from 1."""
        if self.renumbered:
            db.execute("UPDATE track SET number = rowid")
        found = db.execute("SELECT DISTINCT class FROM point LIMIT ?", (MAX_CLASSES + 1,))
        self.classes: list[str] = sorted(kind for (kind,) in found)
        if len(self.classes) > MAX_CLASSES:
            raise InputError(
                f"{path}: more than {MAX_CLASSES} classes; map the right column with --columns"
            )

    def warn_if_outside(self, area: Polygon | None) -> None:
        """Tracks that all miss the site are in other units, or have another origin."""
        box = self._db.execute("SELECT min(x), min(y), max(x), max(y) FROM point").fetchone()
        if area is None or box[0] is None:
            return
        if (area.array.max(0) < box[:2]).any() or (area.array.min(0) > box[2:]).any():
            log.warning("%s: no track is in the site's area; check units and origin", self._path)

    def numbers(self) -> Iterator[tuple[int, int | str]]:
        """Each track's id in `frames`, and its id in the table."""
        return self._db.execute("SELECT number, id FROM track ORDER BY number")

    def frames(self) -> Iterator[TrackFrame]:
        """One frame per distinct time, in order. Velocity is a running mean over about 0.5 s."""
        rows = self._db.execute(
            "SELECT time, number, class, x, y, last FROM point JOIN track USING (id) "
            "ORDER BY time, number"
        )
        previous: dict[int, tuple[float, float, Track]] = {}
        ending: list[int] = []
        for time, group in itertools.groupby(rows, itemgetter(0)):
            ended, ending, tracks = tuple(ending), [], []
            for _, number, kind, x, y, last in group:
                vx = vy = heading = span = 0.0
                if number in previous:
                    then, kept, old = previous.pop(number)
                    span = kept + (time - then)
                    vx, vy = (kept * old.vx + x - old.x) / span, (kept * old.vy + y - old.y) / span
                    heading = math.atan2(vy, vx) if vx or vy else old.heading
                tracks.append(Track(number, kind, x, y, vx, vy, heading))
                if time == last:
                    ending.append(number)
                else:
                    previous[number] = time, min(span, _VELOCITY_TIME), tracks[-1]
            yield TrackFrame(time, tuple(tracks), ended)

    def paths(self) -> Iterator[tuple[int | str, str, Floats]]:
        """Each track's id in the table, its last class, and its rows of time, x, y."""
        rows = self._db.execute("SELECT id, class, time, x, y FROM point ORDER BY id, time")
        for name, group in itertools.groupby(rows, itemgetter(0)):
            points = list(group)
            yield name, points[-1][1], np.array([point[2:] for point in points], float)
