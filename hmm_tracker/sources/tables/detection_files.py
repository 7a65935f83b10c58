"""A detector's boxes on disk: our table, and MOTChallenge's `det.txt`."""

from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hmm_tracker.boxes.fit import SOME_PLACES, misfit, places
from hmm_tracker.boxes.labels import class_name, is_known, label_odds, misnumbered
from hmm_tracker.errors import InputError
from hmm_tracker.records import Detection, Floats
from hmm_tracker.site import Camera, Site
from hmm_tracker.sources.tables.mot import is_mot, mot_rows
from hmm_tracker.sources.tables.rows import find_headings, read_rows

COLUMNS = {"frame": int, "class": str} | dict.fromkeys(
    ("score", "left", "top", "width", "height"), float
)
MAX_ROWS = 50_000_000
MAX_PER_FRAME = 2000
MAX_CLASSES = 2000
_WIDE = 1.15
"""A width over height that people do not have, even from above."""

_Row = tuple[int, str, Sequence[float] | None]
"""Frame, label, and the score and box unless nothing was seen."""


class StoredDetections(Mapping[int, tuple[Detection, ...]]):
    """The boxes of each detector frame. Kept as arrays: days of them fit."""

    def __init__(
        self,
        detector_frames: NDArray[np.int64],
        frames: NDArray[np.int64],
        names: NDArray[np.object_],
        values: Floats,
    ) -> None:
        order = np.argsort(frames, kind="stable")
        self._detector_frames = np.unique(detector_frames)
        self._starts = np.r_[np.searchsorted(frames[order], self._detector_frames), len(frames)]
        self._names, self._values = names[order], values[order]

    def __getitem__(self, frame: int) -> tuple[Detection, ...]:
        at = np.searchsorted(self._detector_frames, frame)
        if at == len(self) or self._detector_frames[at] != frame:
            raise KeyError(frame)
        rows = slice(*self._starts[at : at + 2])
        pairs = zip(self._names[rows], self._values[rows].tolist(), strict=True)
        return tuple(Detection(name, *values) for name, values in pairs)

    def __iter__(self) -> Iterator[int]:
        return map(int, self._detector_frames)

    def __len__(self) -> int:
        return len(self._detector_frames)


def read_detections(
    path: Path,
    camera: Camera,
    video_size: tuple[int, int] | None = None,
    site: Site | None = None,
) -> StoredDetections:
    """A file's boxes by frame, from 0, scaled from the video's pixels to the camera's.

    With the `site`, the boxes' names and sizes are checked against its classes. A box whose file
    gives no class has the name "".
    """
    path, video_size = Path(path), video_size or camera.image_size
    mot = is_mot(path)
    detector_frames, frames, kinds, numbers = array("q"), array("q"), array("q"), array("d")
    labels: dict[str, int] = {}
    for count, (frame, label, box) in enumerate(_mot_rows(path) if mot else _table_rows(path)):
        if count == MAX_ROWS or len(labels) > MAX_CLASSES:
            raise InputError(f"{path}: past the limit of {MAX_ROWS} rows or {MAX_CLASSES} classes")
        if not detector_frames or detector_frames[-1] != frame:
            detector_frames.append(frame)
        if box is not None and min(box[3:]) < 0:
            raise InputError(f"{path}: frame {frame + mot}: a box's size is negative; correct it")
        if box is not None and min(box[3:]) > 0:
            frames.append(frame)
            kinds.append(labels.setdefault(label, len(labels)))
            numbers.extend(box)
    if not detector_frames:
        raise InputError(f"{path}: has no rows; a frame in which nothing was seen needs one too")
    values = np.asarray(numbers).reshape(-1, 5)
    names = [class_name(label, site) for label in labels]
    if frames:
        _check_crowding(path, np.asarray(frames) + mot)
        if mot and values[:, 0].min() > 1 and np.abs(values[:, 1]).max() <= 1:
            raise InputError(f"{path}: seems to lack its header; add {','.join(COLUMNS)}")
        values[:, 0] = _probabilities(path, values[:, 0], mot)
        values[:, 1:] *= np.tile(np.divide(camera.image_size, video_size), 2)
        if fault := misfit(values[:, 1:], names, np.asarray(kinds), camera, site):
            raise InputError(
                f"{path}: the boxes do not fit camera {camera.name}'s picture of "
                f"{video_size[0]}x{video_size[1]}: {fault}"
            )
        if site and (fault := _misnamed(list(labels), np.asarray(kinds), values[:, 1:], site)):
            raise InputError(f"{path}: {fault}")
        values[:, 1:] = values[:, 1:].round(2)
    named = np.array(names, object)[np.asarray(kinds)]
    return StoredDetections(np.asarray(detector_frames), np.asarray(frames), named, values)


