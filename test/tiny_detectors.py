"""ONNX graphs in each family's layout, which find the bounds of a picture's red pixels.

They see red only in the channel order and on the scale that their family is trained on.
"""

import json

import numpy as np
import pytest

pytest.importorskip("onnx")
pytest.importorskip("onnxruntime")

import onnx
from onnx import TensorProto, helper, numpy_helper

from hmm_tracker.boxes.coco import NAMES

RED = (0, 0, 255)
SCORE = 0.9
LEFT, TOP, RIGHT, BOTTOM, SEEN, LOG_WIDTH, LOG_HEIGHT, ONE = np.eye(8)
"""Every output is linear in these features."""
CORNERS = np.array([LEFT, TOP, RIGHT, BOTTOM])
CENTRED = np.array([(LEFT + RIGHT) / 2, (TOP + BOTTOM) / 2, RIGHT - LEFT, BOTTOM - TOP])
IMAGENET_RED = (np.array([1, 0, 0]) - (0.485, 0.456, 0.406)) / (0.229, 0.224, 0.225)
FAMILIES = (
    "yolox", "yolox-decoded", "yolov5", "yolov8", "yolov8-seg", "end-to-end", "ultralytics-rtdetr",
    "ultralytics-rtdetr-list", "detr", "rt-detr", "rf-detr", "d-fine",
)  # fmt: skip


def tiny_detector(
    path,
    family="yolox",
    name="car",
    size=(96, 96),
    names=NAMES,
    half=False,
    strides=(8, 16, 32),
    colour=None,
):
    """Write a model that calls red things `name`, and return its path."""
    width, height = size
    cells = sum((width // stride) * (height // stride) for stride in strides)
    kind, count = names.index(name), len(names)
    scores = np.outer(np.arange(count) == kind, SCORE * SEEN)
    listed = [SCORE * SEEN, kind * ONE]
    fractions = CENTRED / np.array([width, height] * 2)[:, None]
    logit = np.log(SCORE / (1 - SCORE))
    metadata = {"names": str(dict(enumerate(names))), "task": "detect"}
    red, inputs = (1, 0, 0), []

    def rows(length, *first, rest=0.0):
        table = np.zeros((length, len(np.vstack(first)), 8)) + np.multiply.outer(rest, ONE)
        table[0] = np.vstack(first)
        return table

    def logits(columns, at):
        return rows(9, np.outer(np.arange(columns) == at, (20 + logit) * SEEN) - 20 * ONE, rest=-20)

    if family == "yolox":  # the box is in the first cell
        size_in_cells = [
            LOG_WIDTH - np.log(strides[0]) * ONE,
            LOG_HEIGHT - np.log(strides[0]) * ONE,
        ]
        outputs = {"output": rows(cells, CENTRED[:2] / strides[0], size_in_cells, ONE, scores)}
    elif family == "yolox-decoded":
        outputs = {"output": rows(cells, CENTRED, ONE, scores)}
        outputs["output"][-1, 0] = (width - 16) * ONE
    elif family == "yolov5":
        outputs = {"output0": rows(3 * cells, CENTRED, ONE, scores)}
    elif family == "yolov8":
        outputs = {"output0": rows(cells, CENTRED, scores).swapaxes(0, 1)}
    elif family == "yolov8-seg":
        outputs = {"output0": rows(cells, CENTRED, scores, [3 * ONE] * 32).swapaxes(0, 1)}
        metadata["task"] = "segment"
    elif family == "end-to-end":
        outputs = {"output0": rows(300, CORNERS, listed)}
    elif family.startswith("ultralytics-rtdetr"):
        outputs = {"output0": rows(300, fractions, listed if "list" in family else scores)}
    elif family == "detr":  # COCO's first ids are its numbers plus one; the last is "no object"
        outputs = {"logits": logits(92, kind + 1), "pred_boxes": rows(9, fractions)}
        outputs["logits"][:, :] += 5 * ONE
        outputs["logits"][:, -1] = 5 * ONE
        inputs = [helper.make_tensor_value_info("pixel_mask", TensorProto.INT64, ["n", 64, 64])]
    elif family == "rt-detr":
        outputs = {"logits": logits(count, kind), "pred_boxes": rows(9, fractions)}
    elif family == "rf-detr":
        own = logits(91, kind + 1) if names == NAMES else logits(count + 1, kind)
        outputs = {"dets": rows(9, fractions), "labels": own}
    else:
        ranked = rows(300, listed)  # as in a real one, the rest are faint guesses at any class
        ranked[1:] = np.multiply.outer([(0.01, 7 * n % count) for n in range(299)], ONE)
        outputs = {"labels": ranked[:, 1], "boxes": rows(300, CORNERS), "scores": ranked[:, 0]}
        inputs = [helper.make_tensor_value_info("orig_target_sizes", TensorProto.INT64, ["n", 2])]
    if family.startswith("yolox"):
        red, metadata = RED, {}
    elif family in ("detr", "rf-detr"):
        red, metadata = IMAGENET_RED, {}
    elif family in ("rt-detr", "d-fine"):
        metadata = {}
    red = red if colour is None else colour
    return linear_model(path, outputs, size, red, metadata, inputs, half)


def linear_model(path, outputs, size=(96, 96), red=RED, metadata=None, inputs=(), half=False):
    """`outputs` maps names to weights, whose last axis is the features."""
    nodes, constants = [], []

    def constant(value, kind=np.float32):
        constants.append(numpy_helper.from_array(np.asarray(value, kind), f"c{len(constants)}"))
        return constants[-1].name

    def op(kind, *names, out=None, **attributes):
        nodes.append(helper.make_node(kind, names, [out or f"n{len(nodes)}"], **attributes))
        return nodes[-1].output[0]

    def most(values):
        return op("ReduceMax", op("Mul", mask, constant(values)), axes=[1, 2, 3])

    picture = op("Cast", "images", to=TensorProto.FLOAT)
    apart = op("Abs", op("Sub", picture, constant(np.reshape(red, (1, 3, 1, 1)))))
    near = op("Less", op("ReduceMax", apart, axes=[1]), constant(0.3 * np.ptp(red)))
    mask = op("Cast", near, to=TensorProto.FLOAT)
    x, y = np.arange(size[0]), np.arange(size[1])[:, None]
    low = [op("Sub", constant(n), most(n - at)) for n, at in zip(size, (x, y), strict=True)]
    high = [most(x + 1), most(y + 1)]
    sides = [op("Max", op("Sub", b, a), constant(1)) for a, b in zip(low, high, strict=True)]
    logs = [op("Log", side) for side in sides]
    features = op("Concat", *low, *high, most(1), *logs, constant([[[[1]]]]), axis=3)
    features = op("Reshape", features, constant([8], np.int64))
    for name, weights in outputs.items():
        op("MatMul", constant(weights[None]), features, out=name)
    kind = TensorProto.FLOAT16 if half else TensorProto.FLOAT
    takes = [helper.make_tensor_value_info("images", kind, [1, 3, *size[::-1]]), *inputs]
    gives = [helper.make_tensor_value_info(name, TensorProto.FLOAT, None) for name in outputs]
    graph = helper.make_graph(nodes, "tiny", takes, gives, constants)
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 13)], ir_version=8)
    helper.set_model_props(model, metadata or {})
    path.parent.mkdir(parents=True, exist_ok=True)
    onnx.save(model, path)
    return path


def name_classes(folder, names, **more):
    """Write Hugging Face's config.json."""
    (folder / "config.json").write_text(json.dumps({"id2label": dict(enumerate(names))} | more))
