"""Finds a known view in a picture that was taken in another light.

Only the directions of edges are compared, and not their sign or strength. Kerbs and markings keep
those under street lamps and in infrared, where grey levels have nothing in common with the day's.
"""

from functools import cached_property
from typing import Any, NamedTuple

import cv2
import numpy as np

from hmm_tracker.foreground.registration import (
    HEIGHT,
    MIN_CORNERS,
    TILE,
    WIDTH,
    Shift,
    fit_motion,
    tile_means,
)
from hmm_tracker.records import Image

MIN_SLOPE = 0.6
"""Grey levels a pixel, below which an edge is taken for noise."""
MIN_LIKENESS = 0.3
"""The correlation at which a tile is recognised."""
PLAIN = 0.25
"""The share of the tiles that must show something, for a picture to be told from another."""
ROLLS = 0.0, -3.0, 3.0, -6.0, 6.0
"""Degrees by which the camera may have turned about its axis."""
CLEAR = 0.6
"""The share of recognised tiles at which no better match is looked for."""
REACH = 3
"""Pixels within which each tile is sought, around the best translation."""
_PADDED = 192, 256


class Match(NamedTuple):
    shift: Shift
    share: float
    """Of the known view's telling tiles, those that are recognised."""


def thumbnail_of(picture: Image) -> Image:
    small: Any = cv2.resize(picture, (2 * WIDTH, 2 * HEIGHT), interpolation=cv2.INTER_LINEAR)
    grey = cv2.cvtColor(small, cv2.COLOR_BGR2GRAY) if small.ndim == 3 else small
    return np.asarray(cv2.resize(grey, (WIDTH, HEIGHT), interpolation=cv2.INTER_AREA))


class View:
    """A grey thumbnail. Only the pixels that are 1 in `counted` are looked at."""

    def __init__(self, thumbnail: Image, counted: Image, aspect: float) -> None:
        self.thumbnail, self._counted, self._aspect = thumbnail, counted, aspect
        self.brightness = float(np.median(thumbnail[counted > 0]))
        smooth = cv2.GaussianBlur(thumbnail.astype(np.float32), (0, 0), 0.7)
        x, y = (cv2.Sobel(smooth, cv2.CV_32F, *d, scale=1 / 8) * counted for d in ((1, 0), (0, 1)))
        slope = np.hypot(x, y)
        usual = cv2.blur(slope, (TILE + 1,) * 2)
        # The doubled angle, so that an edge from dark to light equals one from light to dark.
        edges = np.dstack([x * x - y * y, 2 * x * y])
        edges /= (slope**2 + usual**2 + MIN_SLOPE**2)[:, :, None]
        self._edges = edges - cv2.blur(edges, (TILE // 2 + 1,) * 2) * counted[:, :, None]
        self._telling = tile_means(slope * slope) > (1.5 * MIN_SLOPE) ** 2

    @property
    def plain(self) -> bool:
        return bool(self._telling.mean() < PLAIN)

    @property
    def blank(self) -> bool:
        return bool(self._telling.mean() < PLAIN / 3)

    def differs_in_light(self, other: "View") -> bool:
        low, high = sorted((self.brightness, other.brightness))
        return low < high / 2

    def find_in(self, now: "View") -> Match:
        """The shift from this view to `now`, up to half of the picture."""
        best = Match(Shift(), 0.0)
        for roll in ROLLS:
            turn = self._turn(roll)
            shift = Shift(turn.matrix @ self._translation(now._undone(turn)).matrix)
            for _ in range(2):
                shift = self._refined(now._undone(shift), shift)
            best = max(best, Match(shift, self._share(now._undone(shift))), key=lambda m: m.share)
            if best.share >= CLEAR:
                break
        return best

    @cached_property
    def _spectrum(self) -> Any:
        padded = np.zeros((*_PADDED, 2), np.float32)
        padded[:HEIGHT, :WIDTH] = self._edges
        return cv2.dft(padded)

    def _undone(self, shift: Shift) -> "View":
        if not shift.size:
            return self
        seen = shift.undo(self._counted, cv2.BORDER_CONSTANT)
        return View(shift.undo(self.thumbnail), seen if seen.any() else self._counted, self._aspect)

    def _turn(self, degrees: float) -> Shift:
        square = np.diag([1, WIDTH / HEIGHT / self._aspect, 1])
        centre = (square @ (WIDTH / 2, HEIGHT / 2, 1))[:2].tolist()
        turn = np.vstack([cv2.getRotationMatrix2D(centre, degrees, 1), (0, 0, 1)])
        return Shift(np.linalg.inv(square) @ turn @ square) if degrees else Shift()

    def _translation(self, now: "View") -> Shift:
        fits = cv2.idft(cv2.mulSpectrums(now._spectrum, self._spectrum, 0, conjB=True))[:, :, 0]
        place = np.array(np.unravel_index(fits.argmax(), _PADDED))
        y, x = (place + np.divide(_PADDED, 2)) % _PADDED - np.divide(_PADDED, 2)
        return Shift.by(x, y)

    def _refined(self, undone: "View", shift: Shift) -> Shift:
        padded = np.pad(undone._edges, ((REACH, REACH), (REACH, REACH), (0, 0)))
        before, after = [], []
        for top, left in np.argwhere(self._telling) * TILE:
            tile = self._edges[top : top + TILE, left : left + TILE]
            around = padded[top : top + TILE + 2 * REACH, left : left + TILE + 2 * REACH]
            fits = cv2.matchTemplate(around, tile, cv2.TM_CCORR_NORMED)
            _, best, _, (x, y) = cv2.minMaxLoc(fits)
            if best > MIN_LIKENESS and min(x, y) > 0 and max(x, y) < 2 * REACH:
                move = x + _vertex(*fits[y, x - 1 : x + 2]), y + _vertex(*fits[y - 1 : y + 2, x])
                before.append(np.add((left, top), (TILE - 1) / 2))
                after.append(before[-1] + move - REACH)
        if len(before) < MIN_CORNERS / 2:
            return shift
        moved = cv2.perspectiveTransform(np.array([after]), shift.matrix)[0]
        found, agreeing = fit_motion(np.array(before), moved, self._aspect)
        return found if agreeing >= MIN_CORNERS / 2 else shift

    def _share(self, undone: "View") -> float:
        ours, theirs = self._edges, undone._edges
        power = tile_means((ours * ours).sum(2)) * tile_means((theirs * theirs).sum(2))
        alike = tile_means((ours * theirs).sum(2)) > MIN_LIKENESS * np.sqrt(power) + 1e-6
        telling = self._telling
        if self.differs_in_light(undone):  # only what is lit can be compared
            telling = telling & undone._telling
        return float((alike & telling).sum() / max(telling.sum(), PLAIN * telling.size))


def _vertex(left: float, middle: float, right: float) -> float:
    """Of the parabola through three values, from the middle one."""
    return (right - left) / max(2 * (2 * middle - left - right), 1e-6)
