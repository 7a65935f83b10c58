"""Reads a site file, and checks its parts against each other."""

import contextlib
import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hmm_tracker.errors import InputError, located
from hmm_tracker.site.calibration import first_lat_lon
from hmm_tracker.site.coverage import samples, sees
from hmm_tracker.site.geo import LatLon
from hmm_tracker.site.geometry import Polygon
from hmm_tracker.site.model import Camera, Site
from hmm_tracker.site.rules import check_rules
from hmm_tracker.site.schema import parse_fields
from hmm_tracker.yaml_file import read_yaml

VERSION = 1
MAX_CAMERAS = 64
MAX_CLASSES = 16
MAX_REFERENCE_BYTES = 100_000_000
MAX_SIDE_M = 2000.0


def load_site(path: str | Path) -> Site:
    """Read and validate a site file. Raises InputError, naming the key and the cure."""
    return parse_site(read_yaml(Path(path)), Path(path))


def parse_site(document: Any, path: str | Path = "site.yaml") -> Site:
    """The site that a YAML document describes, as if it were stored at `path`."""
    path = Path(path)
    try:
        if isinstance(document, dict) and document.get("version", VERSION) not in (VERSION, "1"):
            raise InputError(f"version: this release reads version {VERSION}; set that, or upgrade")
        site = parse_fields(Site, document, "", path.parent)
        if len(site.cameras) > MAX_CAMERAS:
            raise InputError(f"cameras: {len(site.cameras)} are given; the limit is {MAX_CAMERAS}")
        points = (camera.calibration.points for camera in site.cameras.values())
        site = replace(site, origin=site.origin or first_lat_lon(points))
        _check_frames(site)
        cameras = {
            name: _fitted(name, camera, site.origin) for name, camera in site.cameras.items()
        }
        site = replace(site, path=path, cameras=cameras, area=site.area or _picture_area(cameras))
        _check_classes(site)
        _check_ground(site)
        _check_seen(site)
        check_rules(site)
    except InputError as error:
        raise InputError(" ".join(f"{path}: {error}".splitlines())) from None
    return site


def _check_frames(site: Site) -> None:
    """Lengths put the ground's origin under their camera, and turn y the way that it looks."""
    own = [name for name, camera in site.cameras.items() if camera.calibration.lengths]
    if len(own) > 1 or (own and site.origin):
        raise InputError(
            f"cameras.{own[-1]}.calibration: `lengths` set the ground's origin and axes, so they "
            "suit one camera, and no `origin` or `lat_lon`; give this one `points`"
        )


def _fitted(name: str, camera: Camera, origin: LatLon | None) -> Camera:
    if not re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9]){0,63}", name):
        raise InputError(
            f"cameras.{name}: the name becomes part of a topic; "
            "start with a letter and use letters, digits and single underscores"
        )
    with located(f"cameras.{name}.calibration"):
        calibration = camera.calibration.placed(origin).of_camera(name, camera.source)
        awaits = calibration.needs_camera_info or calibration.pose
        fitted = None if awaits else calibration.fit(camera.image_size)
    data = _reference_data(camera.reference) if camera.reference else b""
    return replace(camera, name=name, calibration=calibration, fitted=fitted, reference_data=data)


def _reference_data(path: Path) -> bytes:
    """Only what watches the camera needs it, and refuses to go on without."""
    with contextlib.suppress(OSError, ValueError):
        if path.is_file() and path.stat().st_size <= MAX_REFERENCE_BYTES:
            return path.read_bytes()
    return b""


def _picture_area(cameras: dict[str, Camera]) -> Polygon | None:
    """Only a camera whose picture is the ground says where the area is."""
    if not cameras:
        return None
    camera = next(iter(cameras.values()))
    scale = camera.calibration.metres_per_pixel
    if scale is None:
        raise InputError("area: missing; list the corners of the ground to be tracked, in m")
    x, y = camera.image_size[0] * scale, camera.image_size[1] * scale
    return Polygon(((0.0, 0.0), (x, 0.0), (x, y), (0.0, y)))


def _check_classes(site: Site) -> None:
    names = [kind.name for kind in site.classes]
    if not 1 <= len(names) <= MAX_CLASSES:
        raise InputError(f"classes: {len(names)} are given; give 1 to {MAX_CLASSES}")
    for name in names:
        if names.count(name) > 1 or not name:
            raise InputError(f"classes: '{name}' is empty or given twice; name each class once")


def _check_ground(site: Site) -> None:
    if site.area is not None and (sides := np.ptp(site.area.array, axis=0)).max() > MAX_SIDE_M:
        raise InputError(
            f"area: {sides[0]:.0f} m by {sides[1]:.0f} m is past the limit of {MAX_SIDE_M:.0f} m "
            "a side; give its corners in metres"
        )
    for key, places in (("lines", site.lines), ("crossings", site.crossings)):
        for name, (start, end) in places.items():
            if start == end:
                raise InputError(f"{key}.{name}: both ends are the same point; move one")
            if math.dist(start, end) < 0.01:
                raise InputError(
                    f"{key}.{name}: its ends are within 1 cm; give metres, not degrees"
                )
    overhead = [c.name for c in site.cameras.values() if c.calibration.metres_per_pixel]
    if overhead and len(site.cameras) > 1:
        raise InputError(
            f"cameras.{overhead[0]}.calibration: metres_per_pixel is for a single camera; "
            "calibrate with ground points"
        )


def _check_seen(site: Site) -> None:
    if site.area is None or not site.cameras:
        return
    if any(camera.fitted is None for camera in site.cameras.values()):
        return
    heights = (0.0, max(kind.size[2] for kind in site.classes))
    places = {"area": site.area} | {f"gates.{name}": gate for name, gate in site.gates.items()}
    for where, polygon in places.items():
        lattices = (samples(polygon, across) for across in (8, 200))
        cameras = site.cameras.values()
        if not any(sees(c, at, z).any() for at in lattices for c in cameras for z in heights):
            raise InputError(
                f"{where}: no camera sees any of it; move it into view, or check the calibration"
            )
