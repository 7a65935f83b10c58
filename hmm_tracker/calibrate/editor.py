"""What the page asks for: the site as a draft, a preview of changes, and saving."""

import copy
import dataclasses
import functools
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from hmm_tracker.calibrate import draft as drafts
from hmm_tracker.calibrate.draft import Document, Draft, section
from hmm_tracker.calibrate.site_file import read_document, save_document
from hmm_tracker.display import drawing
from hmm_tracker.display.ground_map import read_picture
from hmm_tracker.errors import InputError
from hmm_tracker.records import Floats, Image, Track
from hmm_tracker.site import advice, parse_site
from hmm_tracker.site.calibration import Calibration
from hmm_tracker.site.camera_model import CameraModel
from hmm_tracker.site.geometry import Point
from hmm_tracker.site.model import PRESETS
from hmm_tracker.site.schema import parse


@functools.lru_cache(64)
def _fit(calibration: Calibration, size: tuple[int, int]) -> CameraModel:
    if calibration.needs_camera_info and not calibration.points:
        raise InputError("this camera's lens comes from CameraInfo, so nothing can be drawn here")
    if calibration.needs_camera_info:
        calibration = dataclasses.replace(calibration, intrinsics=None)
    return calibration.fit(size)


def _listed(values: Floats, digits: int = 2) -> Any:
    """An array as JSON, with null for what has no image."""
    return np.where(abs(values) < 1e8, values.round(digits), None).tolist()  # type: ignore[call-overload]


class Editor:
    """One site file. `additions` are the cameras and map that the command line brought."""

    def __init__(self, path: Path, pictures: Mapping[str, Image], additions: Document) -> None:
        self._path, self._additions = path, additions
        document = self.document()
        self.pictures = {f"camera/{name}": _jpeg(image) for name, image in pictures.items()}
        """JPEG files, by their address on the server."""
        if "image" in section(document, "map"):
            image = parse(Path, document["map"]["image"], "map.image", path.parent)
            self.pictures["map"] = _jpeg(read_picture(image))
        self.state()

    def document(self) -> Document:
        """The file as it is now, with the additions."""
        document, additions = read_document(self._path), copy.deepcopy(self._additions)
        for name, camera in additions.pop("cameras", {}).items():
            document["cameras"] = section(document, "cameras")
            document["cameras"].setdefault(name, camera)
        return document | additions

    def state(self) -> dict[str, Any]:
        document = self.document()
        try:
            draft = drafts.draft_of(document)
            sizes = {name: self._size(document, name) for name in section(document, "cameras")}
        except InputError as error:
            raise InputError(f"{self._path}: {error}") from None
        zones = section(document, "zones")
        return {
            "file": self._path.name,
            "cameras": sizes,
            "pictures": list(self.pictures),
            "classes": list(dict.fromkeys([*PRESETS, *draft.classes])),
            "zones_with_rules": [name for name in zones if len(section(zones, name)) > 1],
            "draft": dataclasses.asdict(draft),
        }

    def ground(self, request: Mapping[str, Any]) -> dict[str, Any]:
        """The ground position of `pixel` in `camera`."""
        pixel = parse(Point, request.get("pixel"), "pixel", Path())
        model = self.model(drafts.parse_draft(request.get("draft")), str(request.get("camera")))
        place = model.to_ground(np.array([pixel]))[0]
        if np.isnan(place).any():
            raise InputError("that is above the horizon; click on the ground")
        return {"ground": _listed(place)}

    def preview(self, request: Mapping[str, Any]) -> dict[str, Any]:
        """What stops `draft` from being saved, advice, and the overlay for `camera`."""
        draft, name = drafts.parse_draft(request.get("draft")), str(request.get("camera"))
        answer: dict[str, Any] = {"problem": None, "advice": [], "overlay": None}
        try:
            site = parse_site(self._complete(draft), self._path)
            answer["advice"] = advice.site_advice(site)
        except InputError as error:
            answer["problem"] = str(error).removeprefix(f"{self._path}: ")
        try:
            model = self.model(draft, name)
        except InputError as error:
            return answer | {"unfitted": str(error)}
        if answer["problem"]:
            answer["advice"] = advice.calibration_advice(model, draft.points.get(name, ()))
        probe = parse(Point | None, request.get("probe"), "probe", Path())
        size = self._size(self.document(), name)
        return answer | {"overlay": _overlay(model, size, draft, name, probe)}

    def save(self, request: Mapping[str, Any]) -> dict[str, Any]:
        """Write `draft`, unless the file's geometry has changed since the page read `base`."""
        if drafts.parse_draft(request.get("base")) != drafts.draft_of(self.document()):
            raise InputError(f"{self._path.name} was changed elsewhere; reload this page")
        save_document(self._path, self._complete(drafts.parse_draft(request.get("draft"))))
        self._additions = {}
        return self.state()

    def _complete(self, draft: Draft) -> Document:
        for name, pairs in draft.points.items():
            if len(pairs) < 4:
                raise InputError(f"camera {name} has {len(pairs)} of the four points that it needs")
        document = drafts.applied(self.document(), draft)
        if draft.points and not document.get("area"):
            raise InputError("there is no area; draw the ground on which objects are tracked")
        return document

    @staticmethod
    def _size(document: Document, name: str) -> tuple[int, int]:
        value = section(section(document, "cameras"), name).get("image_size")
        size: tuple[int, int] = parse(tuple[int, int], value, f"cameras.{name}.image_size", Path())
        return size

    def model(self, draft: Draft, name: str) -> CameraModel:
        """The camera `name`, as `draft` calibrates it."""
        document = drafts.applied(self.document(), dataclasses.replace(draft, shapes=()))
        if name in draft.points and len(draft.points[name]) < 4:
            raise InputError("give four or more ground points first")
        given = section(section(section(document, "cameras"), name), "calibration")
        calibration = Calibration.from_yaml(given, "calibration", self._path.parent)
        return _fit(calibration, self._size(document, name))


