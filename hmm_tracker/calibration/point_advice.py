"""How well ground points fix a camera, and which of them to look at again."""

import functools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from hmm_tracker.calibration.camera_model import CameraModel, Perspective
from hmm_tracker.calibration.lens import Lens
from hmm_tracker.calibration.point_fit import Pair, fit_points
from hmm_tracker.errors import InputError
from hmm_tracker.records import Floats

POOR_METRES, POOR_PIXELS = 0.3, 2.0
"""A point fits badly if it is off by more than both."""


def point_errors(model: CameraModel, pairs: Sequence[Pair]) -> tuple[Floats, Floats]:
    """How far each pair is from the fit, in pixels and in metres on the ground."""
    pixels = np.array([pair.pixel for pair in pairs]).reshape(-1, 2)
    ground = np.array([pair.ground for pair in pairs]).reshape(-1, 2)
    in_picture = model.project(ground) - pixels
    on_ground = model.to_ground(pixels) - ground
    return np.hypot(*in_picture.T), np.hypot(*on_ground.T)


def calibration_advice(model: CameraModel, pairs: Sequence[Pair]) -> list[str]:
    """What is doubtful about one camera's calibration. Points are counted from 1."""
    if not isinstance(model, Perspective):
        return []
    advice, height = list(_disagreement(model, pairs)), model.position[2]
    if len(pairs) == 4:
        advice.append("four points cannot show a mistake in one of them; add a fifth")
    stretch = np.linalg.svd(model.rotation, compute_uv=False)
    if stretch[0] > 1.3 * stretch[2]:
        advice.append(
            "no ordinary camera fits these points well, so boxes may lean or be the wrong height; "
            "check them, and spread them over the picture"
        )
    if height > 150:
        advice.append(
            f"the camera is {height:.0f} m up; unless it flies, give the ground in metres"
        )
    elif height < 2.5:
        advice.append(
            f"the camera is only {height:.1f} m up, so near objects hide far ones; mount it "
            "higher, or add a second view"
        )
    return advice


def _disagreement(model: Perspective, pairs: Sequence[Pair]) -> Iterator[str]:
    """Names the point to look at again. A fit spreads one point's error over them all."""
    pixels, metres = point_errors(model, pairs)
    trials = [
        _without(model.lens, tuple(pairs), i) for i in range(len(pairs)) if 5 <= len(pairs) <= 12
    ]
    misfit, off_pixels, off_metres = np.array(trials).reshape(-1, 3).T
    if (~(metres <= POOR_METRES) & ~(pixels <= POOR_PIXELS)).any():
        index = int(misfit.argmin() if np.isfinite(misfit).any() else pixels.argmax())
        yield (
            f"the points disagree by up to {np.nanmax(metres):.1f} m, most likely because of "
            f"point {index + 1} at pixel {list(pairs[index].pixel)}; correct or remove it, "
            "or give `intrinsics` if the lens bends straight lines"
        )
    elif (odd := (off_metres > 3 * POOR_METRES) & (off_pixels > POOR_PIXELS)).any():
        index = int(np.where(odd, off_metres, 0).argmax())
        yield (
            f"point {index + 1} at pixel {list(pairs[index].pixel)} is {off_metres[index]:.1f} m "
            "from where the others put it; check it, or add a point near it"
        )


@functools.lru_cache(256)
def _without(lens: Lens, pairs: tuple[Pair, ...], index: int) -> tuple[float, float, float]:
    """How badly an ordinary camera fits the other points, and this one's errors from their fit."""
    rest = pairs[:index] + pairs[index + 1 :]
    pixels, ground = [pair.pixel for pair in rest], [pair.ground for pair in rest]
    try:
        free = fit_points(pixels, ground, lens.size, lens if any(lens.coefficients) else None)
        rigid = fit_points(pixels, ground, lens.size, free.lens)
    except InputError:
        return math.inf, 0.0, 0.0
    off_pixels, off_metres = point_errors(free, [pairs[index]])
    misfit = np.nan_to_num(np.linalg.norm(point_errors(rigid, rest)[0]), nan=math.inf)
    return float(misfit), off_pixels[0], off_metres[0]
