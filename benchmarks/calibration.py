"""How well known lengths fix a camera: `python -m benchmarks.calibration`. It is synthetic."""

import math

import numpy as np

from hmm_tracker.calibration.camera_model import Perspective
from hmm_tracker.calibration.length_advice import LOOSE, looseness
from hmm_tracker.calibration.length_fit import Length, Marks
from hmm_tracker.records import Floats

SIZE = 1280, 720


def random_camera(rng: np.random.Generator) -> Perspective:
    """5 to 15 m up, 10 to 45 degrees down, 30 to 85 degrees wide, and rolled by about 2."""
    focal, height = np.log([rng.uniform(0.55, 1.9), rng.uniform(5, 15)])
    tilt, roll = np.radians([rng.uniform(10, 45), rng.normal(0, 2)])
    return Marks(SIZE, ()).camera(np.array([focal, tilt, roll, height]))


def random_pixels(rng: np.random.Generator, camera: Perspective, count: int) -> Floats:
    """Of ground within eight times the camera's height."""
    pixels = rng.uniform(0.03, 0.97, (40 * count, 2)) * SIZE
    return pixels[np.hypot(*camera.to_ground(pixels).T) < 8 * camera.position[2]][:count]


def random_marks(
    rng: np.random.Generator, camera: Perspective, kind: str = "road", error: float = 0.03
) -> Marks:
    """Four lane widths and four dash periods of a road, with clicks that are a pixel off.

    `error` is the lengths' standard deviation. A width is marked about 2 degrees askew. The
    `kind` "lines" adds both kerbs and two poles, and "scattered" turns each length at random.
    """
    along = np.exp(1j * rng.uniform(0, math.pi))

    def segment(step: complex, up: float = 0.0) -> tuple[tuple[float, float], tuple[float, float]]:
        for start in random_pixels(rng, camera, 400):
            foot = np.r_[camera.to_ground(start), 0]
            ends = camera.project([foot, foot + np.array([step.real, step.imag, up])])
            if ((ends > 0) & (ends < SIZE)).all():
                (a, b), (c, d) = (ends + rng.normal(0, 1, (2, 2))).tolist()
                return (a, b), (c, d)
        raise ValueError("the view is too small")

    steps = [*3.5j * along * np.exp(1j * np.radians(rng.normal(0, 2, 4))), *[6 * along] * 4]
    if kind == "scattered":
        steps = [step * np.exp(1j * rng.uniform(0, math.pi)) for step in steps]
    lengths = tuple(Length(segment(s), abs(s) * (1 + rng.normal(0, error))) for s in steps)
    if kind != "lines":
        return Marks(SIZE, lengths)
    kerbs = segment(8 * along), segment(8 * along)
    return Marks(SIZE, lengths, (kerbs,), (segment(0, 3), segment(0, 3)))


def trial(seed: int, kind: str = "road") -> tuple[float, bool] | None:
    """The mean error of distances between random points, and whether the fit is called loose."""
    rng = np.random.default_rng(seed)
    camera = random_camera(rng)
    try:
        marks = random_marks(rng, camera, kind)
    except ValueError:
        return None
    pixels, fitted = random_pixels(rng, camera, 200), marks.camera(marks.best)
    true, found = (np.hypot(*np.diff(c.to_ground(pixels), axis=0).T) for c in (camera, fitted))
    loose = looseness(marks, fitted.to_ground(pixels)) > LOOSE
    return float(np.nan_to_num(abs(found / true - 1), nan=1).mean()), loose


def main() -> None:
    for kind in ("road", "scattered", "lines"):
        errors, loose = np.array([r for seed in range(100) if (r := trial(seed, kind))]).T
        print(
            f"{len(errors)} cameras, {kind}: median error "
            f"{np.median(errors):.1%}, within 5 % for {np.mean(errors < 0.05):.0%}, worst "
            f"{errors.max():.1%}; called loose {loose.mean():.0%}, and of those over 5 %, "
            f"{loose[errors >= 0.05].sum():.0f} of {np.sum(errors >= 0.05)}"
        )


if __name__ == "__main__":
    main()
