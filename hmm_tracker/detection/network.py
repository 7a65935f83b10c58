"""An ONNX model in onnxruntime: what goes in, what comes out, and what it says of itself."""

import ast
import contextlib
import json
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hmm_tracker.detection.hub import SETTINGS_FILES, extra, gist
from hmm_tracker.errors import InputError
from hmm_tracker.text import read_text

Tensor = NDArray[np.float32]

MAX_SIDE = 4096
_MAX_SETTINGS_BYTES = 10_000_000
_TYPES = {"float": "f4", "float16": "f2", "uint8": "u1", "int64": "i8", "int32": "i4", "bool": "?"}
_REMOTE = "AzureExecutionProvider"
_FATAL_ONLY = 4
_RF_DETR = {
    "class_names": "class_names",
    "class_id_to_name": "names",
    "means": "image_mean",
    "stds": "image_std",
}
"""The keys of RF-DETR's metadata, and what other exports call them."""


class Network:
    """A model that takes one colour picture, as 1 x 3 x height x width."""

    def __init__(self, path: Path, threads: int = 1) -> None:
        self.path = path
        self._session = _open(path, threads)
        self.provider: str = self._session.get_providers()[0]
        self._inputs = self._session.get_inputs()
        pictures = [put for put in self._inputs if _takes_picture(put)]
        others = {put.name for put in self._inputs} - {"pixel_mask", "orig_target_sizes"}
        if len(pictures) != 1 or len(others) != 1:
            takes = ", ".join(f"{put.name} {put.shape}" for put in self._inputs[:4]) or "nothing"
            raise InputError(
                f"{path}: no detector that can be run: it takes {takes}, "
                "not one picture as [1, 3, height, width]"
            )
        height, width = (_fixed(side) for side in pictures[0].shape[2:])
        self.size = (width, height) if width and height else None
        """Width and height, unless the model takes any."""
        if max(width, height) > MAX_SIDE:
            raise InputError(f"{path}: takes {width}x{height}, past the limit of {MAX_SIDE} a side")
        self.settings = _settings(path) | {
            key: _literal(value)
            for key, value in self._session.get_modelmeta().custom_metadata_map.items()
        }
        """Its metadata, over Hugging Face's files beside it."""
        if isinstance(contract := self.settings.get("rfdetr_inference"), dict):
            self.settings |= {
                ours: contract[key] for key, ours in _RF_DETR.items() if key in contract
            }

    def run(self, picture: Tensor) -> dict[str, Tensor]:
        """The outputs by name, for a picture of 3 x height x width."""
        height, width = picture.shape[1:]
        feed = {}
        for put in self._inputs:
            value: NDArray[Any] = picture[None]
            if put.name == "pixel_mask":
                sides = zip(put.shape[1:], (height, width), strict=False)
                value = np.ones((1, *(_fixed(theirs) or ours for theirs, ours in sides)))
            elif put.name == "orig_target_sizes":
                value = np.array([[width, height]])
            feed[put.name] = np.ascontiguousarray(value, _TYPES.get(put.type[7:-1]))
        try:
            outputs = zip(self._session.get_outputs(), self._session.run(None, feed), strict=True)
            return {put.name: np.asarray(value, np.float32) for put, value in outputs}
        except Exception as error:  # onnxruntime's errors share no base class
            raise InputError(
                f"{self.path}: fails on a picture of {width}x{height} ({gist(error)}); "
                "export it again, with a fixed input size"
            ) from None


def _open(path: Path, threads: int) -> Any:
    """A session on the best execution provider that is installed and starts."""
    runtime = extra("onnxruntime")
    runtime.disable_telemetry_events()
    options = runtime.SessionOptions()
    options.intra_op_num_threads, options.inter_op_num_threads = threads, 1
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    options.log_severity_level = _FATAL_ONLY
    providers = [name for name in runtime.get_available_providers() if name != _REMOTE]
    for first in range(len(providers)):
        try:
            return runtime.InferenceSession(str(path), options, providers[first:])
        except Exception as error:
            cause = gist(error).rsplit("failed:", 1)[-1].strip()
    raise InputError(f"{path}: no ONNX model that loads ({cause}); export the detector to ONNX")


def _fixed(side: int | str | None) -> int:
    """A dimension's length, or 0 if it is free."""
    return max(side, 0) if isinstance(side, int) else 0


def _takes_picture(put: Any) -> bool:
    return len(put.shape) == 4 and _fixed(put.shape[0]) <= 1 and _fixed(put.shape[1]) in (0, 3)


def _literal(text: str) -> Any:
    """RF-DETR writes its metadata as JSON, and Ultralytics as Python literals."""
    with contextlib.suppress(ValueError, RecursionError):
        return json.loads(text)
    try:
        return ast.literal_eval(text)
    except (ValueError, TypeError, SyntaxError, MemoryError, RecursionError):
        return text


def _settings(model: Path) -> dict[str, Any]:
    folders = [model.parent.parent] * (model.parent.name == "onnx") + [model.parent]
    settings: dict[str, Any] = {}
    for path in (folder / name for folder in folders for name in SETTINGS_FILES):
        if path.is_file():
            try:
                settings |= dict(json.loads(read_text(path, _MAX_SETTINGS_BYTES)))
            except (ValueError, TypeError, RecursionError) as error:
                raise InputError(f"{path}: no JSON object ({error}); correct it") from None
    return settings
