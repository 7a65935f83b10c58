"""How each family of detectors wants its pictures, and what it calls its classes.

A file does not say which family it is of. That is told from its outputs for a blank picture.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from hmm_tracker.boxes import coco
from hmm_tracker.detection import decoding
from hmm_tracker.detection.decoding import Candidates, Outputs, Size
from hmm_tracker.detection.network import MAX_SIDE, Network
from hmm_tracker.errors import InputError

_FREE_SIDE = 640
_IMAGENET = (0.485, 0.456, 0.406), (0.229, 0.224, 0.225)
_STRIDES = (
    (8, 16, 32), (8, 16, 32, 64), (8, 16, 32, 64, 128), (8, 16),
    (4, 8, 16, 32), (4, 8, 16, 32, 64), (4, 8, 16), (4, 8),
)  # fmt: skip
"""Of a YOLO's feature maps. Those from 4 are the P2 models, for small objects."""
_UNNORMALISED = "rt_detr", "rt_detr_v2", "d_fine", "deimv2"
"""The values of `model_type` for which transformers does not normalise pictures."""
_FEW_CLASSES, _MANY_ROWS = 20, 100
"""A COCO model's guesses at pictures of nothing do not all lie among its first few classes."""
_MAX_CLASSES = 10_000
_QUERIES = ("logits", "pred_boxes"), ("pred_logits", "pred_boxes"), ("labels", "dets")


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
    padding: int = 114
    names: tuple[str, ...] = ()


def usual_size(network: Network) -> Size:
    """The input's width and height; where they are free, those that the model was made for."""
    if network.size:
        return network.size
    match network.settings:
        case (
            {"imgsz": [int(height), int(width)]}
            | {"size": {"height": int(height), "width": int(width)}}
            | {"size": {"max_height": int(height), "max_width": int(width)}}
        ) if 32 <= min(width, height) <= max(width, height) <= MAX_SIDE:
            return width, height
    return _FREE_SIDE, _FREE_SIDE


def recognise(network: Network) -> Layout:
    size = usual_size(network)
    outputs = network.run(np.full((3, size[1], size[0]), 0.5, np.float32))
    names = _own_names(network.settings)
    task = network.settings.get("task", "detect")
    if task not in ("detect", "segment", "pose"):
        raise InputError(f"{network.path}: its task is '{task}'; export a model that detects")
    layout = _detr(network, outputs, names) or _yolo(outputs, size, names, task)
    scores = layout.decode(outputs, size).scores if layout else np.empty(0)
    if layout is None or not np.all(np.abs(scores - 0.5) <= 0.51):
        gives = ", ".join(f"{name} {list(value.shape)}" for name, value in outputs.items())
        raise InputError(
            f"{network.path}: no detector of a known layout: it gives {gives[:200]}; "
            "use an export of YOLOX, Ultralytics or the DETR family"
        )
    count = scores.shape[1]
    rf_detr = "dets" in outputs
    names = names or {80: () if rf_detr else coco.NAMES, 91: coco.CATEGORY_IDS}.get(count, ())
    spare = count - len(names) if "rfdetr_inference" in network.settings else int(rf_detr)
    if not names or len(names) + spare < count:  # RF-DETR's last class is never trained
        raise _unnamed(
            network, f"has {count} classes, which are not COCO's, and names {len(names)}"
        )
    return replace(layout, names=names[:count])


def _unnamed(network: Network, fault: str) -> InputError:
    return InputError(
        f"{network.path}: {fault}; list them in a config.json beside it, "
        'like {"id2label": {"0": "forklift"}}'
    )


def _own_names(settings: Mapping[str, Any]) -> tuple[str, ...]:
    listed = settings.get("names") or settings.get("id2label") or settings.get("class_names")
    if isinstance(listed, list):
        listed = dict(enumerate(listed))
    if not isinstance(listed, dict):
        return ()
    names = {int(key): str(name) for key, name in listed.items() if str(key).isdecimal()}
    count = min(max(names, default=-1) + 1, _MAX_CLASSES)
    return tuple(names.get(number, "unused") for number in range(count))


