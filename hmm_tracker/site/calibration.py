"""A camera's `calibration` block, in any of its forms."""

import functools
import math
from collections.abc import Iterable
from dataclasses import MISSING, dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from hmm_tracker.calibration.camera_model import CameraModel, Overhead, Perspective
from hmm_tracker.calibration.files import chain_camera, read_lens, read_tsai
from hmm_tracker.calibration.length_fit import Length, Marks, Segment
from hmm_tracker.calibration.lens import Lens
from hmm_tracker.calibration.point_fit import Pair, fit_points
from hmm_tracker.errors import InputError, located
from hmm_tracker.records import Floats
from hmm_tracker.site.geo import LatLon, to_metres
from hmm_tracker.site.geometry import Point
from hmm_tracker.site.schema import parse_fields, setting
from hmm_tracker.yaml_file import read_yaml

FILE_VERSION = 1
FROM_TOPIC = "camera_info"
MAX_REACH = 20_000.0
"""m from the origin to a point that is given in degrees."""


@dataclass(frozen=True)
class KnownLength(Length):
    pixels: Segment = setting(MISSING, "its two ends, on the ground")
    metres: float = setting(MISSING, "its length", 0.01, 2000)


@dataclass(frozen=True)
class PointPair(Pair):
    pixel: Point = setting(MISSING, "[column, row]")
    ground: Point = setting(MISSING, "[x, y] in m; or give `lat_lon`")
    lat_lon: LatLon | None = None
    """If the pair came from this, `ground` is set by `placed`."""

    @classmethod
    def from_yaml(cls, value: Any, where: str, folder: Path) -> "PointPair":
        if not isinstance(value, dict) or "lat_lon" not in value:
            return parse_fields(cls, value, where, folder)
        if "ground" in value:
            raise InputError(f"{where}: has both `ground` and `lat_lon`; keep one")
        rest = {key: item for key, item in value.items() if key != "lat_lon"}
        pair = parse_fields(cls, rest | {"ground": [0, 0]}, where, folder)
        return replace(pair, lat_lon=LatLon.from_yaml(value["lat_lon"], f"{where}.lat_lon"))

    def placed(self, origin: LatLon | None) -> "PointPair":
        """With `ground` in metres from the site's origin."""
        if self.lat_lon is None or origin is None:
            return self
        x, y = to_metres(origin, self.lat_lon)[0].round(4).tolist()
        if not math.hypot(x, y) < MAX_REACH:
            raise InputError(
                f"{list(self.lat_lon)} is {math.hypot(x, y) / 1000:.0f} km from the origin "
                f"{list(origin)}; give the latitude first, and check each digit"
            )
        return replace(self, ground=(x + 0.0, y + 0.0))


def first_lat_lon(cameras: Iterable[Iterable[PointPair]]) -> LatLon | None:
    """The origin of a site that names none."""
    return next((pair.lat_lon for pairs in cameras for pair in pairs if pair.lat_lon), None)


