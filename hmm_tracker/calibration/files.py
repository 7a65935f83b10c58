"""Other tools' calibration files: of ROS camera_calibration, OpenCV and Kalibr, and Tsai XML."""

import contextlib
import re
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import cv2
import numpy as np

from hmm_tracker.calibration.camera_model import Perspective
from hmm_tracker.calibration.lens import Lens
from hmm_tracker.errors import InputError, located
from hmm_tracker.text import read_text
from hmm_tracker.yaml_file import MAX_BYTES, read_yaml

_TSAI_KEYS = ("width", "height", "dpx", "dpy", "focal", "kappa1", "cx", "cy", "sx")
_TSAI_POSE = ("tx", "ty", "tz", "rx", "ry", "rz")
_MATRIX_KEYS = "camera_matrix", "cameraMatrix", "K", "mtx"
_DISTORTION_KEYS = "distortion_coefficients", "distCoeffs", "dist_coeffs", "D", "dist"
_KALIBR_KEYS = "intrinsics", "distortion_coeffs", "resolution"
_KALIBR_MODELS = {
    "pinhole": (0, ("radtan", "equidistant", "fov", "none")),
    "omni": (1, ("radtan", "none")),
    "eucm": (2, ("none",)),
    "ds": (2, ("none",)),
}
"""How many numbers each has before its focal lengths, and the distortion that it can have."""


def read_lens(path: Path, image_size: tuple[int, int], camera: str | None = None) -> Lens:
    """`camera` chooses among those of a Kalibr chain."""
    document = _document(path)
    try:
        if chain := _chain(document):
            if camera not in chain and (camera or len(chain) > 1):
                raise InputError(
                    f"holds {', '.join(chain)}; say which one this is beside `intrinsics`, "
                    f"as in `camera: {next(iter(chain))}`"
                )
            return _kalibr_lens(chain[camera or next(iter(chain))]).resized(image_size)
        if "distortion_coeffs" in document and "intrinsics" in document:
            return _kalibr_lens(document).resized(image_size)
        matrix, distortion = (_numbers(document, keys) for keys in (_MATRIX_KEYS, _DISTORTION_KEYS))
        unnamed = "rational_polynomial" if len(distortion) > 5 else ""
        fisheye = "fisheye" * (str(document.get("fisheye_model")) == "1")
        model = str(document.get("distortion_model") or fisheye or unnamed)
        if not model and "fisheye_model" not in document and _is_fisheye(distortion):
            raise InputError(
                "four coefficients may be those of cv2.fisheye; add `distortion_model: fisheye`, "
                "or `distortion_model: plumb_bob` if they are not"
            )
        size = _size(document, matrix, image_size)
        return Lens.from_camera_info(size, matrix, model, distortion).resized(image_size)
    except (KeyError, TypeError, AttributeError) as error:
        lack = f"{error} is missing" if isinstance(error, KeyError) else "wrong layout"
        raise InputError(
            f"{path}: {lack}; give a file written by camera_calibration, OpenCV or Kalibr"
        ) from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def chain_camera(path: Path, name: str, topic: str | None) -> str | None:
    """The camera of a Kalibr chain that was calibrated on `topic`, or else has this name."""
    chain, wanted = _chain(_document(path)), f"/{(topic or '').strip('/')}"
    topics = {key: f"/{str(entry.get('rostopic')).strip('/')}" for key, entry in chain.items()}
    found = [key for key in chain if topics[key] == wanted.removesuffix("/compressed")]
    return found[0] if len(found) == 1 else name if name in chain else None


def _document(path: Path) -> Any:
    return _opencv_xml(path) if path.suffix.lower() == ".xml" else read_yaml(path)


def _chain(document: Any) -> dict[str, Any]:
    items = document.items() if isinstance(document, dict) else ()
    return {k: v for k, v in items if re.fullmatch(r"cam\d+", k) and isinstance(v, dict)}