def _detr(network: Network, outputs: Outputs, names: tuple[str, ...]) -> Layout | None:
    shapes = {name: value.shape for name, value in outputs.items()}
    match shapes:
        case {"labels": (1, a), "boxes": (1, b, 4), "scores": (1, c)} if a == b == c:
            if names:
                return _preprocessed(network, partial(decoding.ranked, len(names)), False)
            _check_coco(network, outputs)
            return _preprocessed(network, partial(_ranked_as_coco, network), False)
    for logits, boxes in _QUERIES:
        match shapes.get(logits), shapes.get(boxes):
            case (1, queries, count), (1, rows, 4) if queries == rows > 0 < count:
                break
    else:
        return None
    # The first DETRs end on a class for "no object", which wins on a blank picture. The later
    # ones score each class on its own, and all their logits are then negative.
    rf_detr = boxes == "dets"
    softmax = not rf_detr and count > 1 and bool(np.median(outputs[logits][0, :, -1]) > 0)
    normalises: bool | None = True
    if kind := network.settings.get("model_type"):
        normalises = rf_detr or kind not in _UNNORMALISED
    elif not (softmax or rf_detr):
        normalises = {80: False, 91: True}.get(count, None if names else True)
    return _preprocessed(network, partial(decoding.queries, logits, boxes, softmax), normalises)


def _preprocessed(
    network: Network, decode: Callable[[Outputs, Size], Candidates], normalises: bool | None
) -> Layout:
    """A DETR, as its preprocessor_config.json says. `normalises` is its family's habit."""
    settings = network.settings
    if (normalises := settings.get("do_normalize", normalises)) is None:
        raise InputError(
            f"{network.path}: does not say how it wants its pictures; put its "
            'preprocessor_config.json beside it, or one with {"do_normalize": false} for RT-DETR '
            "and D-FINE, and true for other DETRs"
        )
    mean, deviation = _IMAGENET if normalises else (Layout.mean, Layout.deviation)
    try:
        if normalises:
            mean, deviation = settings.get("image_mean", mean), settings.get("image_std", deviation)
        scale = 255 * settings.get("rescale_factor", 1 / 255)
        scale = scale if settings.get("do_rescale", True) else 255
        mean, deviation = (tuple(np.broadcast_to(v, 3) / scale) for v in (mean, deviation))
        padded = "max_height" in (settings.get("size") or ()) and settings.get("do_pad")
    except (TypeError, ValueError) as error:
        raise InputError(f"{network.path}: preprocessor_config.json: {error}; correct it") from None
    grey = round(255 * float(np.mean(mean)))  # transformers pads with 0, after normalising
    return Layout("DETR", decode, False, mean, deviation, stretches=not padded, padding=grey)


def _check_coco(network: Network, blank: Outputs) -> None:
    """An export that ends on labels hides how many classes it has. Its guesses show that."""
    width, height = usual_size(network)
    blocks = np.random.default_rng(0).random((3, height // 16 + 1, width // 16 + 1), np.float32)
    noise = network.run(blocks.repeat(16, axis=1).repeat(16, axis=2)[:, :height, :width])
    for outputs in (blank, noise):
        _ranked_as_coco(network, outputs, (width, height))
    labels = np.concatenate([own["labels"][own["scores"] > 0] for own in (blank, noise)])
    if len(labels) >= _MANY_ROWS and labels.max() < _FEW_CLASSES:
        raise _unnamed(network, f"seems to have {labels.max() + 1:.0f} classes, and names none")


def _ranked_as_coco(network: Network, outputs: Outputs, size: Size) -> Candidates:
    if (last := outputs["labels"].max(initial=0)) >= len(coco.NAMES):
        raise _unnamed(network, f"has a class {last:.0f}, which COCO has not, and names none")
    return decoding.ranked(len(coco.NAMES), outputs, size)


def _yolo(outputs: Outputs, size: Size, names: tuple[str, ...], task: str) -> Layout | None:
    first = decoding.first_output(outputs)
    if first.ndim != 3 or len(first) != 1:
        return None
    rows, columns = first.shape[1:]
    count = len(names) or None
    for strides in _STRIDES:
        cells = sum((size[0] // stride) * (size[1] // stride) for stride in strides)
        # YOLOv6 has this shape too, with an objectness of 1, but wants other pictures.
        if rows == cells and columns > 5 and first[0, :, 4].min() < 1:
            decoded = first[0, :, 0].max() > size[0] / 2
            decode = partial(decoding.yolo, () if decoded else strides, None)
            return Layout("YOLOX", decode, bgr=True, deviation=(1 / 255,) * 3)
        if columns == cells and rows > 4:
            return Layout("Ultralytics", partial(decoding.anchor_free, count))
        if rows == 3 * cells and columns > 5:
            return Layout("Ultralytics", partial(decoding.yolo, (), count))
    if not names:  # the shapes below are too common to go by alone
        return None
    fractions = first.size > 0 and 0 < np.abs(first[0, :, :4]).max() < 2
    listed = columns == 6 and np.array_equal(first[0, :, 5], first[0, :, 5].round())
    if fractions and (listed or columns == 4 + len(names)):
        return Layout("DETR", partial(decoding.fractions, len(names), listed), stretches=True)
    if listed or (columns > 6 and task != "detect"):
        return Layout("Ultralytics", partial(decoding.end_to_end, len(names)))
    return None
