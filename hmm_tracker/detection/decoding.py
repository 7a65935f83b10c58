"""Turns the outputs of each family of detectors into boxes and scores."""

from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from hmm_tracker.detection.network import Tensor

Size = tuple[int, int]
Outputs = Mapping[str, Tensor]


class Candidates(NamedTuple):
    boxes: Tensor
    """N x 4: left, top, right and bottom in the pixels of the model's input."""
    scores: Tensor
    """N x classes, from 0 to 1."""


def yolo(strides: tuple[int, ...], count: int | None, outputs: Outputs, size: Size) -> Candidates:
    """Rows of centre, size, objectness and class scores. With `strides`, as YOLOX leaves them:
    the offset in the cell, and the log of the size in cells.
    """
    rows = first_output(outputs)[0]
    boxes = rows[:, :4]
    if strides:
        cell, stride = np.hsplit(_grid(size, strides), [2])
        boxes = np.hstack([boxes[:, :2] + cell, np.exp(boxes[:, 2:].clip(max=20))]) * stride
    return Candidates(_corners(boxes), rows[:, 4:5] * rows[:, 5:][:, :count])


def anchor_free(count: int | None, outputs: Outputs, size: Size) -> Candidates:
    """YOLOv8 and later: columns of centre, size and class scores, then any masks or key points."""
    rows = first_output(outputs)[0].T
    return Candidates(_corners(rows[:, :4]), rows[:, 4:][:, :count])


def end_to_end(count: int, outputs: Outputs, size: Size) -> Candidates:
    """End-to-end exports: rows of two corners, score and class."""
    rows = first_output(outputs)[0]
    return Candidates(rows[:, :4], _by_class(rows[:, 4], rows[:, 5], count))


def fractions(count: int, listed: bool, outputs: Outputs, size: Size) -> Candidates:
    """Ultralytics' RT-DETR: centre and size as fractions, then class scores, or score and class."""
    rows = first_output(outputs)[0]
    scores = _by_class(rows[:, 4], rows[:, 5], count) if listed else rows[:, 4:]
    return Candidates(_corners(rows[:, :4] * np.tile(size, 2)), scores)


def queries(logits: str, boxes: str, softmax: bool, outputs: Outputs, size: Size) -> Candidates:
    """Logits for each query, and its centre and size as fractions."""
    odds = np.exp(outputs[logits][0].clip(-60, 60))
    scores = odds[:, :-1] / odds.sum(axis=1, keepdims=True) if softmax else odds / (1 + odds)
    return Candidates(_corners(outputs[boxes][0] * np.tile(size, 2)), scores)


def ranked(count: int, outputs: Outputs, size: Size) -> Candidates:
    """The exports of RT-DETR's and D-FINE's authors, which end on corners, scores and labels."""
    scores = _by_class(outputs["scores"][0], outputs["labels"][0], count)
    return Candidates(outputs["boxes"][0], scores)


def first_output(outputs: Outputs) -> Tensor:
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
