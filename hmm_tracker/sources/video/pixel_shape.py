"""Fits a camera and its video to each other where the video's pixels are not square."""

from dataclasses import replace

from hmm_tracker.errors import InputError
from hmm_tracker.site import Camera
from hmm_tracker.site.geometry import Point, Polygon
from hmm_tracker.sources.recording import Size
from hmm_tracker.sources.video.clips import Clip, Decoded

MAX_STRETCH = 0.1
"""By which pixels may be out of square, and the calibration still holds."""


def fitting_size(camera: Camera, frame: Clip | Decoded) -> Size:
    """The size that has the camera's shape: as a player shows the frame, or as it is stored."""
    try:
        camera.check_frame_size(*frame.stored_size)
    except InputError:
        camera.check_frame_size(*frame.size)
        return frame.size
    return frame.stored_size


def in_square_pixels(camera: Camera, clip: Clip, convert: bool) -> Camera:
    """The camera, widened if it was calibrated by points in the pixels that the clip stores."""
    size, given = fitting_size(camera, clip), camera.calibration
    stretch = clip.size[0] * size[1] / (clip.size[1] * size[0])
    if abs(stretch - 1) <= MAX_STRETCH or given.intrinsics or given.file:
        return camera  # a lens states the shape of its pixels
    width, height = camera.image_size
    wide = round(width * stretch)
    if not (convert and given.points):
        raise InputError(
            f"camera {camera.name}: it is calibrated on pixels that are not square; set its "
            f"image_size to [{wide}, {height}] and multiply every pixel's column by {stretch:.4g}, "
            "or calibrate it afresh"
        )

    def moved(pixel: Point) -> Point:
        return (pixel[0] + 0.5) * wide / width - 0.5, pixel[1]

    given = replace(given, points=tuple(replace(p, pixel=moved(p.pixel)) for p in given.points))
    ignore = tuple(Polygon(tuple(map(moved, polygon.points))) for polygon in camera.ignore)
    size = wide, height
    return replace(
        camera, image_size=size, calibration=given, ignore=ignore, fitted=given.fit(size)
    )
