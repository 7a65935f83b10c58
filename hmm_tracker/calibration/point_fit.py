"""Recovers a camera from pairs of pixels and ground points."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import ArrayLike

from hmm_tracker.calibration.camera_model import Perspective
from hmm_tracker.calibration.lens import Lens
from hmm_tracker.errors import InputError
from hmm_tracker.records import Floats


@dataclass(frozen=True)
class Pair:
    pixel: tuple[float, float]
    ground: tuple[float, float]


def fit_points(
    pixels: ArrayLike, ground: ArrayLike, image_size: tuple[int, int], lens: Lens | None = None
) -> Perspective:
    """The camera that shows `ground` (N x 2, metres) at `pixels` (N x 2).

    Without a lens, the focal length is the one with which a rigid pose fits best. The ground is
    then mapped by the points' homography, which absorbs a crop or pixels that are not square,
    and the pose supplies the vertical.
    """
    seen, world = np.asarray(pixels, float), np.asarray(ground, float)
    if len(seen) < 4:
        raise InputError(f"{len(seen)} points are too few; give four or more")
    if 0 < np.ptp(world, axis=0).max() < 0.01:
        raise InputError(
            "the ground points lie within 1 cm, as degrees would; give them in metres, or as "
            "latitude and longitude (`lat_lon`)"
        )
    _check_spread(seen, "pixels")
    _check_spread(world, "ground points")
    middle = world.mean(0)
    world = world - middle
    fitted = lens or _best_lens(seen, world, image_size)
    rays = fitted.rays(seen)
    flat = rays[:, :2] / rays[:, 2:]
    plane = _homography(world, flat)
    _, rotation, shift = _pose(world, flat, plane)
    if lens is None:
        scale = np.sqrt(np.linalg.norm(np.cross(plane[:, 0], plane[:, 1])))
        rotation, shift = np.c_[plane[:, :2] / scale, rotation[:, 2]], plane[:, 2] / scale
    position = np.r_[middle, 0] - np.linalg.solve(rotation, shift)
    if not position[2] > 0:
        raise InputError("the points put the camera under the ground; check each pair")
    return Perspective(fitted, rotation, position)


def _check_spread(points: Floats, name: str) -> None:
    """A homography needs four points of which no three share a line."""
    distinct = np.unique(points, axis=0)
    for skipped in range(len(distinct)):
        rest = np.delete(distinct, skipped, axis=0)
        spread = np.linalg.svd(rest - rest.mean(0), compute_uv=False) if len(rest) > 2 else (1, 0)
        if spread[1] < 2e-3 * spread[0]:
            raise InputError(f"the {name} are collinear, or all but one are; spread them out")


def _homography(world: Floats, flat: Floats) -> Floats:
    plane = cv2.findHomography(world, flat)[0]
    if plane is None or (np.c_[world, np.ones(len(world))] @ plane[2]).min() <= 0:
        raise InputError("no camera can see the points in this order; check for swapped pairs")
    if np.linalg.det(np.asarray(plane, float)) > 0:
        raise InputError(
            "the ground points are mirrored; seen from above, y must point left of x: "
            "swap the two, or negate one"
        )
    return np.asarray(plane, float)


def _pose(world: Floats, flat: Floats, plane: Floats) -> tuple[float, Floats, Floats]:
    """The RMS error in focal lengths, rotation and translation of the best rigid pose."""
    left, scales, right = np.linalg.svd(plane[:, :2], full_matrices=False)
    axes = left @ right
    turn = cv2.Rodrigues(np.c_[axes, np.cross(*axes.T)])[0]
    points, eye, none = np.c_[world, np.zeros(len(world))], np.eye(3), np.zeros(4)
    start = plane[:, 2:] / scales.mean()
    turn, shift = cv2.solvePnP(points, flat, eye, none, turn, start, True)[1:]
    error = cv2.projectPoints(points, turn, shift, eye, none)[0].reshape(-1, 2) - flat
    rotation = np.asarray(cv2.Rodrigues(turn)[0], float)
    return float(np.sqrt((error**2).sum(1).mean())), rotation, np.asarray(shift, float).ravel()


def _best_lens(seen: Floats, world: Floats, size: tuple[int, int]) -> Lens:
    centre = ((size[0] - 1) / 2, (size[1] - 1) / 2)
    plane = _homography(world, seen - centre)

    def cost(log_focal: float) -> float:
        focal = max(size) * np.exp(log_focal)
        scaled = plane / [[focal], [focal], [1]]
        error = focal * _pose(world, (seen - centre) / focal, scaled)[0]
        # From straight above every focal length fits; the weak prior then picks a normal lens.
        return float(len(seen) * np.log(error**2 + 0.01) + 0.2 * log_focal**2)

    best = 0.7
    for reach in (2.2, 0.3, 0.04, 0.005):
        best = min(best + np.linspace(-reach, reach, 15), key=cost)
    focal = float(max(size) * np.exp(best))
    return Lens(size, (focal, focal), centre)
