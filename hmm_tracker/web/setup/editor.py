"""What the page asks for: the site as a draft, a preview of changes, and saving."""

import contextlib
import copy
import dataclasses
import functools
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from numpy.typing import ArrayLike

from hmm_tracker.calibration.camera_model import CameraModel
from hmm_tracker.calibration.length_advice import length_advice
from hmm_tracker.calibration.point_advice import calibration_advice
from hmm_tracker.display.ground_map import read_picture
from hmm_tracker.errors import InputError, located
from hmm_tracker.records import Floats, Image
from hmm_tracker.site import Site, advice, parse_site
from hmm_tracker.site.calibration import Calibration, PointPair
from hmm_tracker.site.classes import PRESETS
from hmm_tracker.site.geo import LatLon, pasted
from hmm_tracker.site.geometry import Point
from hmm_tracker.site.schema import parse
from hmm_tracker.sources.recording import Recording
from hmm_tracker.web.setup import draft as drafts
from hmm_tracker.web.setup.draft import Document, Draft, section
from hmm_tracker.web.setup.overlay import listed, overlay
from hmm_tracker.web.setup.reels import Reel
from hmm_tracker.web.setup.references import free_name
from hmm_tracker.web.setup.site_file import SiteFile, Unsaved
from hmm_tracker.web.setup.trial import run_trial

PATH_POINTS = 60
"""About the most that are drawn of one track."""


@dataclasses.dataclass(frozen=True)
class Footage:
    """What the page can show of the cameras, beside their first pictures."""

    reels: Mapping[str, Reel]
    frame: int
    """The one that is shown first."""
    open: Callable[[Site], tuple[Site, Recording]]


@functools.lru_cache(64)
def _fit(calibration: Calibration, size: tuple[int, int]) -> CameraModel:
    if calibration.pose:
        raise InputError("this camera's pose comes from TF, so nothing can be drawn here")
    if calibration.needs_camera_info and not (calibration.points or calibration.lengths):
        raise InputError("this camera's lens comes from CameraInfo, so nothing can be drawn here")
    if calibration.needs_camera_info:
        calibration = dataclasses.replace(calibration, intrinsics=None, camera=None)
    return calibration.fit(size)


