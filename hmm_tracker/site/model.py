"""What a site file says."""

from dataclasses import MISSING, dataclass, replace
from pathlib import Path
from typing import Any

from hmm_tracker.errors import InputError
from hmm_tracker.site.calibration import Calibration
from hmm_tracker.site.camera_model import CameraModel
from hmm_tracker.site.classic_settings import ClassicSettings
from hmm_tracker.site.event_settings import EventSettings, Zone
from hmm_tracker.site.geometry import Point, Polygon
from hmm_tracker.site.lens import Lens
from hmm_tracker.site.live_settings import LiveSettings
from hmm_tracker.site.schema import parse_fields, setting, suggest
from hmm_tracker.site.tracker_settings import ForegroundSettings, TrackerSettings


@dataclass(frozen=True)
class ObjectClass:
    """A kind of object, as an upright cuboid."""

    name: str = setting(MISSING, "the name in outputs")
    size: tuple[float, float, float] = setting(MISSING, "length, width, height in m", 0.05, 40)
    max_speed: float = setting(10.0, "m/s; nothing of this class moves faster", 0.1, 100)
    roof: float = setting(1.0, "the length at the top, as a share of that at the ground", 0.1, 1)

    @classmethod
    def from_yaml(cls, value: Any, where: str, folder: Path) -> "ObjectClass":
        if isinstance(value, str):
            if value not in PRESETS:
                raise InputError(f"{where}: '{value}' is no preset; {suggest(value, PRESETS)}")
            return PRESETS[value]
        if isinstance(value, dict) and (preset := PRESETS.get(str(value.get("name")))):
            value = {
                "size": preset.size,
                "max_speed": preset.max_speed,
                "roof": preset.roof,
            } | value
        return parse_fields(cls, value, where, folder)


PRESETS = {
    preset.name: preset
    for preset in (
        ObjectClass("pedestrian", (0.5, 0.5, 1.72), 4.0),
        ObjectClass("bicycle", (1.7, 0.6, 1.75), 12.0, 0.35),
        ObjectClass("car", (4.3, 1.8, 1.5), 45.0, 0.6),
        ObjectClass("van", (5.3, 2.0, 2.3), 45.0, 0.8),
        ObjectClass("truck", (8.5, 2.5, 3.4), 35.0, 0.9),
        ObjectClass("bus", (12.0, 2.55, 3.1), 35.0),
    )
}


@dataclass(frozen=True)
class Camera:
    """One fixed camera. Pixels refer to `image_size`, with (0, 0) the centre of the first."""

    image_size: tuple[int, int] = setting(MISSING, "[width, height] in pixels", 16, 16384)
    calibration: Calibration = setting(MISSING, "points, a pose, a file or metres_per_pixel")
    source: str | None = setting(None, "a topic, file, image folder, stream URL or device")
    fps: float | None = setting(None, "overrides a file's frame rate", 0.1, 1000)
    time_offset: float = setting(0.0, "s added to this camera's stamps")
    ignore: tuple[Polygon, ...] = setting((), "pixel polygons that carry no evidence")
    name: str = ""
    fitted: CameraModel | None = None
    """None while the intrinsics are still to come from a CameraInfo message."""

    @property
    def model(self) -> CameraModel:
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
class Site:
    """One installation."""

    version: int = setting(MISSING, "the format of this file: 1")
    frame_id: str = setting("map", "the frame of published positions")
    cameras: dict[str, Camera] = setting(dict, "by name")
    classes: tuple[ObjectClass, ...] = setting((PRESETS["pedestrian"],), "what to track")
    area: Polygon | None = setting(None, "the ground on which objects are tracked")
    gates: dict[str, Polygon] = setting(dict, "where objects come and go")
    lines: dict[str, tuple[Point, Point]] = setting(dict, "directed counting lines")
    zones: dict[str, Zone] = setting(dict, "places with rules")
    map: Map | None = setting(None, "a picture of the ground")
    foreground: ForegroundSettings = setting(ForegroundSettings, "image to mask")
    tracker: TrackerSettings = setting(TrackerSettings, "masks to tracks")
    classic: ClassicSettings = setting(ClassicSettings, "the methods other than hmm")
    events: EventSettings = setting(EventSettings, "tracks to events")
    live: LiveSettings = setting(LiveSettings, "stamp alignment, time-outs and storage")
    path: Path = Path("site.yaml")
    """The file that this came from. Other paths are relative to its folder."""

    def camera(self, name: str) -> Camera:
        if name not in self.cameras:
            cure = suggest(name, self.cameras) if self.cameras else "add it under `cameras`"
            raise InputError(f"{self.path}: no camera is named '{name}'; {cure}")
        return self.cameras[name]

    def with_lens(self, name: str, lens: Lens) -> "Site":
        """This site, with the intrinsics that a camera's CameraInfo gave."""
        camera = self.camera(name)
        fitted = camera.calibration.fit(camera.image_size, lens)
        return replace(self, cameras=self.cameras | {name: replace(camera, fitted=fitted)})
