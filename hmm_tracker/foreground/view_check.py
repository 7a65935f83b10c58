"""Follows small shifts of a camera, and notices one that is frozen, blacked out or knocked."""

import math
from collections.abc import Iterator
from typing import Any

import cv2
import numpy as np

from hmm_tracker.foreground.registration import HEIGHT, WIDTH, Landmarks, Shift
from hmm_tracker.records import Image
from hmm_tracker.site import Site
from hmm_tracker.site.coverage import ignored_pixels

TILE = 20
"""The side of the tiles in which a thumbnail is compared with the usual view."""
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
MEASURE_EVERY = 5.0
"""s between measurements of the shift, while the view looks as it did."""
MIN_SHIFT, AIMING_SHIFT, MAX_SHIFT = 0.4, 1.5, 0.1 * WIDTH
"""Thumbnail pixels: what is worth following, what shows aiming, and the most that is followed."""
AIMING, SETTLING = 2.0, 5.0
"""s. A first view that shifts, or is lost, within so short a time was not the calibrated one."""

FROZEN = "the picture is frozen; restart the camera, or raise live.frozen_after"
BLANK = "the picture is blank; check the lens, the light and the exposure"
MOVED = "the view has moved or is blocked; turn the camera back, or calibrate again"


class ViewCheck:
    """Compares each picture's fine detail with the usual view's, which lighting leaves in place.

    The usual view is learnt only from good pictures, so a fault lasts until it is put right.
    """

    def __init__(self, site: Site, camera: str) -> None:
        self._frozen_after = site.live.frozen_after
        self._aspect = float(np.divide(*site.camera(camera).image_size))
        ignored = ignored_pixels(site.camera(camera), (WIDTH, HEIGHT)).view(np.uint8)
        self._counted = 1 - cv2.dilate(ignored, np.ones((3, 3), np.uint8))
        self._sampled = self._counted[::2, ::2].copy()
        self._enabled = site.live.watch_view and self._counted.any()
        self.restarts = 0
        """How often a first view has given way to another. Backgrounds are then out of date."""
        self.reset()

    def reset(self) -> None:
        """Take the next picture as the usual view."""
        self.shift = Shift()
        """Of the newest good picture from the usual view."""
        self._usual: Any = None
        self._previous: Any = None
        self._time = self._changed = self._examined = self._measured = self._aimed = -math.inf
        self._learnt = self._likeness = 0.0
        self._changes = self._noisy_changes = 0
        self.problem = ""
        """What was wrong with the view when it was last examined."""

    def check(self, time: float, picture: Image) -> str:
        """What is wrong with this picture and the cure, or nothing."""
        if not self._enabled:
            return ""
        jumped = self._compare(time, picture)
        if time - self._changed > self._frozen_after and (
            not self._changes or self._noisy_changes >= NOISY_CHANGES
        ):
            return self.problem or FROZEN
        step = round(time - self._examined, 3)
        interval = EXAMINE_EVERY if self._learnt >= AIMING else EXAMINE_EVERY / 4
        if jumped or self.problem or self._aiming or not 0 <= step < interval:
            self._examined, self.problem = time, self._examine(step, picture)
        return self.problem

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

    @property
    def _aiming(self) -> bool:
        return 0 <= self._time - self._aimed < 1

    def _examine(self, step: float, picture: Image) -> str:
        small = cv2.resize(picture, (2 * WIDTH, 2 * HEIGHT), interpolation=cv2.INTER_LINEAR)
        thumbnail = cv2.resize(_grey(small), (WIDTH, HEIGHT), interpolation=cv2.INTER_AREA)
        detail = cv2.subtract(thumbnail, cv2.blur(thumbnail, (5, 5)), dtype=cv2.CV_32F)
        detail *= self._counted
        shift = None if self._usual is None else self._register(detail)
        if shift and not self._unsettled(shift):
            self.shift = shift
            self._learn(step, shift.undo(detail))
            return ""
        mean, spread = (float(v[0, 0]) for v in cv2.meanStdDev(thumbnail, mask=self._counted))
        if self._usual is None:
            if mean < 20 and spread < 3:
                return BLANK
        elif spread < 6:
            return BLANK
        elif self._learnt >= SETTLING:
            return MOVED
        else:
            self.restarts += 1
            if shift is None or shift.size > AIMING_SHIFT:
                self._aimed = self._time
        self._usual, self.shift, self._learnt, self._likeness = detail, Shift(), 0.0, 0.0
        self._landmarks = Landmarks(detail, self._aspect)
        return ""

    def _unsettled(self, shift: Shift) -> bool:
        return self._learnt < AIMING and shift.size > (0 if self._aiming else AIMING_SHIFT)

    def _learn(self, step: float, detail: Any) -> None:
        if step > 0:
            step = min(step, 1.0 if self._learnt < SETTLING else MEMORY / 3)
            self._learnt = min(self._learnt + step, MEMORY)
            cv2.accumulateWeighted(detail, self._usual, step / self._learnt)

    def _register(self, detail: Any) -> Shift | None:
        """The shift at which `detail` is the usual view, if there is one."""
        usual = _tile_means(self._usual * self._usual)
        telling = usual > MIN_DETAIL**2
        if telling.mean() < 0.1:
            return self.shift  # so plain a view cannot be told from another

        def likeness(shift: Shift) -> Any:
            seen = shift.undo(detail)
            bound = np.sqrt(usual * _tile_means(seen * seen)) + 1e-6
            return (_tile_means(self._usual * seen) / bound)[telling]

        shift, tiles = self.shift, likeness(self.shift)
        waited = abs(self._time - self._measured)
        if tiles.mean() < 0.9 * self._likeness or waited >= MEASURE_EVERY or self._learnt < AIMING:
            self._measured = self._time
            for other in self._candidates(detail, far=tiles.mean() < 0.6):
                # A road looks alike when it slides along itself, so a long shift needs proof.
                # After a drift, the usual view is out of place, and the landmarks know better.
                long = other.distance(self.shift) > AIMING_SHIFT
                margin = 0.1 if long else -0.2 if self._landmarks.found > 0.6 else 0.0
                if (fit := likeness(other)).mean() > tiles.mean() + margin:
                    shift, tiles = other, fit
        recognised = (tiles > MIN_LIKENESS).mean() >= MIN_RECOGNISED
        if shift.size > MAX_SHIFT or not recognised:
            return self.shift if not recognised and telling.mean() < 0.4 else None
        self._likeness = float(tiles.mean())
        return shift

    def _candidates(self, detail: Any, far: bool) -> Iterator[Shift]:
        """Shifts that differ from the present one.

        They are measured from landmarks that are kept for as long as they are found. The usual
        view itself would follow a slow drift, and so hide it.
        """
        near = self._landmarks.locate(detail, self.shift)
        if self._landmarks.found < 0.5:
            self._landmarks = Landmarks(self._usual, self._aspect)
            near = self._landmarks.locate(detail, self.shift)
        guesses = [near, self._landmarks.guess(detail)] if far else [near]
        for shift in guesses:
            if shift and shift.distance(self.shift) >= MIN_SHIFT:
                for _ in range(2):  # each pass reaches further into the corners of a turned view
                    shift = self._landmarks.locate(detail, shift) or shift
                if shift.distance(self.shift) >= MIN_SHIFT:
                    yield shift if shift.size >= MIN_SHIFT else Shift()


def _grey(picture: Any) -> Any:
    return cv2.cvtColor(picture, cv2.COLOR_BGR2GRAY) if picture.ndim == 3 else picture


def _tile_means(values: Any) -> Any:
    return cv2.resize(values, (WIDTH // TILE, HEIGHT // TILE), interpolation=cv2.INTER_AREA)