def _kalibr_lens(entry: Any) -> Lens:
    """`intrinsics` holds the model's own numbers, and then fu, fv, pu and pv."""
    model, distortion = str(entry["camera_model"]), str(entry["distortion_model"])
    if model not in _KALIBR_MODELS:
        raise InputError(f"camera_model '{model}': use one of: {', '.join(_KALIBR_MODELS)}")
    count, distortions = _KALIBR_MODELS[model]
    given, d, size = (_numbers(entry, (key,)) for key in _KALIBR_KEYS)
    if len(given) != count + 4 or len(size) != 2:
        raise InputError(f"{model} takes {count + 4} `intrinsics`, and a `resolution` of two")
    if distortion not in distortions or (distortion == "radtan" and model == "omni" and d[4:]):
        raise InputError(f"{model} takes Kalibr's distortion models: {', '.join(distortions)}")
    *own, fu, fv, pu, pv = given
    matrix = fu, 0, pu, 0, fv, pv, 0, 0, 1
    lens = Lens.from_camera_info((int(size[0]), int(size[1])), matrix, distortion, d)
    before = lens.coefficients[:4] if model == "omni" else ()
    return replace(lens, model=model, coefficients=(*before, *own)) if own else lens


def _numbers(document: Any, keys: tuple[str, ...]) -> tuple[float, ...]:
    """A matrix under any of its usual names: with `data`, or as a list, or a list of rows."""
    value = document[next((key for key in keys if key in document), keys[0])]
    value = value["data"] if isinstance(value, dict) else value
    if not isinstance(value, list):
        raise InputError(f"{keys[0]}: expected a list of numbers in [brackets]")
    if all(isinstance(row, list) for row in value):
        value = [number for row in value for number in row]
    return tuple(_number(item, keys[0]) for item in value)


def _number(value: Any, key: str) -> float:
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        if abs(number := float(value)) < 1e12 and not isinstance(value, bool):
            return number
    raise InputError(f"{key}: expected a number such as 1.5, not {value!r:.60}")


def _is_fisheye(distortion: tuple[float, ...]) -> bool:
    """cv2.fisheye gives four coefficients. No real lens has such large tangential terms."""
    return len(distortion) == 4 and max(map(abs, distortion[2:])) > 0.005


def _size(document: Any, matrix: tuple[float, ...], image_size: tuple[int, int]) -> tuple[int, int]:
    """A file without a size is for the camera's own, if its principal point bears that out."""
    centred = len(matrix) == 9 and abs(np.divide(matrix[2:6:3], image_size) - 0.5).max() < 0.06
    if centred and not document.keys() & {"image_width", "image_height"}:
        return image_size
    width, height = (int(_number(document[key], key)) for key in ("image_width", "image_height"))
    return width, height


def _xml(path: Path) -> ElementTree.Element:
    try:
        return ElementTree.fromstring(read_text(path, MAX_BYTES).lstrip())
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"{path}: {error}; give XML as OpenCV or PETS has it") from None


def _opencv_xml(path: Path) -> dict[str, Any]:
    return {
        part.tag: {"data": data.split()} if (data := part.findtext("data")) else part.text
        for part in _xml(path)
    }


def read_tsai(path: Path, image_size: tuple[int, int]) -> Perspective:
    """Tsai's model as the PETS data sets store it, with lengths in millimetres."""
    given = {key: text for part in _xml(path).iter() for key, text in part.attrib.items()}
    with located(path):
        c = {key: _number(given.get(key), key) for key in _TSAI_KEYS + _TSAI_POSE}
        scales = [abs(c[key]) for key in ("dpx", "dpy", "focal", "sx")]
        if min(scales) < 1e-9 or min(c["width"], c["height"]) < 1:
            raise InputError("a size or focal length is zero; export the calibration again")
        focal = c["focal"] * c["sx"] / c["dpx"], c["focal"] / c["dpy"]
        size, bend = (int(c["width"]), int(c["height"])), c["kappa1"] * c["focal"] ** 2
        lens = Lens(size, focal, (c["cx"], c["cy"]), "tsai", (bend,)).resized(image_size)
    rotation = np.eye(3)
    for axis in np.diag([c["rx"], c["ry"], c["rz"]]):
        rotation = cv2.Rodrigues(axis)[0] @ rotation
    return Perspective(lens, rotation, -rotation.T @ [c["tx"], c["ty"], c["tz"]] / 1000)
