"""Notices a camera that still sends pictures, but is frozen, blacked out or knocked."""

from typing import Any

import cv2
import numpy as np

from hmm_tracker.records import Image
from hmm_tracker.site import Site
from hmm_tracker.site.coverage import ignored_pixels

WIDTH, HEIGHT, TILE = 160, 120, 20
"""The thumbnail, and the side of the tiles in which it is compared with the usual view."""
MIN_DETAIL = 1.5
"""Grey levels (RMS) of fine detail, below which a tile is too plain to be recognised."""
MIN_LIKENESS = 0.4
"""The correlation at which a tile is recognised."""
MIN_RECOGNISED = 0.25
"""The share of tiles that must be. A bus may hide the rest."""
MEMORY = 60.0
"""s over which the usual view follows daylight and parked cars."""
EXAMINE_EVERY = 1.0
"""s between comparisons with the usual view, while all is well and nothing jumps."""
JUMP = 5.0
"""Mean change in grey levels from one picture to the next that is examined at once."""
NOISY_CHANGES = 3
"""Pictures that must show a camera's noise; without it a still scene looks frozen too."""

FROZEN = "the picture is frozen; restart the camera, or raise live.frozen_after"
BLANK = "the picture is blank; check the lens, the light and the exposure"
MOVED = "the view has moved or is blocked; turn the camera back, or calibrate again"


class ViewCheck:
    """Compares each picture's fine detail with the usual view's, which lighting leaves in place.

    The usual view is learnt only from good pictures, so a fault lasts until it is put right.
    """

    def __init__(self, site: Site, camera: str) -> None:
        self._frozen_after = site.live.frozen_after
        ignored = ignored_pixels(site.camera(camera), (WIDTH, HEIGHT)).view(np.uint8)
        self._counted = 1 - cv2.dilate(ignored, np.ones((3, 3), np.uint8))
        self._sampled = self._counted[::2, ::2].copy()
        self._enabled = site.live.watch_view and self._counted.any()
        self.reset()

    def reset(self) -> None:
        """Take the next picture as the usual view."""
        self._usual: Any = None
        self._previous: Any = None
        self._time = self._changed = self._examined = self._learnt = 0.0
        self._changes = self._noisy_changes = 0
        self._problem = ""

    def check(self, time: float, picture: Image) -> str:
        """What is wrong with this picture and the cure, or nothing."""
        if not self._enabled:
            return ""
        jumped = self._compare(time, picture)
        if time - self._changed > self._frozen_after and (
            not self._changes or self._noisy_changes >= NOISY_CHANGES
        ):
            return self._problem or FROZEN
        step = round(time - self._examined, 3)
        if jumped or self._problem or not 0 <= step < EXAMINE_EVERY:
            self._examined, self._problem = time, self._examine(step, picture)
        return self._problem

    def _compare(self, time: float, picture: Image) -> bool:
        """Note any change from the last picture, and return whether it is a large one."""
        size = WIDTH // 2, HEIGHT // 2
        sample = _grey(cv2.resize(picture, size, interpolation=cv2.INTER_NEAREST))
        previous, self._previous = self._previous, sample
        went_back, self._time = time < self._time, time
        if previous is None or went_back:
            self._changed = time
            return True
        if change := cv2.norm(sample, previous, cv2.NORM_L1, self._sampled):
            self._changed, self._changes = time, self._changes + 1
            if self._noisy_changes < NOISY_CHANGES:
                differing = np.count_nonzero((sample != previous) & self._sampled)
                self._noisy_changes += differing > sample.size / 8
        return bool(change > JUMP * sample.size)

    def _examine(self, step: float, picture: Image) -> str:
        small = cv2.resize(picture, (2 * WIDTH, 2 * HEIGHT), interpolation=cv2.INTER_LINEAR)
        thumbnail = cv2.resize(_grey(small), (WIDTH, HEIGHT), interpolation=cv2.INTER_AREA)
        detail = cv2.subtract(thumbnail, cv2.blur(thumbnail, (5, 5)), dtype=cv2.CV_32F)
        detail *= self._counted
        if self._usual is None or not self._recognised(detail):
            mean, spread = (float(v[0, 0]) for v in cv2.meanStdDev(thumbnail, mask=self._counted))
            if self._usual is not None:
                return BLANK if spread < 6 else MOVED
            if mean < 20 and spread < 3:
                return BLANK
            self._usual = detail
        elif step > 0:
            self._learnt = min(self._learnt + min(step, 1.0), MEMORY)
            cv2.accumulateWeighted(detail, self._usual, min(step, 1.0) / self._learnt)
        return ""

    def _recognised(self, detail: Any) -> bool:
        usual = _tile_means(self._usual * self._usual)
        telling = usual > MIN_DETAIL**2
        if telling.mean() < 0.4:
            return True  # so plain a view cannot be told from another

        def share(detail: Any) -> float:
            bound = np.sqrt(usual * _tile_means(detail * detail))
            alike = _tile_means(self._usual * detail) > MIN_LIKENESS * bound
            return float(alike[telling].mean())

        if not MIN_RECOGNISED <= (here := share(detail)) < 0.7:
            return here >= MIN_RECOGNISED
        # A road looks the same when it slides along itself, so see if a shift fits far better.
        (x, y), _ = cv2.phaseCorrelate(self._usual.copy(), detail.copy())
        return share(np.roll(detail, (-round(y), -round(x)), (0, 1))) < here + 0.2


def _grey(picture: Any) -> Any:
    return cv2.cvtColor(picture, cv2.COLOR_BGR2GRAY) if picture.ndim == 3 else picture


def _tile_means(values: Any) -> Any:
    return cv2.resize(values, (WIDTH // TILE, HEIGHT // TILE), interpolation=cv2.INTER_AREA)
