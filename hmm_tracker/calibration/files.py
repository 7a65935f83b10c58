"""Other tools' calibration files: those of ROS camera_calibration and OpenCV, and Tsai XML."""

import contextlib
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import cv2
import numpy as np

from hmm_tracker.calibration.camera_model import Perspective
from hmm_tracker.calibration.lens import Lens
from hmm_tracker.errors import InputError
from hmm_tracker.text import read_text
from hmm_tracker.yaml_file import MAX_BYTES, read_yaml

_TSAI_KEYS = ("width", "height", "dpx", "dpy", "focal", "kappa1", "cx", "cy", "sx")
_TSAI_POSE = ("tx", "ty", "tz", "rx", "ry", "rz")
_MATRIX_KEYS = "camera_matrix", "cameraMatrix", "K", "mtx"
_DISTORTION_KEYS = "distortion_coefficients", "distCoeffs", "dist_coeffs", "D", "dist"


def read_lens(path: Path, image_size: tuple[int, int]) -> Lens:
    document = _opencv_xml(path) if path.suffix.lower() == ".xml" else read_yaml(path)
    try:
        matrix, distortion = (_numbers(document, keys) for keys in (_MATRIX_KEYS, _DISTORTION_KEYS))
        unnamed = "rational_polynomial" if len(distortion) > 5 else ""
        fisheye = "fisheye" * (str(document.get("fisheye_model")) == "1")
        model = str(document.get("distortion_model") or fisheye or unnamed)
        size = _size(document, matrix, image_size)
        return Lens.from_camera_info(size, matrix, model, distortion).resized(image_size)
    except (KeyError, TypeError, AttributeError) as error:
        lack = f"{error} is missing" if isinstance(error, KeyError) else "wrong layout"
        raise InputError(
            f"{path}: {lack}; give a file written by camera_calibration or by OpenCV"
        ) from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _numbers(document: Any, keys: tuple[str, ...]) -> tuple[float, ...]:
    """A matrix under any of its usual names: with `data`, or as a list, or a list of rows."""
    value = document[next((key for key in keys if key in document), keys[0])]
    value = value["data"] if isinstance(value, dict) else value
    if isinstance(value, list) and all(isinstance(row, list) for row in value):
        value = [number for row in value for number in row]
    return tuple(_number(item, keys[0]) for item in value)


def _number(value: Any, key: str) -> float:
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        if abs(number := float(value)) < 1e12 and not isinstance(value, bool):
            return number
    raise InputError(f"{key}: expected a number such as 1.5, not {value!r:.60}")


def _size(document: Any, matrix: tuple[float, ...], image_size: tuple[int, int]) -> tuple[int, int]:
    """A file without a size is for the camera's own, if its principal point bears that out."""
    centred = len(matrix) == 9 and abs(np.divide(matrix[2:6:3], image_size) - 0.5).max() < 0.06
    if centred and not document.keys() & {"image_width", "image_height"}:
        return image_size
    width, height = (int(_number(document[key], key)) for key in ("image_width", "image_height"))
    return width, height


def _opencv_xml(path: Path) -> dict[str, Any]:
    try:
        root = ElementTree.fromstring(read_text(path, MAX_BYTES).lstrip())
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"{path}: {error}; give a file written by OpenCV") from None
    return {part.tag: part.findtext("data", "").split() or part.text for part in root}


def read_tsai(path: Path, image_size: tuple[int, int]) -> Perspective:
    """Tsai's model as the PETS data sets store it, with lengths in millimetres."""
    try:
        root = ElementTree.fromstring(read_text(path, MAX_BYTES).lstrip())
        given = {key: text for part in root.iter() for key, text in part.attrib.items()}
        c = {key: _number(given.get(key), key) for key in _TSAI_KEYS + _TSAI_POSE}
        scales = [abs(c[key]) for key in ("dpx", "dpy", "focal", "sx")]
        if min(scales) < 1e-9 or min(c["width"], c["height"]) < 1:
            raise InputError("a size or focal length is zero; export the calibration again")
        focal = c["focal"] * c["sx"] / c["dpx"], c["focal"] / c["dpy"]
        size, bend = (int(c["width"]), int(c["height"])), c["kappa1"] * c["focal"] ** 2
        lens = Lens(size, focal, (c["cx"], c["cy"]), "tsai", (bend,)).resized(image_size)
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"{path}: {error}; give a Tsai calibration in XML") from None
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None
    rotation = np.eye(3)
    for axis in np.diag([c["rx"], c["ry"], c["rz"]]):
        rotation = cv2.Rodrigues(axis)[0] @ rotation
    return Perspective(lens, rotation, -rotation.T @ [c["tx"], c["ty"], c["tz"]] / 1000)
