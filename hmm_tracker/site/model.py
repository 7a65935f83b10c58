"""What a site file says."""

from collections.abc import Iterable
from dataclasses import MISSING, dataclass, field, replace
from pathlib import Path
from typing import Any, Literal
from zoneinfo import ZoneInfo

import numpy as np

from hmm_tracker.calibration.camera_model import CameraModel
from hmm_tracker.calibration.lens import Lens
from hmm_tracker.errors import InputError
from hmm_tracker.records import Floats
from hmm_tracker.site.calibration import Calibration
from hmm_tracker.site.classes import PRESETS, ObjectClass, plain_name, preset_named
from hmm_tracker.site.clock import Clock
from hmm_tracker.site.event_settings import Classes, EventSettings, Zone
from hmm_tracker.site.geo import LatLon
from hmm_tracker.site.geometry import Gate, Point, Polygon
from hmm_tracker.site.schema import setting, suggest
from hmm_tracker.site.tracker_settings import (
    ClassicSettings,
    ForegroundSettings,
    LiveSettings,
    TrackerSettings,
)


@dataclass(frozen=True)
class Camera:
    """One fixed camera. Pixels refer to `image_size`, with (0, 0) the centre of the first."""

    image_size: tuple[int, int] = setting(MISSING, "[width, height] in pixels", 16, 16384)
    calibration: Calibration = setting(MISSING, "points, a pose, a file or metres_per_pixel")
    source: str | None = setting(None, "a topic, file, image folder, stream URL or device")
    fps: float | None = setting(None, "overrides a file's frame rate", 0.1, 1000)
    time_offset: float = setting(0.0, "s added to this camera's stamps")
    ignore: tuple[Polygon, ...] = setting((), "pixel polygons that carry no evidence")
    detections: str | None = setting(None, "a topic of another node's Detection2DArray")
    ca_file: Path | None = setting(None, "the certificate of an https or rtsps stream, as PEM")
    reference: Path | None = setting(None, "the picture on which the camera was calibrated")
    name: str = ""
    reference_data: bytes = field(default=b"", repr=False)
    """That file, if it could be read. It travels with the site, to workers on other hosts."""
    simulated: bool = False
    """Its footage was drawn by `simulate`, and so need not look like the reference."""
    fitted: CameraModel | None = None
    """None while the intrinsics or the pose are still to come from a message."""

    @property
    def model(self) -> CameraModel:
        if self.fitted is None and not self.calibration.needs_camera_info:
            raise InputError(
                f"cameras.{self.name}.calibration.pose: no transform has been seen; "
                "give `position` and `orientation` instead"
            )
        if self.fitted is None:
            raise InputError(
                f"cameras.{self.name}.calibration.intrinsics: no CameraInfo has been seen; "
                "name a camera_calibration file instead"
            )
        return self.fitted

    def check_frame_size(self, width: int, height: int) -> None:
        """Frames and masks may have any scale, but must keep the calibrated shape."""
        ours, rows = self.image_size, width * self.image_size[1] / self.image_size[0]
        if min(width, height) < 4 or abs(height - rows) > max(2.0, 0.01 * height):
            raise InputError(
                f"camera {self.name}: frames are {width}x{height}, but it is calibrated at "
                f"{ours[0]}x{ours[1]}; send frames of that shape, or calibrate again"
            )


@dataclass(frozen=True)
class Map:
    """A north-up picture of the ground, drawn under tracks."""

    image: Path = setting(MISSING, "a PNG or JPEG file")
    metres_per_pixel: float = setting(MISSING, "the picture's scale", 1e-4, 100)
    origin: Point = setting((0.0, 0.0), "the ground position of its bottom left corner")


@dataclass(frozen=True)
class Robot:
    """One that takes the live tracks as obstacles, and must not find itself among them."""

    frame: str = setting(MISSING, "its TF frame, such as base_link")
    radius: float = setting(0.5, "m from that frame within which a track is the robot", 0.05, 20)


@dataclass(frozen=True)
class DetectorSettings:
    """An object detector, whose boxes are evidence beside the masks."""

    model: str = setting(MISSING, "an ONNX file, or a Hugging Face repository that holds one")
    rate: float = setting(5.0, "Hz; the most detector frames a second", 0.01, 1000)
    threads: int = setting(1, "CPU threads for the model", 1, 64)

    def __post_init__(self) -> None:
        if not self.model.strip():
            raise InputError("`model` is empty; name an ONNX file or a repository")


