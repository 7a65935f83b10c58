"""Cheng's tracker: a Kalman filter in the picture, with PDA weighted by likeness and overlap."""

import cv2
import numpy as np

from hmm_tracker.filters.kalman import Kalman, association
from hmm_tracker.foreground.mixtures import MomentsModel
from hmm_tracker.records import Floats
from hmm_tracker.tracking.classic import boxes
from hmm_tracker.tracking.classic.regions import Claim, Segmented, claims
from hmm_tracker.tracking.classic.target import CLUTTER, Method, Target

_WINDOW: Floats = np.stack(np.meshgrid(*[np.linspace(-0.2, 0.2, 7)] * 2), -1).reshape(-1, 2)
"""The n x n positions that are searched around a point, in box sizes."""
_WINDOW = _WINDOW[np.argsort(np.hypot(*_WINDOW.T), kind="stable")]
_NOISE, _SEARCH_NOISE = 0.08, 0.15
"""The error of a region's centre, and of a candidate that was searched for, in box sizes."""
_REACH = 4
"""Samples of the target's picture by which the search for its likeness goes each way."""
_UNCHANGED = 0.8
"""The correlation at which a target without foreground is taken to be still there."""


class Filtered(Target):
    def __init__(self, frame: Segmented, box: Floats, speed_spread: float) -> None:
        super().__init__(frame, box)
        self.filter = Kalman(self.centre, 0.1 * float(self.size.mean()), speed_spread)

    def read_filter(self) -> None:
        self.centre, self.velocity = self.filter.mean[:2], self.filter.mean[2:]


class KalmanPda(Method[Filtered]):
    background_model = MomentsModel

    def start(self, frame: Segmented, region: Floats) -> Filtered:
        scale = self.geometry.scale(boxes.centres(region))
        return Filtered(frame, region, self.speed_spread * scale)

    def follow(self, frame: Segmented, targets: list[Filtered]) -> list[int]:
        for target in targets:
            agility = self.agility * self.geometry.scale(target.centre)
            target.filter.predict(frame.dt, agility**2)
            target.read_filter()
        found, free = claims(np.array([target.box for target in targets]), frame.regions)
        for target, claim in zip(targets, found, strict=True):
            self._update(frame, target, claim)
        return free

    def _update(self, frame: Segmented, target: Filtered, claim: Claim) -> None:
        if claim.own is None:
            candidates = _search(frame, target, claim.region)
            noise = target.noise(_SEARCH_NOISE, claim)
        else:
            candidates, noise = boxes.centres(claim.own)[None], target.noise(_NOISE, claim)
        if not len(candidates):
            return
        residuals = candidates - target.centre
        ratios = target.filter.likelihoods(residuals, noise) * self._factors(
            frame, target, candidates
        )
        weights = association(ratios[None] * target.size.prod() / CLUTTER)[0]
        target.filter.update(residuals, weights, noise)
        target.read_filter()
        if weights.sum() > 0.5:
            target.seen = frame.time
            if claim.own is not None:
                target.see_alone(frame, claim.own)

    def _factors(self, frame: Segmented, target: Filtered, candidates: Floats) -> Floats:
        """The modified PDA: a * similarity / its sum + (1 - a) * overlap / its sum."""
        matches = [target.compare(frame.grey, at, cv2.TM_CCOEFF_NORMED)[0][0] for at in candidates]
        similarity = np.maximum(matches, 0) + 1e-3
        overlap = boxes.sums(frame.integral, boxes.around(candidates, target.size)) + 1
        share = self.site.classic.similarity_weight
        return np.asarray(
            share * similarity / similarity.sum() + (1 - share) * overlap / overlap.sum()
        )


def _search(frame: Segmented, target: Target, region: Floats | None) -> Floats:
    """Candidates for a target that has no region of its own.

    In a merged region they are the best overlaps with the foreground near two points, and the
    best likeness. With no region, the object may have stood until it became background.
    """
    start = target.centre if region is None else boxes.pushed_into(target.box, region)
    scores, offsets = target.compare(frame.grey, start, cv2.TM_CCOEFF_NORMED, _REACH)
    likest = start + offsets[scores.argmax()]
    if region is None:
        return np.asarray(likest[None][: int(scores.max() > _UNCHANGED)])
    candidates = [likest]
    for point in (target.centre, start):
        window = point + _WINDOW * target.size
        candidates.append(
            window[boxes.sums(frame.integral, boxes.around(window, target.size)).argmax()]
        )
    return np.array(candidates)
