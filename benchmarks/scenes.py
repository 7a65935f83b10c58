"""Synthetic sites for the accuracy and speed benchmarks, and for the tests."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hmm_tracker.calibration.camera_model import Perspective
from hmm_tracker.calibration.lens import Lens
from hmm_tracker.records import Track, TrackFrame
from hmm_tracker.site import Site, parse_site
from hmm_tracker.yaml_file import read_yaml

ALL_CLASSES = "pedestrian", "bicycle", "car", "van", "truck", "bus"


def pole(
    position: Sequence[float],
    target: Sequence[float],
    degrees: float = 70,
    size: tuple[int, int] = (640, 480),
) -> dict[str, Any]:
    """The site-file entry of a level camera that looks at a ground point, `degrees` across."""
    forward = np.subtract([*target, 0.0], position)
    right = np.cross(forward, [0, 0, 1.0])
    axes = np.array([right, np.cross(forward, right), forward])
    focal = size[0] / 2 / math.tan(math.radians(degrees) / 2)
    lens = Lens(size, (focal, focal), ((size[0] - 1) / 2, (size[1] - 1) / 2))
    rotation = axes / np.linalg.norm(axes, axis=1, keepdims=True)
    model = Perspective(lens, rotation, np.array(position, float))
    pixels = np.array([(0.1, 0.9), (0.9, 0.9), (0.8, 0.5), (0.2, 0.5), (0.5, 0.7)]) * size
    pairs = zip(pixels.tolist(), model.to_ground(pixels).tolist(), strict=True)
    points = [{"pixel": pixel, "ground": ground} for pixel, ground in pairs]
    return {"image_size": list(size), "calibration": {"points": points}}


def box(x0: float, y0: float, x1: float, y1: float) -> list[list[float]]:
    return [[x0, y0], [x1, y0], [x1, y1], [x0, y1]]


def make_site(cameras: dict[str, Any], area: list[list[float]], **more: Any) -> Site:
    return parse_site({"version": 1, "cameras": cameras, "area": area, **more})


def junction_from_two_poles(site_file: Path) -> Site:
    """The ground of a real junction's site file, under two synthetic cameras."""
    document = read_yaml(site_file)
    document["cameras"] = {
        "northwest": pole((-20, 24, 14), (-5, -2), 85, (960, 540)),
        "southeast": pole((20, -22, 14), (0, -2), 85, (960, 540)),
    }
    document["classes"].append("bus")
    return parse_site(document)


def square(cameras: Sequence[str] = ("south", "east"), error: float = 0.0) -> Site:
    """A 12 m square under two low cameras. The east one's ground points are `error` m off."""
    views = {"south": pole((-2, -16, 3), (0, -2), 60), "east": pole((16, -2, 3), (2, 0), 60)}
    for point in views["east"]["calibration"]["points"]:
        point["ground"][1] += error  # across its line of sight, where it shows most
    return make_site({name: views[name] for name in cameras}, box(-6, -6, 6, 6))


def street(classes: Sequence[str], **more: Any) -> Site:
    """28 m of road, seen from the side."""
    camera = pole((-3, -22, 9), (0, 0), 75, (480, 270))
    return make_site({"a": camera}, box(-14, -6, 14, 6), classes=list(classes), **more)


def back_to_back() -> Site:
    """A passage under two cameras on one pole. Their views meet in the plane x = 0."""
    nadir_to_centre = 8 * math.tan(math.radians(35)) * 3 / 4
    views = {
        "west": pole((0, 0, 8), (-nadir_to_centre, 0)),
        "east": pole((0, 0, 8), (nadir_to_centre, 0)),
    }
    return make_site(views, box(-8, -3, 8, 3))


def scripted(
    paths: Iterable[tuple[str, Sequence[tuple[float, float, float]]]],
    seconds: float,
    fps: float = 10,
) -> list[TrackFrame]:
    """A scene of objects that go straight between (time, x, y) waypoints. Ids count from 1."""
    scene: list[list[Track]] = [[] for _ in range(round(seconds * fps))]
    for number, (name, waypoints) in enumerate(paths, 1):
        times, xs, ys = np.transpose(waypoints)
        legs = np.diff([xs, ys]) / np.diff(times)
        heading = next((math.atan2(vy, vx) for vx, vy in legs.T if vx or vy), 0.0)
        for index, tracks in enumerate(scene):
            if times[0] <= (time := index / fps) < times[-1]:
                vx, vy = legs[:, np.searchsorted(times, time, "right") - 1]
                heading = math.atan2(vy, vx) if vx or vy else heading
                x, y = float(np.interp(time, times, xs)), float(np.interp(time, times, ys))
                tracks.append(Track(number, name, x, y, vx, vy, heading))
    return [TrackFrame(index / fps, tuple(tracks)) for index, tracks in enumerate(scene)]
