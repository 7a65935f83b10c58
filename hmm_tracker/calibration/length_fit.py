"""Recovers a camera from its picture alone: known lengths, parallel lines and upright ones.

The camera stands above the origin and looks along y. Its unknowns are the logs of its focal length
and height, its tilt and its roll. They minimise the sum of squares of: each length's relative
error, over what a guessed size and a click's error allow; each line's angle from its vanishing
point, over a click's error; and weak priors for an ordinary lens that is about level.

Lengths along and across one road leave the focal length open if the road runs diagonally. So
where they turn out to be at right angles, that is used too.
"""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hmm_tracker.calibration.camera_model import Perspective
from hmm_tracker.calibration.lens import Lens
from hmm_tracker.errors import InputError
from hmm_tracker.records import Floats

Segment = tuple[tuple[float, float], tuple[float, float]]

MIN_LENGTHS = 2
MAX_MARKS = 200
LENGTH_ERROR = 0.03
"""Of a length that is taken from a standard, as a share of it."""
CLICK_ERROR = 1 / 1200
"""As a share of the picture's longer side."""
_PRIOR_MEAN = np.array([0.1, 0.4, 0.0, 2.0])
_PRIOR_SPREAD = np.array([0.7, 2.0, math.radians(3), 5.0])
"""Of log(focal length / longer side), tilt down, roll, and log(height)."""
_LINE_ERROR, _SQUARE_ERROR = math.radians(0.25), math.radians(2.5)
"""How straight kerbs and poles are; how well a lane's width is marked square to it."""
_STEP = 1e-5
_UNSEEN = 1e3
"""The residual of a mark that lies above the horizon."""


@dataclass(frozen=True)
class Length:
    pixels: Segment
    metres: float


