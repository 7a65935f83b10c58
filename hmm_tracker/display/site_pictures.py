"""The pictures of `hmm-tracker check`."""

import math
from pathlib import Path

import cv2
import numpy as np

from hmm_tracker.calibration.point_advice import point_errors
from hmm_tracker.display import drawing
from hmm_tracker.display.drawing import label
from hmm_tracker.display.ground_map import MapPainter, extent
from hmm_tracker.records import Floats, Image, Track
from hmm_tracker.site import Camera, Site, advice
from hmm_tracker.site.coverage import ignored_pixels, samples, sees

WIDTH, SIDE = 1100, 900
IGNORED, POINT, ERROR = (100, 110, 255), (255, 214, 53), (60, 60, 255)
COVERAGE = {
    "no camera": (70, 70, 215),
    "too small to track well": (50, 160, 225),
    "one camera": (150, 125, 70),
    "two or more": (110, 160, 70),
}


def is_drawing(path: Path) -> bool:
    """Whether `check` drew this, by its size and by the legend of the coverage beside it."""
    picture, coverage = (cv2.imread(str(p)) for p in (path, path.with_name("coverage.png")))
    if picture is None or coverage is None or coverage.shape[:2] != (SIDE, SIDE):
        return False
    legend = [tuple(coverage[20 + 22 * row, 20]) for row in range(len(COVERAGE))]
    return legend == list(COVERAGE.values()) and picture.shape[1] in (SIDE, WIDTH)


def camera_picture(site: Site, camera: Camera, picture: Image | None) -> Image:
    """The grid, the places, the points' errors and boxes of true size, over a frame if given."""
    size = WIDTH, max(round(WIDTH * camera.image_size[1] / camera.image_size[0]), 8)
    image = np.full((size[1], size[0], 3), drawing.PANEL, np.uint8)
    if picture is not None:
        image[:] = np.atleast_3d(cv2.resize(picture, size, interpolation=cv2.INTER_CUBIC))
    painter, layer = drawing.CameraPainter(site, camera.name, size), image.copy()
    low, high = extent(site)
    step = drawing.round_step(float((high - low).max()), 24)
    for line in drawing.grid_lines(low, high, step):
        painter.stroke(layer, line, drawing.WHITE)
    layer[ignored_pixels(camera, size)] = IGNORED
    cv2.addWeighted(layer, 0.35, image, 0.65, 0, image)
    painter.places(image)
    painter.tracks(image, _specimens(site, camera))
    pairs = camera.calibration.points
    for index, metres in enumerate(point_errors(camera.model, pairs)[1]):
        clicked = painter.scaled(pairs[index].pixel)
        fitted = painter.project(np.array([pairs[index].ground]))
        ends = np.nan_to_num([clicked, fitted[0]]).clip(-1e5, 1e5).round().astype(int).tolist()
        cv2.line(image, ends[0], ends[1], ERROR, 2, cv2.LINE_AA)
        cv2.circle(image, ends[0], 4, POINT, -1, cv2.LINE_AA)
        label(image, f"{index + 1}: {metres:.2f} m", clicked - [0, 7], POINT)
    for index, length in enumerate(camera.calibration.lengths):
        start, end = (painter.scaled(pixel) for pixel in length.pixels)
        ends = np.rint([start, end]).astype(int).tolist()
        cv2.line(image, ends[0], ends[1], POINT, 2, cv2.LINE_AA)
        label(image, f"{index + 1}: {length.metres:g} m", (start + end) / 2 - [0, 7], POINT)
    note = f"{camera.name}: grid lines {step:g} m apart" + ", red is ignored" * bool(camera.ignore)
    label(image, note, (8, size[1] - 6), drawing.WHITE, False, 0.5)
    return image


def _specimens(site: Site, camera: Camera) -> list[Track]:
    """The first and the smallest class, standing at a few places far apart."""
    assert site.area is not None
    ground = samples(site.area, 16)
    ground = ground[
        sees(camera, ground) & (site.area.distance(ground) < -0.05 * site.area.area**0.5)
    ]
    chosen: list[Floats] = []
    for _ in range(min(4, len(ground))):
        others = np.array(chosen or [ground.mean(0)])
        chosen.append(ground[np.linalg.norm(ground[:, None] - others, axis=2).min(1).argmax()])
    kinds = site.classes[0], min(site.classes, key=lambda kind: math.prod(kind.size))
    return [Track(-1, kinds[i % 2].name, x, y, 0, 0, 0) for i, (x, y) in enumerate(chosen)]


def coverage_picture(site: Site) -> Image:
    """The site from above, with the area coloured by how well it is seen."""
    side, cell = SIDE, 3
    painter = MapPainter(site, (side, side))
    image = painter.ground()
    if site.area is not None and advice.fitted_cameras(site):
        steps = np.arange(side // cell) * cell + (cell - 1) / 2
        ground = painter.to_ground(np.stack(np.meshgrid(steps, steps), -1).reshape(-1, 2))
        count, small = advice.view_count(site, ground), advice.apparent_size(site, ground)
        grade = np.select([count == 0, small < advice.SMALL_PIXELS, count == 1], [0, 1, 2], 3)
        shape = len(steps), len(steps), -1
        cells = np.c_[np.array(list(COVERAGE.values()))[grade], 0.7 * site.area.contains(ground)]
        layer = cells.reshape(shape).repeat(cell, 0).repeat(cell, 1)
        image[:] = image + layer[..., 3:] * (layer[..., :3] - image)
        for row, (meaning, colour) in enumerate(COVERAGE.items()):
            cv2.rectangle(image, (12, 12 + 22 * row), (28, 28 + 22 * row), colour, cv2.FILLED)
            label(image, meaning, (38, 30 + 22 * row), drawing.WHITE, False, 0.47)
    painter.places(image)
    painter.furniture(image)
    return image