class Editor:
    """One site file. `additions` are the cameras, sources and map that the command line brought."""

    def __init__(
        self,
        path: Path,
        pictures: Mapping[str, Image],
        additions: Document,
        footage: Footage | None = None,
        renewed: Collection[str] = (),
    ) -> None:
        """A camera's picture becomes its reference if its calibration changes, or is `renewed`."""
        self._renewed = set(renewed)
        self._path, self._additions, self._footage = path, additions, footage
        self.file, self._unsaved = SiteFile(path), Unsaved(path)
        self._map_size: tuple[int, ...] = (0, 0)
        self._reels = footage.reels if footage else {}
        document = self.document()
        self.pictures = {f"camera/{name}": _jpeg(image) for name, image in pictures.items()}
        """JPEG files, by their address on the server."""
        self._shown = {name: self.pictures[f"camera/{name}"] for name in pictures}
        if "image" in section(document, "map"):
            image = parse(Path, document["map"]["image"], "map.image", path.parent)
            picture = read_picture(image)
            self.pictures["map"], self._map_size = _jpeg(picture), picture.shape[1::-1]
        self.state()

    def document(self) -> Document:
        """The file as it is now, with the additions."""
        document, additions = self.file.read(), copy.deepcopy(self._additions)
        for name, camera in additions.pop("cameras", {}).items():
            document["cameras"] = section(document, "cameras")
            given = section(document["cameras"], name)
            document["cameras"][name] = given | camera
        return document | additions

    def state(self) -> dict[str, Any]:
        document = self.document()
        with located(self._path):
            draft = drafts.draft_of(document)
            sizes = {name: self._size(document, name) for name in section(document, "cameras")}
        saved = self.file.read()
        saved_map = section(saved, "map")
        same_map = saved_map.get("image") == section(document, "map").get("image")
        return {
            "file": self._path.name,
            "cameras": sizes,
            "pictures": list(self.pictures),
            "frames": {name: reel.length for name, reel in self._reels.items()},
            "frame": self._footage.frame if self._footage else 0,
            "saved_scale": saved_map.get("metres_per_pixel") if same_map else None,
            "older_than_map": not same_map and bool(saved.get("area")),
            "classes": list(dict.fromkeys([*PRESETS, *draft.classes])),
            "map_image": section(document, "map").get("image"),
            "map_origin_given": section(document, "map").get("origin") != saved_map.get("origin"),
            "additions": document != saved or bool(self._renewed),
            "unsaved": self._unsaved.read() or [],
            "draft": dataclasses.asdict(draft),
        }

    def frame(self, name: str, index: int) -> bytes:
        """A JPEG file."""
        if name not in self._reels:
            raise InputError("that camera has no footage")
        self._shown[name] = _jpeg(self._reels[name].picture(index))
        return self._shown[name]

    def keep(self, request: Mapping[str, Any]) -> None:
        """Hold unsaved `edits` for the next time that the site is opened."""
        self._unsaved.keep(request.get("edits"))

    def place(self, request: Mapping[str, Any]) -> dict[str, Any]:
        """Where pasted `text` is, from `origin` if there is one yet."""
        try:
            lat_lon = pasted(request.get("text"), "that point")
        except InputError as error:
            raise InputError(str(error).replace("metres go under `ground`", "or metres")) from None
        origin = parse(LatLon | None, request.get("origin"), "origin", Path()) or lat_lon
        ground = PointPair((0, 0), (0, 0), lat_lon).placed(origin).ground
        return {"lat_lon": lat_lon, "origin": origin, "ground": ground}

    def follow(self, request: Mapping[str, Any]) -> dict[str, Any]:
        """Where ground `points` must go to stay where `before` had them in the picture."""
        name, given = str(request.get("camera")), request.get("points")
        points = parse(tuple[Point, ...], given, "points", Path())
        before, draft = (drafts.parse_draft(request.get(key)) for key in ("before", "draft"))
        return {"points": self.followed(points, name, before, draft)}

    def followed(self, points: ArrayLike, name: str, before: Draft, draft: Draft) -> Any:
        ground: Floats = np.reshape(points, (-1, 2)).astype(float)
        moved = ground
        with contextlib.suppress(InputError):
            moved = self.model(draft, name).to_ground(self.model(before, name).project(ground))
        return listed(np.where(np.isfinite(moved), moved, ground))

    def trial(self, request: Mapping[str, Any]) -> dict[str, Any]:
        """The tracks of a short run of `draft` from `frame` on, on the ground and in pixels."""
        if self._footage is None or max((r.length for r in self._reels.values()), default=0) < 2:
            raise InputError("there is no video; pass --input CAMERA=VIDEO")
        site = parse_site(self._complete(drafts.parse_draft(request.get("draft"))), self._path)
        site, recording = self._footage.open(site)
        trial = run_trial(
            site, recording, max(parse(int, request.get("frame"), "frame", Path()), 0)
        )
        paths = [np.r_[path[:: len(path) // PATH_POINTS + 1], path[-1:]] for path in trial.paths]
        return {
            "findings": trial.findings,
            "advice": trial.advice,
            "ground": [listed(path) for path in paths],
            "pixels": {
                camera.name: [listed(camera.model.project(path), 1) for path in paths]
                for camera in advice.fitted_cameras(site)
            },
        }

    def ground(self, request: Mapping[str, Any]) -> dict[str, Any]:
        """The ground position of `pixel` in `camera`."""
        pixel = parse(Point, request.get("pixel"), "pixel", Path())
        model = self.model(drafts.parse_draft(request.get("draft")), str(request.get("camera")))
        place = model.to_ground(np.array([pixel]))[0]
        if np.isnan(place).any():
            raise InputError("that is above the horizon; click on the ground")
        return {"ground": listed(place)}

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
        size = self._size(self.document(), name)
        if answer["problem"]:
            answer["advice"] = calibration_advice(model, draft.points.get(name, ()))
            if marks := advice.marks_of(self._calibration(draft, name), size, model):
                answer["advice"] += length_advice(marks)
        probe = parse(Point | None, request.get("probe"), "probe", Path())
        return answer | {"overlay": overlay(model, size, draft, name, probe)}

    def save(self, request: Mapping[str, Any]) -> dict[str, Any]:
        """Write `draft`, unless the file's geometry has changed since the page read `base`."""
        before = drafts.draft_of(self.document())
        if drafts.parse_draft(request.get("base")).shown() != before.shown():
            raise InputError(f"{self._path.name} was changed elsewhere; reload this page")
        self.write(self._complete(drafts.parse_draft(request.get("draft"))))
        return self.state() | {"before": dataclasses.asdict(before)}

    def write(self, document: Document) -> Site:
        """Save a site, with the picture on which each camera was just calibrated."""
        parse_site(document, self._path)  # no picture is left of a site that is refused
        saved = section(self.file.read(), "cameras")
        for name, camera in section(document, "cameras").items():
            changed = camera["calibration"] != section(saved, name).get("calibration")
            if name in self._shown and (changed or name in self._renewed):
                camera["reference"] = free_name(self._path, name, self._shown[name])
                if not (path := self._path.with_name(camera["reference"])).exists():
                    path.parent.mkdir(parents=True, exist_ok=True)
                    path.write_bytes(self._shown[name])
        site = self.file.save(document)
        self._additions, self._renewed = {}, set()
        return site

    def map_adrift(self, draft: Draft) -> bool:
        """Whether the map still lies at (0, 0), where the measured ground cannot be."""
        if not (draft.map and draft.map.metres_per_pixel) or any(draft.map.origin):
            return False
        saved = self.file.read()
        meant = saved.get("origin") and saved.get("map") == self.document().get("map")
        if any(draft.marks.values()) or (draft.origin and not meant):
            return True
        ground = np.array([pair.ground for pairs in draft.points.values() for pair in pairs])
        pixels = ground.reshape(-1, 2) / draft.map.metres_per_pixel
        return bool(len(pixels)) and not ((pixels >= 0) & (pixels <= self._map_size)).all(1).any()

    def _complete(self, draft: Draft) -> Document:
        for name in draft.points:
            with located(f"camera {name}"):
                self.model(draft, name)
        if draft.map and draft.map.metres_per_pixel is None:
            raise InputError("the map has no scale; mark a known distance on it, or line it up")
        if self.map_adrift(draft):
            cure = "pass --map-origin, or no map" if any(draft.marks.values()) else "choose Line up"
            raise InputError(f"the map is not lined up with the measured ground; {cure}")
        document = drafts.applied(self.document(), draft)
        if draft.points and not document.get("area"):
            raise InputError("there is no area; draw the ground on which objects are tracked")
        if not draft.classes:
            raise InputError("no class is chosen; tick what to track")
        return document

    @staticmethod
    def _size(document: Document, name: str) -> tuple[int, int]:
        value = section(section(document, "cameras"), name).get("image_size")
        size: tuple[int, int] = parse(tuple[int, int], value, f"cameras.{name}.image_size", Path())
        return size

    def model(self, draft: Draft, name: str) -> CameraModel:
        """The camera `name`, as `draft` calibrates it."""
        try:
            return _fit(self._calibration(draft, name), self._size(self.document(), name))
        except InputError as error:
            cure = "paste each latitude and longitude together into x"
            text = str(error).replace("as latitude and longitude (`lat_lon`)", cure)
            raise InputError(text) from None

    def _calibration(self, draft: Draft, name: str) -> Calibration:
        pairs, marks = draft.points.get(name), draft.marks.get(name, ())
        if pairs and marks:
            raise InputError("there are both ground points and lengths or lines; keep one kind")
        if marks and sum(mark.kind == "length" for mark in marks) < 2:
            raise InputError("mark two or more lengths first; about eight give a good fit")
        if pairs is not None and len(pairs) < 4 and not marks:
            raise InputError(f"mark known lengths, or four points (it has {len(pairs)})")
        document = self.document()
        as_saved = dataclasses.replace(draft, shapes=drafts.draft_of(document).shapes)
        document = drafts.applied(document, as_saved)
        camera = section(section(document, "cameras"), name)
        given = Calibration.from_yaml(camera.get("calibration"), "calibration", self._path.parent)
        return given.placed(draft.origin).of_camera(name, str(camera.get("source")))


def _jpeg(image: Image) -> bytes:
    return cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, 93])[1].tobytes()