@dataclass(frozen=True)
class Marks:
    """What is known about one picture."""

    size: tuple[int, int]
    lengths: tuple[Length, ...]
    parallels: tuple[tuple[Segment, ...], ...] = ()
    uprights: tuple[Segment, ...] = ()
    lens: Lens | None = None
    squared: bool = False
    """Each length is taken to be parallel to the others, or at right angles."""

    def camera(self, unknowns: Floats) -> Perspective:
        focal, (width, height) = max(self.size) * math.exp(unknowns[0]), self.size
        lens = self.lens or Lens(self.size, (focal, focal), ((width - 1) / 2, (height - 1) / 2))
        return Perspective(
            lens, _rotations(unknowns[None])[0], np.array([0, 0, math.exp(unknowns[3])])
        )

    def rays(self, unknowns: Floats, pixels: Floats) -> Floats:
        """For K sets of unknowns (K x 4), the directions of pixels (... x 2): K x ... x 3."""
        flat = (pixels.reshape(-1, 2) - np.subtract(self.size, 1) / 2) / max(self.size)
        rays = np.c_[flat, np.ones(len(flat))] * np.exp(unknowns[:, :1, None] * (-1, -1, 0))
        if self.lens:
            rays = self.lens.rays(pixels.reshape(-1, 2))[None]
        return np.asarray(rays @ _rotations(unknowns)).reshape(len(unknowns), *pixels.shape[:-1], 3)

    def offsets(self, unknowns: Floats, segments: Floats) -> Floats:
        """From start to end of segments (... x 2 x 2) on the ground, as complex numbers."""
        rays = self.rays(unknowns, segments)
        ground = (rays[..., 0] + 1j * rays[..., 1]) / np.where(
            rays[..., 2] < 0, -rays[..., 2], np.nan
        )
        return np.asarray((np.diff(ground)[..., 0].T * np.exp(unknowns[:, 3])).T)

    def residuals(self, unknowns: Floats, weighed_at: Floats | None = None) -> Floats:
        """K x N, in standard deviations: of the lengths, the lines, and the priors.

        The deviations are those at `weighed_at`, or else each set's own.
        """
        at = unknowns if weighed_at is None else weighed_at[None]
        with np.errstate(all="ignore"):
            errors = self._errors(unknowns)
            base = errors if weighed_at is None else self._errors(at)
            nudges = CLICK_ERROR * max(self.size) * np.eye(4).reshape(4, 2, 2)
            variances = sum((self._errors(at, nudge) - base) ** 2 for nudge in nudges)
            floor = np.where(
                np.arange(errors.shape[1]) < len(self.lengths), LENGTH_ERROR, _LINE_ERROR
            )
            if self.squared:
                floor[-len(self.lengths) :] = _SQUARE_ERROR
            scaled = np.nan_to_num(errors / np.sqrt(variances + floor**2), nan=_UNSEEN)
        return np.asarray(np.c_[scaled, (unknowns - _PRIOR_MEAN) / _PRIOR_SPREAD])

    def _errors(self, unknowns: Floats, nudge: Floats | float = 0.0) -> Floats:
        """Log ratios and angles, with the ends of each segment moved by `nudge` (2 x 2)."""
        metres = [length.metres for length in self.lengths]
        ends = np.array([length.pixels for length in self.lengths]) + nudge
        errors = [np.log(abs(self.offsets(unknowns, ends)) / metres)]
        errors += [self._askew(unknowns, np.array(group), nudge, 2) for group in self.parallels]
        if self.uprights:
            rays = self.rays(unknowns, np.array(self.uprights) + nudge)
            normals = np.cross(rays[:, :, 0], rays[:, :, 1])
            errors.append(normals[..., 2] / np.linalg.norm(normals, axis=-1))
        if self.squared:
            errors.append(self._askew(unknowns, ends - nudge, nudge, 4))
        return np.hstack(errors)

    def _askew(
        self, unknowns: Floats, segments: Floats, nudge: Floats | float, fold: int
    ) -> Floats:
        """Each ground segment's angle from their common direction, in a `fold`th of a turn."""
        folded = self.offsets(unknowns, segments) ** fold
        common = (folded / abs(folded)).sum(1, keepdims=True)
        return np.asarray(
            np.angle(self.offsets(unknowns, segments + nudge) ** fold / common) / fold
        )

    def jacobian(self, unknowns: Floats) -> Floats:
        around = self.residuals(unknowns + _STEP * np.r_[np.zeros((1, 4)), np.eye(4)], unknowns)
        return np.asarray((around[1:] - around[0]).T / _STEP)

    def covariance(self, unknowns: Floats) -> Floats:
        jacobian = self.jacobian(unknowns)
        return np.asarray(np.linalg.inv(jacobian.T @ jacobian), float)

    @cached_property
    def settled(self) -> "Marks":
        """These marks, with right angles if they bear them out."""
        free, squared = self.fitted, replace(self, squared=True)
        if len(self.lengths) < 4:
            return self
        try:
            added = squared._costs(squared.fitted[None]) - self._costs(free[None])
        except InputError:
            return self
        return squared if added[0] < 2 * len(self.lengths) else self

    @property
    def best(self) -> Floats:
        return self.settled.fitted

    @cached_property
    def fitted(self) -> Floats:
        """The unknowns for the marks as they are: Gauss-Newton from the best of a coarse grid."""
        self._check()
        focals = [0.0] if self.lens else np.linspace(-1.0, 2.2, 9)
        tilts = np.radians(np.r_[-4:12:1.5, 12:40:4, 40:91:10])
        grid = np.array([*itertools.product(focals, tilts, np.radians([-12, 0, 12]), [0.0])])
        with np.errstate(all="ignore"):
            grid[:, 3] = -np.nan_to_num(self._errors(grid)[:, : len(self.lengths)].mean(1))
        starts = grid[np.argsort(self._costs(grid))[:4]]
        found = np.array([self._refined(start) for start in starts])
        best = found[self._costs(found).argmin()]
        if abs(self.residuals(best[None])).max() >= _UNSEEN or not -5 < best[3] < 9:
            raise InputError(
                "no camera fits them; check that each lies on the ground, and is in metres"
            )
        return np.asarray(best)

    def _costs(self, unknowns: Floats) -> Floats:
        return np.asarray((self.residuals(unknowns) ** 2).sum(1))

    def _refined(self, unknowns: Floats) -> Floats:
        for _ in range(25):
            residuals = self.residuals(unknowns[None])[0]
            step = np.linalg.lstsq(self.jacobian(unknowns), -residuals, rcond=None)[0]
            trials = unknowns + step.clip(-1, 1) * np.r_[0, 0.5 ** np.arange(8)][:, None]
            chosen = trials[(self.residuals(trials, unknowns) ** 2).sum(1).argmin()]
            if abs(chosen - unknowns).max() < 1e-4:
                break
            unknowns = chosen
        return unknowns

    def _check(self) -> None:
        lines = [*itertools.chain(*self.parallels), *self.uprights]
        segments = np.array([*(length.pixels for length in self.lengths), *lines])
        if len(self.lengths) < MIN_LENGTHS:
            raise InputError("one length is too few; give about eight, along and across the road")
        if len(segments) > MAX_MARKS:
            raise InputError(f"{len(segments)} lengths and lines are past the limit of {MAX_MARKS}")
        if any(len(group) < 2 for group in self.parallels):
            raise InputError("a group of `parallels` needs two or more lines")
        if (np.hypot(*(segments[:, 1] - segments[:, 0]).T) < 2).any():
            raise InputError("the ends of a length or line are under 2 pixels apart; mark it again")
        if (abs(segments / self.size - 0.5) > 1).any():
            raise InputError("a pixel is far outside the picture; check `image_size`")


def _rotations(unknowns: Floats) -> Floats:
    """From the ground's frame to the optical one: K x 3 x 3."""
    (cos, cos_roll), (sin, sin_roll) = np.cos(unknowns[:, 1:3].T), np.sin(unknowns[:, 1:3].T)
    rows = [
        [cos_roll, -sin_roll * sin, -sin_roll * cos],
        [-sin_roll, -cos_roll * sin, -cos_roll * cos],
        [0 * cos, cos, -sin],
    ]
    return np.moveaxis(np.array(rows), -1, 0)
