"""How each family of detectors wants its pictures, and how its outputs become boxes.

A file does not say which family it is of. That is told from its outputs for a blank picture.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from hmm_tracker.boxes import coco
from hmm_tracker.detection.network import MAX_SIDE, Network, Tensor
from hmm_tracker.errors import InputError

Size = tuple[int, int]
Outputs = Mapping[str, Tensor]

_FREE_SIDE = 640
_IMAGENET = (0.485, 0.456, 0.406), (0.229, 0.224, 0.225)
_STRIDES = ((8, 16, 32), (8, 16, 32, 64))
_MAX_CLASSES = 10_000


class Candidates(NamedTuple):
    boxes: Tensor
    """N x 4: left, top, right and bottom in the pixels of the model's input."""
    scores: Tensor
    """N x classes, from 0 to 1."""


@dataclass(frozen=True)
class Layout:
    """The model's input is `(colour / 255 - mean) / deviation`."""

    family: str
    decode: Callable[[Outputs, Size], Candidates]
    bgr: bool = False
    mean: tuple[float, ...] = (0.0, 0.0, 0.0)
    deviation: tuple[float, ...] = (1.0, 1.0, 1.0)
    stretches: bool = False
    """It was trained on pictures stretched to its input, not padded."""
    names: tuple[str, ...] = ()


def usual_size(network: Network) -> Size:
    """The input's width and height; where they are free, those that the model was made for."""
    if network.size:
        return network.size
    match network.settings:
        case {"imgsz": [int(height), int(width)]} | {
            "size": {"height": int(height), "width": int(width)}
        } if 32 <= min(width, height) <= max(width, height) <= MAX_SIDE:
            return width, height
    return _FREE_SIDE, _FREE_SIDE


def recognise(network: Network) -> Layout:
    size = usual_size(network)
    outputs = network.run(np.full((3, size[1], size[0]), 0.5, np.float32))
    names = _own_names(network.settings)
    task = network.settings.get("task", "detect")
    if task not in ("detect", "segment", "pose"):
        raise InputError(f"{network.path}: its task is '{task}'; export a model that detects")
    layout = _detr(outputs, network.settings, names) or _yolo(outputs, size, names, task)
    scores = layout.decode(outputs, size).scores if layout else np.empty(0)
    if layout is None or not np.all(np.abs(scores - 0.5) <= 0.51):
        gives = ", ".join(f"{name} {list(value.shape)}" for name, value in outputs.items())
        raise InputError(
            f"{network.path}: no detector of a known layout: it gives {gives[:200]}; "
            "use an export of YOLOX, Ultralytics or the DETR family"
        )
    count = scores.shape[1]
    names = names or {80: coco.NAMES, 91: coco.CATEGORY_IDS}.get(count, ())
    if len(names) < count:
        raise InputError(
            f"{network.path}: has {count} classes, which are not COCO's, and names {len(names)}; "
            'list them in a config.json beside it, like {"id2label": {"0": "forklift"}}'
        )
    return replace(layout, names=names[:count])


def _own_names(settings: Mapping[str, Any]) -> tuple[str, ...]:
    listed = settings.get("names", settings.get("id2label"))
    if isinstance(listed, list):
        listed = dict(enumerate(listed))
    if not isinstance(listed, dict):
        return ()
    names = {int(key): str(name) for key, name in listed.items() if str(key).isdecimal()}
    count = min(max(names, default=-1) + 1, _MAX_CLASSES)
    return tuple(names.get(number, "unused") for number in range(count))


def _detr(outputs: Outputs, settings: Mapping[str, Any], names: tuple[str, ...]) -> Layout | None:
    shapes = {name: value.shape for name, value in outputs.items()}
    match shapes:
        case {"labels": (1, a), "boxes": (1, b, 4), "scores": (1, c)} if a == b == c:
            count = len(names or coco.NAMES)
            return Layout("DETR", partial(_decode_ranked, count), stretches=True)
    for logits, boxes in (
        ("logits", "pred_boxes"),
        ("pred_logits", "pred_boxes"),
        ("labels", "dets"),
    ):
        match shapes.get(logits), shapes.get(boxes):
            case (1, queries, count), (1, rows, 4) if queries == rows > 0 < count:
                break
    else:
        return None
    # The first DETRs end on a class for "no object", which wins on a blank picture. The later
    # ones score each class on its own, and all their logits are then negative.
    softmax = count > 1 and bool(np.median(outputs[logits][0, :, -1]) > 0)
    layout = Layout("DETR", partial(_decode_queries, logits, boxes, softmax), stretches=True)
    if not settings.get("do_normalize", count != len(coco.NAMES)):  # RT-DETR and D-FINE do not
        return layout
    match settings:
        case {"image_mean": [_, _, _] as mean, "image_std": [_, _, _] as deviation}:
            return replace(layout, mean=tuple(mean), deviation=tuple(deviation))
    return replace(layout, mean=_IMAGENET[0], deviation=_IMAGENET[1])


