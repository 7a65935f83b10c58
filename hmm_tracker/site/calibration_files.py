"""Other tools' calibration files: ROS camera_calibration YAML, and Tsai XML."""

from pathlib import Path
from xml.etree import ElementTree

import cv2
import numpy as np

from hmm_tracker.errors import InputError
from hmm_tracker.site.camera_model import Perspective
from hmm_tracker.site.lens import Lens
from hmm_tracker.site.schema import parse
from hmm_tracker.site.yaml_file import MAX_BYTES, read_yaml
from hmm_tracker.text import read_text

_TSAI_KEYS = ("width", "height", "dpx", "dpy", "focal", "kappa1", "cx", "cy", "sx")
_TSAI_POSE = ("tx", "ty", "tz", "rx", "ry", "rz")


def read_lens(path: Path, image_size: tuple[int, int]) -> Lens:
    document, numbers = read_yaml(path), tuple[float, ...]
    try:
        size = [document["image_width"], document["image_height"]]
        return Lens.from_camera_info(
            parse(tuple[int, int], size, "image_width and image_height", path),
            parse(numbers, document["camera_matrix"]["data"], "camera_matrix", path),
            str(document.get("distortion_model") or ""),
            parse(numbers, document["distortion_coefficients"]["data"], "coefficients", path),
        ).resized(image_size)
    except (KeyError, TypeError) as error:
        lack = f"{error} is missing" if isinstance(error, KeyError) else "wrong layout"
        raise InputError(f"{path}: {lack}; give a file written by camera_calibration") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_tsai(path: Path, image_size: tuple[int, int]) -> Perspective:
    """Tsai's model as the PETS data sets store it, with lengths in millimetres."""
    try:
        root = ElementTree.fromstring(read_text(path, MAX_BYTES).lstrip())
        given = {key: text for part in root.iter() for key, text in part.attrib.items()}
        c = {key: parse(float, given.get(key), key, path) for key in _TSAI_KEYS + _TSAI_POSE}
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
