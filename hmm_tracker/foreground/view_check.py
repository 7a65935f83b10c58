"""Follows small shifts of a camera, and notices one that is frozen, blacked out or knocked."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import cv2
import numpy as np

from hmm_tracker.foreground.known_views import FAMILIAR, MAX_SHIFT, KnownViews
from hmm_tracker.foreground.recognition import CLEAR, thumbnail_of
from hmm_tracker.foreground.registration import HEIGHT, WIDTH, Landmarks, Shift, tile_means
from hmm_tracker.records import Image
from hmm_tracker.site import Site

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
MIN_SHIFT, DRIFT, AIMING_SHIFT = 0.4, 0.8, 1.5
"""Thumbnail pixels: what is worth following, what shows a drift, and what shows aiming."""
CONFIRM_EVERY, SEEK_EVERY = 60.0, 2.0
"""s between comparisons with the known views: while all is well, and while the view is lost."""
AIMING, SETTLING = 2.0, 5.0
"""s. A first view that shifts, or is lost, within so short a time was not the calibrated one."""

FROZEN = "the picture is frozen; restart the camera, or raise live.frozen_after"
BLANK = "the picture is blank; check the lens, the light and the exposure"
MOVED = "the view has moved or is blocked; turn the camera back, or calibrate again"
KINDS = {FROZEN: "frozen", BLANK: "blank", MOVED: "knocked"}
UNCONFIRMED = (
    "in this light the view cannot be compared with the calibrated one, so a knock would go "
    "unnoticed; check that the places lie where they should"
)


class ViewCheck:
    """Compares each picture's fine detail with the usual view's, which lighting leaves in place.

    The usual view is learnt only from good pictures, so a fault lasts until it is put right. It is
    tied to the calibration by the `known` views: at the start, once a minute, and when it is lost.
    """

    def __init__(self, site: Site, camera: str) -> None:
        self._frozen_after = site.live.frozen_after
        self._aspect = float(np.divide(*site.camera(camera).image_size))
        self._camera = site.camera(camera)
        self.simulated = self._camera.simulated
        if not site.live.watch_view:
            self._camera = replace(self._camera, reference=None)
        self.reset()
        self._counted = self.known.counted
        self._sampled = self._counted[::2, ::2].copy()
        self._enabled = site.live.watch_view and self._counted.any()
        self.restarts = 0
        """How often a first view has given way to another. Backgrounds are then out of date."""

    def reset(self) -> None:
        """Forget all but the reference picture."""
        self.known = KnownViews(self._camera)
        self.shift = Shift()
        """Of the newest good picture from the calibrated view."""
        self.unconfirmed = self._accepting = False
        self._sought = self._good = -math.inf
        self._usual: Any = None
        self._previous: Any = None
        self._time = self._changed = self._examined = self._measured = self._aimed = -math.inf
        self._learnt = self._likeness = 0.0
        self._changes = self._noisy_changes = 0
        self.problem = ""
        """What was wrong with the view when it was last examined."""

    def accept(self) -> None:
        """Take the next picture as a look of the calibrated view, whatever it shows."""
        self._accepting, self._usual, self._previous = True, None, None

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
            self._good = self._good if self.problem else time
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
        thumbnail = thumbnail_of(picture)
        detail: Any = cv2.subtract(thumbnail, cv2.blur(thumbnail, (5, 5)), dtype=cv2.CV_32F)
        detail *= self._counted
        shift = None if self._usual is None else self._register(detail)
        if shift and not self._unsettled(shift):
            self.shift = shift
            self._learn(step, shift.undo(detail))
            return self._confirm(thumbnail, detail)
        mean, spread = (float(v[0, 0]) for v in cv2.meanStdDev(thumbnail, mask=self._counted))
        if self._usual is None and mean < 20 and spread < 3:
            return BLANK
        if self.known.looks:
            return self._seek(thumbnail, detail, blank=self._usual is not None and spread < 6)
        if self._usual is not None:
            if spread < 6:
                return BLANK
            if self._learnt >= SETTLING:
                return MOVED
            self.restarts += 1
            if shift is None or shift.size > AIMING_SHIFT:
                self._aimed = self._time
        return self._begin(detail, Shift())

    def _begin(self, detail: Any, shift: Shift) -> str:
        """Learn the usual view afresh, from a picture with this shift."""
        self.shift = shift if shift.size >= MIN_SHIFT else Shift()
        self._usual, self._learnt, self._likeness = self.shift.undo(detail), 0.0, 0.0
        self._landmarks, self._accepting = Landmarks(self._usual, self._aspect), False
        self.known.note(self.shift, knocked=False)
        return ""

    def _seek(self, thumbnail: Image, detail: Any, blank: bool) -> str:
        """There is no usual view, or the picture is not like it. It may be like a known one."""
        waiting = abs(self._time - self._sought) < SEEK_EVERY
        if self.problem == (BLANK if blank else MOVED) and waiting and not self._accepting:
            return self.problem
        known, view = self.known, self.known.view_of(thumbnail)
        self._sought, self.unconfirmed, match = self._time, False, known.find(view)
        if self.simulated and self._usual is None and not (match and match.share >= CLEAR):
            known.looks.clear()  # it is drawn through the calibration, and shows another scenery
            return self._begin(detail, Shift())
        if match and match.shift.size <= MAX_SHIFT and not (blank and view.plain):
            return self._begin(detail, match.shift)
        if blank:
            return BLANK
        if self._accepting:
            known.add(view, shift := Shift() if match else known.shift)
            return self._begin(detail, shift)
        watched = abs(self._time - self._good) < MEMORY
        if match or watched or known.knocked or known.can_judge(view):
            known.note(known.shift, knocked=True)
            return MOVED
        self.unconfirmed = True
        return self._begin(detail, known.shift)

    def _confirm(self, thumbnail: Image, detail: Any) -> str:
        """Now and then, hold a picture that is like the usual view against the known ones."""
        known, waited = self.known, abs(self._time - self._sought)
        pressing = self.unconfirmed or not known.looks
        due = waited >= (MEASURE_EVERY if pressing else CONFIRM_EVERY)
        if known.knocked:
            known.note(self.shift, knocked=False)
        if not due or self._learnt < SETTLING:
            return ""
        self._sought, view = self._time, known.view_of(thumbnail)
        match = known.find(view)
        if match and match.shift.size <= MAX_SHIFT:
            sure = self.unconfirmed or match.share >= FAMILIAR
            if sure and match.shift.distance(self.shift) > DRIFT:
                self._begin(detail, match.shift)
            self.unconfirmed = False
        elif (match and match.share >= FAMILIAR) or (self.unconfirmed and known.can_judge(view)):
            self._usual, self.unconfirmed = None, False
            known.note(known.shift, knocked=True)
            return MOVED
        if not (self.unconfirmed or view.blank or (match and match.share >= FAMILIAR)):
            known.add(view, self.shift)
        known.note(self.shift, knocked=False)
        return ""

    def _unsettled(self, shift: Shift) -> bool:
        young = self._learnt < AIMING and not self.known.looks
        return young and shift.size > (0 if self._aiming else AIMING_SHIFT)

    def _learn(self, step: float, detail: Any) -> None:
        if step > 0:
            step = min(step, 1.0 if self._learnt < SETTLING else MEMORY / 3)
            self._learnt = min(self._learnt + step, MEMORY)
            cv2.accumulateWeighted(detail, self._usual, step / self._learnt)

    def _register(self, detail: Any) -> Shift | None:
        """The shift at which `detail` is the usual view, if there is one."""
        usual = tile_means(self._usual * self._usual)
        telling = usual > MIN_DETAIL**2
        if telling.mean() < 0.1:
            return self.shift  # so plain a view cannot be told from another

        def likeness(shift: Shift) -> Any:
            seen = shift.undo(detail)
            bound = np.sqrt(usual * tile_means(seen * seen)) + 1e-6
            return (tile_means(self._usual * seen) / bound)[telling]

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