def _jpeg(image: Image) -> bytes:
    return cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, 93])[1].tobytes()


def _overlay(
    model: CameraModel, size: tuple[int, int], draft: Draft, name: str, probe: Point | None
) -> dict[str, Any]:
    """Polylines in the camera's pixels, and the outline of its view on the ground."""

    def seen(ground: Floats) -> Any:
        return _listed(model.project(np.c_[ground, np.zeros(len(ground))]), 1)

    pairs = draft.points.get(name, ())
    known = [p.ground for p in pairs] + [
        p for s in draft.shapes if s.kind == "area" for p in s.points
    ]
    lower_half = np.array([(0, 0.6), (1, 0.6), (1, 1), (0, 1)]) * size
    ground = np.array(known) if known else np.nan_to_num(model.to_ground(lower_half))
    low, high = ground.min(0), ground.max(0)
    span = max(float((high - low).max()), 1.0)
    step = drawing.round_step(span, 14)
    eye = ground.mean(0) - [0, 1] if model.position is None else model.position[:2]
    place = np.array(probe) if probe else (3 * ground.mean(0) + eye) / 4
    if probe is None and np.isnan(model.project(np.array([[*place, 0]]))).any():
        place = ground.mean(0)
    across = math.atan2(*(place - eye)[::-1]) - math.pi / 2
    beside = place + 3.5 * np.array([math.cos(across), math.sin(across)])
    boxes = {
        kind: drawing.cuboid(Track(0, kind, at[0], at[1], 0, 0, across), PRESETS[kind].size)
        for kind, at in (("pedestrian", place), ("car", beside))
    }
    shapes = [np.array(shape.points).reshape(-1, 2) for shape in draft.shapes]
    pixels, metres = advice.point_errors(model, pairs)
    return {
        "errors": _listed(np.c_[pixels, metres]),
        "fitted": seen(np.array([pair.ground for pair in pairs]).reshape(-1, 2)),
        "position": None if model.position is None else _listed(model.position),
        "step": step,
        "grid": [seen(line) for line in drawing.grid_lines(low - span / 4, high + span / 4, step)],
        "boxes": {k: _listed(model.project(c[drawing.CUBOID_PATH])) for k, c in boxes.items()},
        "corners": [seen(corners) for corners in shapes],
        "outlines": [seen(drawing.densified(corners)) for corners in shapes],
    }