def _yolo(outputs: Outputs, size: Size, names: tuple[str, ...], task: str) -> Layout | None:
    first = _first(outputs)
    if first.ndim != 3 or len(first) != 1:
        return None
    rows, columns = first.shape[1:]
    count = len(names) or None
    for strides in _STRIDES:
        cells = len(_grid(size, strides))
        # YOLOv6 has this shape too, with an objectness of 1, but wants other pictures.
        if rows == cells and columns > 5 and first[0, :, 4].min() < 1:
            decoded = first[0, :, 0].max() > size[0] / 2
            decode = partial(_decode_yolox, None if decoded else strides)
            return Layout("YOLOX", decode, bgr=True, deviation=(1 / 255,) * 3)
        if columns == cells and rows > 4:
            return Layout("Ultralytics", partial(_decode_anchor_free, count))
        if rows == 3 * cells and columns > 5:
            return Layout("Ultralytics", partial(_decode_anchors, count))
    if not names:  # the shapes below are too common to go by alone
        return None
    fractions = first.size > 0 and 0 < np.abs(first[0, :, :4]).max() < 2
    listed = columns == 6 and np.array_equal(first[0, :, 5], first[0, :, 5].round())
    if fractions and (listed or columns == 4 + len(names)):
        return Layout("DETR", partial(_decode_fractions, len(names), listed), stretches=True)
    if listed or (columns > 6 and task != "detect"):
        return Layout("Ultralytics", partial(_decode_list, len(names)))
    return None


def _decode_yolox(strides: tuple[int, ...] | None, outputs: Outputs, size: Size) -> Candidates:
    """Rows of offset in the cell, log size in cells, objectness and class scores."""
    rows = _first(outputs)[0]
    boxes = rows[:, :4]
    if strides:
        cell, stride = np.hsplit(_grid(size, strides), [2])
        boxes = np.hstack([boxes[:, :2] + cell, np.exp(boxes[:, 2:].clip(max=20))]) * stride
    return Candidates(_corners(boxes), rows[:, 4:5] * rows[:, 5:])


def _decode_anchors(count: int | None, outputs: Outputs, size: Size) -> Candidates:
    """YOLOv5: rows of centre, size, objectness and class scores."""
    rows = _first(outputs)[0]
    return Candidates(_corners(rows[:, :4]), rows[:, 4:5] * rows[:, 5:][:, :count])


def _decode_anchor_free(count: int | None, outputs: Outputs, size: Size) -> Candidates:
    """YOLOv8 and later: columns of centre, size and class scores, then any masks or key points."""
    rows = _first(outputs)[0].T
    return Candidates(_corners(rows[:, :4]), rows[:, 4:][:, :count])


def _decode_list(count: int, outputs: Outputs, size: Size) -> Candidates:
    """End-to-end exports: rows of two corners, score and class."""
    rows = _first(outputs)[0]
    return Candidates(rows[:, :4], _by_class(rows[:, 4], rows[:, 5], count))


def _decode_fractions(count: int, listed: bool, outputs: Outputs, size: Size) -> Candidates:
    """Ultralytics' RT-DETR: centre and size as fractions, then class scores, or score and class."""
    rows = _first(outputs)[0]
    scores = _by_class(rows[:, 4], rows[:, 5], count) if listed else rows[:, 4:]
    return Candidates(_corners(rows[:, :4] * np.tile(size, 2)), scores)


def _decode_queries(
    logits: str, boxes: str, softmax: bool, outputs: Outputs, size: Size
) -> Candidates:
    """Logits for each query, and its centre and size as fractions."""
    odds = np.exp(outputs[logits][0].clip(-60, 60))
    scores = odds[:, :-1] / odds.sum(axis=1, keepdims=True) if softmax else odds / (1 + odds)
    return Candidates(_corners(outputs[boxes][0] * np.tile(size, 2)), scores)


def _decode_ranked(count: int, outputs: Outputs, size: Size) -> Candidates:
    """The exports of RT-DETR's and D-FINE's authors, which end on corners, scores and labels."""
    scores = _by_class(outputs["scores"][0], outputs["labels"][0], count)
    return Candidates(outputs["boxes"][0], scores)


def _first(outputs: Outputs) -> Tensor:
    return next(iter(outputs.values()))


def _corners(boxes: Tensor) -> Tensor:
    return np.hstack([boxes[:, :2] - boxes[:, 2:] / 2, boxes[:, :2] + boxes[:, 2:] / 2])


def _by_class(scores: Tensor, labels: Tensor, count: int) -> Tensor:
    return np.asarray(scores[:, None] * (labels[:, None] == np.arange(count)), np.float32)


@cache
def _grid(size: Size, strides: tuple[int, ...]) -> Tensor:
    """Column, row and stride of each cell of a YOLO's feature maps."""
    cells = [(x, y, s) for s in strides for y, x in np.ndindex(size[1] // s, size[0] // s)]
    return np.array(cells, np.float32).reshape(-1, 3)
