"""Measures a set-up, and says where it will track badly."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from hmm_tracker.calibration.camera_model import CameraModel, Perspective
from hmm_tracker.calibration.length_advice import length_advice
from hmm_tracker.calibration.length_fit import Marks
from hmm_tracker.calibration.point_advice import calibration_advice
from hmm_tracker.errors import InputError
from hmm_tracker.records import Floats
from hmm_tracker.site import Camera, Site
from hmm_tracker.site.calibration import Calibration
from hmm_tracker.site.coverage import samples, sees
from hmm_tracker.site.rules import check_limits, doubtful_limits

SMALL_PIXELS = 8.0
LOW_DEGREES = 6.0


def marks_of(calibration: Calibration, size: tuple[int, int], model: CameraModel) -> Marks | None:
    """What a camera that is calibrated by lengths was fitted to."""
    if not calibration.lengths or not isinstance(model, Perspective):
        return None
    return calibration.marks(size, model.lens if calibration.intrinsics else None)


def fitted_cameras(site: Site) -> list[Camera]:
    return [camera for camera in site.cameras.values() if camera.fitted is not None]


def view_count(site: Site, ground: Floats) -> Floats:
    """How many cameras see the middle of the smallest class at each point (N x 2)."""
    height = min(kind.size[2] for kind in site.classes) / 2
    seen = [sees(camera, ground, height) for camera in fitted_cameras(site)]
    return np.asarray(np.reshape(seen, (-1, len(ground))).sum(0, float))


def apparent_size(site: Site, ground: Floats) -> Floats:
    """The extent of the smallest class at each point, in mask pixels, in its best view."""
    size = min((kind.size for kind in site.classes), key=math.prod)
    best = np.zeros(len(ground))
    for camera in fitted_cameras(site):
        feet = np.c_[ground, np.zeros(len(ground))]
        ends = [camera.model.project(feet + step) for step in np.diag([size[1], *size[1:]])]
        span = np.linalg.norm(ends - camera.model.project(feet), axis=2).max(0)
        shrink = min(1.0, math.sqrt(site.foreground.max_pixels / math.prod(camera.image_size)))
        best = np.fmax(best, span * shrink * sees(camera, ground, size[2] / 2))
    return best


def site_advice(site: Site) -> list[str]:
    """Each line names a key of the site file, the trouble and the cure."""
    advice = []
    for camera in fitted_cameras(site):
        lines = calibration_advice(camera.model, camera.calibration.points)
        if marks := marks_of(camera.calibration, camera.image_size, camera.model):
            lines += length_advice(marks, samples(site.area, 12) if site.area else None)
        if camera.fps is not None and camera.fps < 4:
            lines.append(f"at {camera.fps:g} frames a second ids get swapped; use 5 or more")
        advice += [f"cameras.{camera.name}: {line}" for line in lines]
    if site.cameras and len(fitted_cameras(site)) == len(site.cameras):
        advice += _coverage_advice(site)
    return [*advice, *_place_advice(site), *_limit_advice(site)]


def _limit_advice(site: Site) -> list[str]:
    try:
        check_limits(site)
    except InputError as error:
        return [f"{str(error).removeprefix(f'{site.path}: ')}. Until then, nothing is counted"]
    return list(doubtful_limits(site))


def _coverage_advice(site: Site) -> Iterator[str]:
    assert site.area is not None
    ground = samples(site.area, 80)
    seen = view_count(site, ground) > 0
    if (blind := 1 - seen.mean()) > 0.05:
        yield f"area: no camera sees {blind:.0%} of it, where tracks may end; trim it or add a view"
    if not len(ground := ground[seen]):
        return
    if (small := (apparent_size(site, ground) < SMALL_PIXELS).mean()) > 0.1:
        name = min(site.classes, key=lambda kind: math.prod(kind.size)).name
        yield (
            f"area: on {small:.0%} of it, a {name} is under {SMALL_PIXELS:g} pixels in the mask; "
            "trim the far end, zoom in, or raise foreground.max_pixels"
        )
    poles = [c.model.position for c in fitted_cameras(site) if c.model.position is not None]
    if poles:
        angles = [np.arctan2(p[2], np.linalg.norm(ground - p[:2], axis=1)) for p in poles]
        if (low := (np.degrees(np.max(angles, axis=0)) < LOW_DEGREES).mean()) > 0.25:
            yield (
                f"area: {low:.0%} of it is seen from under {LOW_DEGREES:g} degrees, where "
                "distances are poor and objects hide each other; trim it or mount higher"
            )
    for name, gate in site.gates.items():
        if (share := (view_count(site, samples(gate)) > 0).mean()) < 0.5:
            yield f"gates.{name}: only {share:.0%} of it is in view; move it further in"


def _place_advice(site: Site) -> Iterator[str]:
    if len(site.gates) == 1:
        yield "gates: movements are counted between gates, and there is only one; add the others"
    for (a, first), (b, second) in itertools.combinations(site.gates.items(), 2):
        if (first.distance(samples(second, 8)) < -0.3).mean() > 0.1:
            yield f"gates.{a}: overlaps gates.{b}, so movements may be confused; part them"
    if site.crossings and site.cameras and all(site.is_motor_vehicle(c.name) for c in site.classes):
        yield "crossings: they count pedestrians and cyclists; add those to `classes`"
    if site.area is None or not site.cameras:
        return
    places: dict[str, Any] = {f"gates.{name}": samples(gate) for name, gate in site.gates.items()}
    places |= {f"zones.{name}": samples(zone.polygon) for name, zone in site.zones.items()}
    places |= {f"lines.{name}": np.linspace(*line, 20) for name, line in site.lines.items()}
    places |= {f"crossings.{name}": np.linspace(*ends, 20) for name, ends in site.crossings.items()}
    for where, points in places.items():
        if site.area.distance(points).min() > 0.1:
            yield f"{where}: lies outside the area, where nothing is tracked; move it in"
    narrowest = min(kind.size[1] for kind in site.classes)
    if site.tracker.method == "hmm" and site.tracker.cell_size > narrowest:
        yield (
            f"tracker.cell_size: is wider than the narrowest class ({narrowest:g} m), which may "
            "be missed; use a third of that"
        )
