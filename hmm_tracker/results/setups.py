"""A site's calibrations and places as plain values, to be stored with its tracks."""

import dataclasses
import json
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from hmm_tracker.calibration.camera_model import CameraModel, Overhead, Perspective
from hmm_tracker.calibration.lens import Lens
from hmm_tracker.errors import InputError
from hmm_tracker.events.gates import gate_names
from hmm_tracker.results.logbook import Setup, Video
from hmm_tracker.site import Camera, Site
from hmm_tracker.site.calibration import Calibration
from hmm_tracker.site.coverage import samples, sees
from hmm_tracker.site.geometry import Polygon
from hmm_tracker.sources.recording import Recording

SAME_PLACE = 0.02
"""m by which two calibrations may differ on the ground, and be the same."""


def setup_of(site: Site) -> Setup:
    cameras = {name: _stored(camera) for name, camera in site.cameras.items()}
    shapes = {name: site.gates.get(name, site.area) for name in gate_names(site)}
    gates = {name: shape.array.tolist() for name, shape in shapes.items() if shape}
    zones = {name: zone.polygon.points for name, zone in site.zones.items()}
    text = json.dumps([cameras, gates, site.lines, site.crossings, zones])
    return Setup(f"{zlib.crc32(text.encode()):08x}", *json.loads(text))


def videos_of(site: Site, recording: Recording) -> Iterator[Video]:
    for name in recording.cameras:
        late = site.camera(name).time_offset
        for start, end, path, pace in recording.files(name):
            yield Video(start + late, end + late, name, str(path.absolute()), pace)


def stored_cameras(setup: Setup) -> dict[str, Camera]:
    """Those whose calibration is known."""
    return {name: _camera(name, view) for name, view in setup.cameras.items() if view}


def check_calibration(site: Site, setup: Setup, results: object) -> None:
    """Refuse a site whose cameras would put the same pictures elsewhere, or at another time."""
    stored = stored_cameras(setup)
    renamed = [camera for name, camera in site.cameras.items() if name not in setup.cameras]
    for name, then in stored.items():
        now = [site.cameras[name]] if name in site.cameras else renamed
        if now and not any(_same(then, camera, site.area) for camera in now):
            raise InputError(
                f"{site.path}: the calibration or time_offset of camera {name} has changed since "
                f"{results} was tracked; run the recording again, or restore the old values"
            )


def _same(then: Camera, now: Camera, area: Polygon | None) -> bool:
    if then.time_offset != now.time_offset:
        return False
    if now.fitted is None or area is None:  # it comes from the recording
        return True
    ground = samples(area, 12)
    if not len(ground := ground[sees(then, ground)]):
        return False
    pixels = then.model.project(np.c_[ground, np.zeros(len(ground))])
    scaled = (pixels + 0.5) * np.divide(now.image_size, then.image_size) - 0.5
    moved = np.hypot(*(now.model.to_ground(scaled) - then.model.to_ground(pixels)).T)
    return bool(np.mean(moved < SAME_PLACE) > 0.9)


def _stored(camera: Camera) -> dict[str, Any] | None:
    if (model := camera.fitted) is None:
        return None
    values = dataclasses.asdict(model)
    if isinstance(model, Perspective):
        values |= {"rotation": model.rotation.tolist(), "position": model.position.tolist()}
    ignore = [polygon.array.tolist() for polygon in camera.ignore]
    kept = {"image_size": camera.image_size, "time_offset": camera.time_offset, "ignore": ignore}
    return kept | values


def _camera(name: str, view: Mapping[str, Any]) -> Camera:
    model: CameraModel
    if lens := view.get("lens"):
        values: dict[str, Any] = {
            k: tuple(v) if isinstance(v, list) else v for k, v in lens.items()
        }
        model = Perspective(Lens(**values), np.array(view["rotation"]), np.array(view["position"]))
    else:
        model = Overhead(view["metres_per_pixel"], view["rows"])
    return Camera(
        image_size=tuple(view["image_size"]),
        calibration=Calibration(metres_per_pixel=1.0),  # unused beside `fitted`
        time_offset=view["time_offset"],
        ignore=tuple(map(polygon_of, view["ignore"])),
        name=name,
        fitted=model,
    )


def polygon_of(corners: list[list[float]]) -> Polygon:
    return Polygon(tuple((x, y) for x, y in corners))
