"""Puts MOTChallenge's labelled boxes on the ground."""

import math
from array import array
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hmm_tracker.calibration.camera_model import CameraModel
from hmm_tracker.errors import InputError
from hmm_tracker.evaluation.cuboids import HEADINGS, anchors, stood
from hmm_tracker.records import Floats, Track, TrackFrame
from hmm_tracker.site import Camera, ObjectClass
from hmm_tracker.sources.tables.mot import mot_rows

_PEOPLE = 1, 2, 7, 8, 12
"""MOT16's pedestrian, person on a vehicle, static person, distractor and reflection."""
_TRAVEL = 2.0
"""m of travel over which a heading is taken."""
_SAMPLE = 100
"""Boxes of one object that decide its class."""


def read_mot(
    path: Path, fps: float, camera: Camera | None, classes: Sequence[ObjectClass], own_region: bool
) -> tuple[list[TrackFrame], list[TrackFrame]]:
    """The truth and the distractors, which are flagged 0. Frame 1 is at time 0.

    Without a `camera`, the file's world coordinates are used. In the ten-column format the flag
    marks a benchmark's scoring region, so for a caller with its `own_region` no row is flagged.
    """
    table = _ten_columns(path, own_region)
    if camera is not None:
        table = table[np.lexsort((table[:, 0], table[:, 1]))]
        for rows in np.split(table, np.flatnonzero(np.diff(table[:, 1])) + 1):
            rows[:, 7:9] = _footprints(rows[:, 2:6], classes, camera.model)
    elif (table[:, 7:9] == -1).all():
        raise InputError(f"{path}: holds boxes only; pass --site to put them on the ground")
    return _frames(table[table[:, 6] != 0], fps), _frames(table[table[:, 6] == 0], fps)


def _ten_columns(path: Path, own_region: bool) -> Floats:
    """Those that the file lacks are -1, but 1 for the flag."""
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


def _footprints(boxes: Floats, classes: Sequence[ObjectClass], model: CameraModel) -> Floats:
    """The centres of one object, as the class that fills its boxes best.

    A person stands on the box's lower edge. A vehicle's centre is metres behind that.
    """
    feet = anchors(boxes, model)
    if not len(boxes) or all(kind.preset == "pedestrian" for kind in classes):
        return feet
    travel = _headings(feet)
    options = [np.full(len(boxes), h) for h in HEADINGS] if travel is None else [travel]
    some = slice(None, None, 1 + len(boxes) // _SAMPLE)

    def error(option: tuple[ObjectClass, Floats]) -> float:
        ratios = stood(boxes[some], option[1][some], option[0], model)[1]
        return float(np.median(np.nan_to_num(abs(ratios).sum(axis=1), nan=math.inf)))

    kind, headings = min(((kind, own) for kind in classes for own in options), key=error)
    if kind.preset == "pedestrian":
        return feet
    centres = stood(boxes, headings, kind, model)[0]
    settled = np.hypot(*(centres - feet).T) < kind.size[0]  # near the horizon it may not be
    return np.where(settled[:, None], centres, feet)


def _headings(points: Floats) -> Floats | None:
    """The direction of travel at each point, unless the object stays where it is."""
    places = (points[:, 0] + 1j * points[:, 1]).tolist()
    marks = np.flatnonzero(np.isfinite(places))[:1].tolist()
    for index, place in enumerate(places):
        if marks and abs(place - places[marks[-1]]) >= _TRAVEL:
            marks.append(index)
    if len(marks) < 2:
        return None
    angles = np.unwrap(np.angle(np.gradient(np.take(places, marks))))
    return np.asarray(np.interp(np.arange(len(places)), marks, angles))


def _frames(table: Floats, fps: float) -> list[TrackFrame]:
    frames = defaultdict(list)
    for frame, key, x, y in table[:, [0, 1, 7, 8]].tolist():
        if not math.isnan(x):
            frames[frame].append(Track(int(key), "", x, y, 0, 0, 0))
    return [TrackFrame((frame - 1) / fps, tuple(frames[frame])) for frame in sorted(frames)]