def detection_rows(frame: int, boxes: Iterable[Detection], scale: Floats) -> list[list[object]]:
    """One detector frame in our table. `scale` is the video's size over the camera's."""
    rows = [[frame, *box[:2], *(np.tile(scale, 2) * box[2:]).round(4).tolist()] for box in boxes]
    return rows or [[frame, *[""] * (len(COLUMNS) - 1)]]


def _mot_rows(path: Path) -> Iterator[_Row]:
    for number, row in mot_rows(path):
        if row[0] < 1 or not row[0].is_integer():
            raise InputError(
                f"{path}: line {number}: frame {row[0]:g}, but MOTChallenge counts whole frames "
                f"from 1; renumber them, or use a table with the header {','.join(COLUMNS)}"
            )
        yield int(row[0]) - 1, "", [(*row, 1.0)[6], *row[2:6]] if len(row) > 1 else None


def _table_rows(path: Path) -> Iterator[_Row]:
    found, others = find_headings(path, COLUMNS)
    for name in (name for name in COLUMNS if name not in found):
        raise InputError(
            f"{path}: no column is named '{name}' (the header has "
            f"{', '.join([*found.values(), *others])[:200]}); it must be {','.join(COLUMNS)}"
        )
    for frame, label, *box in read_rows(path, COLUMNS, list(COLUMNS)[1:]):
        if frame < 0:
            raise InputError(f"{path}: frame {frame}; frames count from 0")
        if None not in box:
            yield frame, label or "", box
        elif label is None and set(box) == {None}:
            yield frame, "", None
        else:
            raise InputError(
                f"{path}: frame {frame}: a box has no {list(COLUMNS)[2 + box.index(None)]}; "
                "fill it in, or delete the row"
            )


def _misnamed(labels: list[str], kinds: NDArray[np.int64], boxes: Floats, site: Site) -> str:
    """What shows that the labels do not mean what they are taken for, and the cure."""
    names = [class_name(label, site) for label in labels]
    ours = ", ".join(kind.name for kind in site.classes)
    varied = places(boxes[:: 1 + len(boxes) // 10_000]) >= SOME_PLACES
    counts = dict(zip(labels, np.bincount(kinds).tolist(), strict=True))
    if fault := misnumbered(counts, site):
        return fault
    if unknown := [name for name in names if not is_known(name, site)]:
        return (
            f"the classes {', '.join(unknown[:8])[:200]} are neither COCO's nor the site's "
            f"({ours}); rename those that should count, and delete the others' rows"
        )
    if varied and not any(any(label_odds(name, site.classes)) for name in names):
        return (
            f"it has only {', '.join(names[:8])}, but the site tracks {ours}; "
            "add to the site's `classes`, or rename those in the file"
        )
    zeros = boxes[kinds == labels.index("0")] if "0" in labels and "0" not in names else boxes[:0]
    if varied and len(zeros) > len(boxes) / 2 and np.median(zeros[:, 2] / zeros[:, 3]) > _WIDE:
        return "class 0 is COCO's person, but its boxes are wide; write the classes' names"
    return ""


def _check_crowding(path: Path, frames: NDArray[np.int64]) -> None:
    numbers, counts = np.unique(frames, return_counts=True)
    if counts.max() > MAX_PER_FRAME:
        raise InputError(
            f"{path}: frame {numbers[counts.argmax()]} has {counts.max()} boxes, past the limit of "
            f"{MAX_PER_FRAME}; apply a score threshold and non-maximum suppression"
        )


def _probabilities(path: Path, scores: Floats, mot: bool) -> Floats:
    """Scores from 0 to 1. MOTChallenge allows any scale, of which only the order can be used."""
    if scores.min() >= 0 and scores.max() <= 1:
        return scores
    if mot:
        return np.searchsorted(np.sort(scores), scores, side="right") / len(scores)
    if scores.min() >= 0 and np.median(scores) > 1 and scores.max() <= 100:
        return (scores / 100).round(6)
    raise InputError(
        f"{path}: scores run from {scores.min():g} to {scores.max():g}; give them from 0 to 1"
    )