@dataclass(frozen=True)
class Calibration:
    points: tuple[PointPair, ...] = setting((), "four or more pixels with their ground positions")
    intrinsics: Path | None = setting(None, "a camera_calibration file, or `camera_info`")
    camera: str | None = setting(None, "which one of a Kalibr chain, such as cam1")
    position: tuple[float, float, float] | None = setting(None, "of the optical frame, in m")
    orientation: tuple[float, float, float, float] | None = setting(None, "x, y, z, w")
    pose: Literal["tf"] | None = setting(None, "`tf`, in place of position and orientation")
    file: Path | None = setting(None, "a Tsai XML file, or YAML with the keys of this block")
    metres_per_pixel: float | None = setting(None, "the picture is the ground", 1e-4, 100)
    lengths: tuple[KnownLength, ...] = setting((), "things of known length on the ground")
    parallels: tuple[tuple[Segment, ...], ...] = setting((), "groups of parallel ground lines")
    uprights: tuple[Segment, ...] = setting((), "lines that are vertical")

    @classmethod
    def from_yaml(cls, value: Any, where: str, folder: Path) -> "Calibration":
        given = parse_fields(cls, value, where, folder)
        if given.file is None or given.file.suffix.lower() == ".xml":
            return given
        document = read_yaml(given.file)
        if not isinstance(document, dict) or document.pop("version", None) != FILE_VERSION:
            raise InputError(
                f"{where}.file: {given.file} is not a calibration of version {FILE_VERSION}; "
                "if it holds intrinsics, name it under `intrinsics`; if it is newer, upgrade"
            )
        if "file" in document:
            raise InputError(f"{where}.file: {given.file} names another file; name that directly")
        stored = parse_fields(cls, document, f"{where}.file ({given.file})", given.file.parent)
        return replace(stored, file=None)

    def __post_init__(self) -> None:
        posed = self.position is not None or self.orientation is not None
        plain = self.file is not None, self.metres_per_pixel is not None
        forms = bool(self.points), bool(self.lengths), posed, bool(self.pose), *plain
        if sum(forms) != 1 or (self.intrinsics and any(plain)):
            raise InputError(
                "give exactly one of: `points`; `lengths`; `intrinsics` with `position` and "
                "`orientation`, or with `pose`; `file`; `metres_per_pixel`"
            )
        if (self.parallels or self.uprights) and not self.lengths:
            raise InputError("`parallels` and `uprights` go with `lengths`")
        if posed and None in (self.intrinsics, self.position, self.orientation):
            raise InputError("a pose needs all of `intrinsics`, `position` and `orientation`")
        if self.camera and self.intrinsics is None:
            raise InputError("`camera` goes with `intrinsics` that name a Kalibr chain")
        if self.pose and self.intrinsics is None:
            raise InputError("`pose: tf` needs `intrinsics`: a file, or `camera_info`")

    @property
    def needs_camera_info(self) -> bool:
        return self.intrinsics is not None and self.intrinsics.name == FROM_TOPIC

    def placed(self, origin: LatLon | None) -> "Calibration":
        return replace(self, points=tuple(pair.placed(origin) for pair in self.points))

    def of_camera(self, name: str, source: str | None) -> "Calibration":
        """With the `camera` of a Kalibr chain that has this name or topic, if none is given."""
        if self.camera or self.intrinsics is None or self.needs_camera_info:
            return self
        return replace(self, camera=chain_camera(self.intrinsics, name, source))

    def marks(self, image_size: tuple[int, int], lens: Lens | None) -> Marks:
        return _kept(Marks(image_size, self.lengths, self.parallels, self.uprights, lens))

    def fit(self, image_size: tuple[int, int], lens: Lens | None = None) -> CameraModel:
        """The camera that this describes; `lens` takes the place of `intrinsics`."""
        if self.metres_per_pixel is not None:
            return Overhead(self.metres_per_pixel, image_size[1])
        if self.file is not None:
            return _above_ground(read_tsai(self.file, image_size))
        if lens is not None:
            lens = lens.resized(image_size)
        elif self.intrinsics is not None:
            lens = read_lens(self.intrinsics, image_size, self.camera)
        if self.lengths:
            marks = self.marks(image_size, lens)
            with located("lengths"):
                return marks.camera(marks.best)
        if self.points:
            pixels, ground = [p.pixel for p in self.points], [p.ground for p in self.points]
            try:
                return fit_points(pixels, ground, image_size, lens)
            except InputError as error:
                if self.points[0].lat_lon and "mirrored" in str(error):
                    raise InputError("points: are mirrored; give the latitude first") from None
                raise InputError(f"points: {error}") from None
        assert lens is not None
        rotation = _rotation(np.array(self.orientation)).T
        return _above_ground(Perspective(lens, rotation, np.array(self.position)))


@functools.lru_cache(64)
def _kept(marks: Marks) -> Marks:
    """The first of equal marks, which holds their fit."""
    return marks


def _above_ground(camera: Perspective) -> Perspective:
    if camera.position[2] <= 0:
        raise InputError(
            f"the camera is at z = {camera.position[2]:.2f} m; z is up from the ground"
        )
    return camera


def _rotation(quaternion: Floats) -> Floats:
    length = np.linalg.norm(quaternion)
    if abs(length - 1) > 0.02:
        raise InputError(f"orientation has length {length:.3g}; give a unit quaternion x, y, z, w")
    x, y, z, w = quaternion / length
    skew = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return np.asarray(np.eye(3) + 2 * w * skew + 2 * skew @ skew)