@dataclass(frozen=True)
class Site:
    """One installation."""

    version: int = setting(MISSING, "the format of this file: 1")
    frame_id: str = setting("map", "the frame of published positions")
    cameras: dict[str, Camera] = setting(dict, "by name")
    classes: tuple[ObjectClass, ...] = setting((PRESETS["pedestrian"],), "what to track")
    area: Polygon | None = setting(None, "the ground on which objects are tracked")
    gates: dict[str, Gate] = setting(dict, "where objects come and go")
    lines: dict[str, tuple[Point, Point]] = setting(dict, "directed counting lines")
    crossings: dict[str, tuple[Point, Point]] = setting(dict, "crosswalks, from kerb to kerb")
    zones: dict[str, Zone] = setting(dict, "places with rules")
    map: Map | None = setting(None, "a picture of the ground")
    foreground: ForegroundSettings = setting(ForegroundSettings, "image to mask")
    tracker: TrackerSettings = setting(TrackerSettings, "masks to tracks")
    classic: ClassicSettings = setting(ClassicSettings, "the methods other than hmm")
    events: EventSettings = setting(EventSettings, "tracks to events")
    live: LiveSettings = setting(LiveSettings, "stamp alignment, time-outs and storage")
    detector: DetectorSettings | None = setting(None, "pictures to boxes")
    timezone: ZoneInfo | None = setting(None, "of bins and clock times, such as Europe/Berlin")
    name: str | None = setting(None, "the site's name in the report and the workbook")
    groups: dict[str, Classes] = setting(dict, "the client's classes, for the report and workbook")
    units: Literal["metric", "imperial"] = setting("metric", "of the report and the workbook")
    origin: LatLon | None = setting(None, "the latitude and longitude of ground (0, 0)")
    robots: tuple[Robot, ...] = setting((), "left out of `occupancy` and `obstacles`")
    path: Path = Path("site.yaml")
    """The file that this came from. Other paths are relative to its folder."""

    @property
    def clock(self) -> Clock:
        return Clock(self.timezone)

    @property
    def title(self) -> str:
        """The name for a reader. A file that is just called `site` goes by its folder's."""
        plain = self.path.stem == "site" and self.path.resolve().parent.name
        return self.name or plain or self.path.stem

    @property
    def known_classes(self) -> dict[str, ObjectClass]:
        """Its own, and the presets for tracks that have others."""
        return PRESETS | {kind.name: kind for kind in self.classes}

    def places(self) -> list[tuple[str, str, Floats]]:
        """The kind, the name and the corners or ends of each."""
        return [
            *(("gate", name, gate.array) for name, gate in self.gates.items()),
            *(("zone", name, zone.polygon.array) for name, zone in self.zones.items()),
            *(("line", name, np.array(ends)) for name, ends in self.lines.items()),
            *(("crossing", name, np.array(ends)) for name, ends in self.crossings.items()),
        ]

    def class_named(self, name: str) -> ObjectClass | None:
        """The site's class of that name, in any case or spelling."""
        alike = [kind for kind in self.classes if plain_name(kind.name) == plain_name(name)]
        return min(alike, key=lambda kind: kind.name != name, default=None)

    def preset_of(self, class_name: str) -> str | None:
        """What kind of road user a class in a table of tracks is, as the name of a preset."""
        kind = self.class_named(class_name) or preset_named(class_name)
        return kind.preset if kind else None

    def size_of(self, class_name: str) -> tuple[float, float, float]:
        """A class of which nothing is known is as large as a car."""
        return (self.class_named(class_name) or preset_named(class_name) or PRESETS["car"]).size

    def is_motor_vehicle(self, class_name: str) -> bool:
        return self.preset_of(class_name) not in ("pedestrian", "bicycle")

    def grouped(self, class_names: Iterable[str]) -> dict[str, list[str]]:
        """The classes under the client's names. One that is in no group keeps its own."""
        groups: dict[str, list[str]] = {name: [] for name in self.groups}
        for name in class_names:
            group = next((group for group, who in self.groups.items() if name in who), name)
            groups.setdefault(group, []).append(name)
        return {group: names for group, names in groups.items() if names}

    def camera(self, name: str) -> Camera:
        if name not in self.cameras:
            cure = suggest(name, self.cameras) if self.cameras else "add it under `cameras`"
            raise InputError(f"{self.path}: no camera is named '{name}'; {cure}")
        return self.cameras[name]

    def completed(self, name: str, lens: Lens | None = None, **pose: Any) -> "Site":
        """With a camera's lens from CameraInfo, and its `position` and `orientation` from TF."""
        camera = self.camera(name)
        pose = {key: tuple(values) for key, values in pose.items()}
        calibration = replace(camera.calibration, pose=None, **pose)
        camera = replace(camera, fitted=calibration.fit(camera.image_size, lens))
        return replace(self, cameras=self.cameras | {name: camera})
