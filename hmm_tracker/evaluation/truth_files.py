"""Reads the files that `eval` takes beyond a tracks table: MOTChallenge boxes, and events."""

import json
import math
from array import array
from collections import defaultdict
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path

import numpy as np

from hmm_tracker.errors import InputError
from hmm_tracker.evaluation.metrics import NAMING_FIELDS
from hmm_tracker.records import Event, Floats, Track, TrackFrame
from hmm_tracker.site import Camera
from hmm_tracker.site.clock import Clock
from hmm_tracker.site.event_kinds import FIELDS
from hmm_tracker.site.schema import suggest
from hmm_tracker.sources.tables.files import open_table
from hmm_tracker.sources.tables.mot import mot_rows
from hmm_tracker.sources.tables.rows import own_columns, read_rows
from hmm_tracker.text import caseless, read_text

MAX_BYTES = 500_000_000
_PEOPLE = 1, 2, 7, 8, 12
"""MOT16's pedestrian, person on a vehicle, static person, distractor and reflection."""


def _mot_rows(path: Path, own_region: bool) -> Floats:
    """Ten columns a row; those that the file lacks are -1, but 1 for the flag."""
    values, width = array("d"), 0
    for _, row in mot_rows(path):
        if len(row) > 1:
            width = len(row)
            values.extend((row + [1, -1, -1, -1][width - 6 :])[:10])
    table = np.array(values).reshape(-1, 10)
    if width == 9:  # MOT16 and later give class and visibility there
        table = table[(table[:, 6] != 0) | np.isin(table[:, 7], _PEOPLE)]
        table[:, 7:] = -1
    elif own_region:
        table[:, 6] = 1
    return table


def read_mot(
    path: Path, fps: float, camera: Camera | None, own_region: bool = False, flagged: bool = False
) -> list[TrackFrame]:
    """MOTChallenge truth on the ground, with frame 1 at time 0.

    The middle of each box's lower edge is projected through `camera`. Without one, the file's
    world coordinates are used. Rows flagged 0 are left out, or with `flagged` are the only ones
    given. In the ten-column format the flag marks a benchmark's scoring region, so for a caller
    with its `own_region` no row is flagged.
    """
    table = _mot_rows(path, own_region)
    if camera is not None:
        ground = camera.model.to_ground(table[:, 2:4] + table[:, 4:6] * [0.5, 1])
    elif (table[:, 7:9] == -1).all():
        raise InputError(f"{path}: holds boxes only; pass --site to put them on the ground")
    else:
        ground = table[:, 7:9]
    chosen = (table[:, 6] == 0) == flagged
    table, ground, frames = table[chosen], ground[chosen], defaultdict(list)
    for (frame, key), (x, y) in zip(table[:, :2].tolist(), ground.tolist(), strict=True):
        if not math.isnan(x):
            frames[frame].append(Track(int(key), "", x, y, 0, 0, 0))
    return [TrackFrame((frame - 1) / fps, tuple(frames[frame])) for frame in sorted(frames)]


def read_events(
    path: Path, rename: Mapping[str, str] | None = None, clock: Clock | None = None
) -> list[Event]:
    """An events.jsonl, or a table with `time`, in which `type` defaults to movement.

    Names lose their letter case, as counting sheets are typed freely.
    """
    events = _events_in(path, rename or {}, clock)
    for kind in {event.type for event in events} - FIELDS.keys():
        raise InputError(f"{path}: type '{kind[:40]}' is unknown; {suggest(kind, FIELDS)}")
    return events


def _events_in(path: Path, rename: Mapping[str, str], clock: Clock | None) -> list[Event]:
    with open_table(path) as sheets:
        braced = any("".join(sheet.head).lstrip()[0] == "{" for sheet in sheets)
    if path.suffix.lower() not in (".json", ".jsonl") and not braced:
        texts = ("type", "class", *NAMING_FIELDS)
        columns: dict[str, type] = {"time": datetime, **dict.fromkeys(texts, str)}
        rows = read_rows(path, columns, texts, own_columns(path, rename, columns), clock)
        return [_event(dict(zip(("time", *texts), row, strict=True))) for row in rows]
    events = []
    for number, line in enumerate(read_text(path, MAX_BYTES).split("\n"), 1):
        try:
            events += [_event(json.loads(line))] if line.strip() else []
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError, OverflowError):
            raise InputError(
                f"{path}: line {number}: expected one JSON object with a `time`; correct it"
            ) from None
    return events


def _event(record: Mapping[str, object]) -> Event:
    time = float(record["time"])  # type: ignore[arg-type]
    if not math.isfinite(time):
        raise ValueError(time)
    names = {
        key: caseless(str(record[key]))
        for key in ("type", "class", *NAMING_FIELDS)
        if record.get(key) is not None
    }
    return Event(time, names.pop("type", "movement"), 0, names.pop("class", ""), 0, 0, names)
