"""Veeraraghavan's tracker: blobs and colour, fused on the ground, then a switching filter."""

import cv2
import numpy as np

from hmm_tracker.filters import switching
from hmm_tracker.filters.kalman import Kalman, association
from hmm_tracker.records import Floats
from hmm_tracker.site import Site
from hmm_tracker.tracking.classic import boxes, colour
from hmm_tracker.tracking.classic.geometry import Geometry
from hmm_tracker.tracking.classic.regions import Claim, Segmented, claims
from hmm_tracker.tracking.classic.target import CLUTTER, Method, Target

_CLEAR_NOISE, _OCCLUDED_NOISE, _COLOUR_NOISE = 0.06, 0.3, 0.1
"""In box sizes: the paper's Q1 and Q2 for blobs, and the least error of the colour cue."""
_ALIKE = 0.7
"""The Bhattacharyya coefficient below which mean shift has not found the target."""
_REACH = 4
"""Samples of the target's picture, each way, over which the SSD error is taken."""
_RECOLOUR_TIME = 1.0


class Fused(Target):
    def __init__(self, frame: Segmented, box: Floats, ground: Floats, speed_spread: float) -> None:
        super().__init__(frame, box)
        self.filter = Kalman(ground, 0.5, speed_spread)
        self.modes = switching.new_filter(ground[0], ground[1], 0.25)
        self.colours = colour.histogram(frame.colour, frame.mask, box)
        self.jacobian: Floats = np.eye(2)
        """The Jacobian of the projection, at the filter's mean."""


class MultiCue(Method[Fused]):
    def __init__(self, site: Site, geometry: Geometry) -> None:
        super().__init__(site, geometry)
        self._log, self._scratch = np.zeros((2, 6)), np.zeros((4, 4, 5))
        colour.histogram(
            np.zeros((1, 1, 3), np.uint8), np.zeros((1, 1), np.uint8), np.array([0, 0, 1, 1.0])
        )
        switching.advance(switching.new_filter(0, 0, 1), self._scratch, self._log, 1, 1.0)

    def start(self, frame: Segmented, region: Floats) -> Fused:
        ground = self.geometry.to_ground(boxes.centres(region)[None], self.geometry.height)[0]
        return Fused(frame, region, ground, self.speed_spread)

    def follow(self, frame: Segmented, targets: list[Fused]) -> list[int]:
        for target in targets:
            target.filter.predict(frame.dt, self.agility**2)
        self._project(targets)
        found, free = claims(np.array([target.box for target in targets]), frame.regions)
        self._fuse_blobs(frame, targets, found)
        self._project(targets)
        for target, claim in zip(targets, found, strict=True):
            self._fuse_colour(frame, target, claim)
            if claim.own is not None and target.seen == frame.time:
                target.see_alone(frame, claim.own)
                now = colour.histogram(frame.colour, frame.mask, claim.own)
                target.colours += (now - target.colours) * min(frame.dt / _RECOLOUR_TIME, 1)
        self._switch(frame, targets)
        return free

    def _project(self, targets: list[Fused]) -> None:
        ground = np.array([target.filter.mean[:2] for target in targets]).reshape(-1, 2)
        pixels, jacobians = self.geometry.to_pixels(ground), self.geometry.jacobians(ground)
        for target, pixel, jacobian in zip(targets, pixels, jacobians, strict=True):
            if np.isfinite(jacobian).all():  # else it has left the lens's field, and is not seen
                target.centre, target.jacobian = pixel, jacobian

    def _fuse_blobs(self, frame: Segmented, targets: list[Fused], found: list[Claim]) -> None:
        """JPDA over the blobs. A merged blob gives one measurement for each target in it."""
        blobs = np.array(
            [
                boxes.pushed_into(target.box, claim.region)
                if claim.merged
                else boxes.centres(claim.region)
                for target, claim in zip(targets, found, strict=True)
                if claim.region is not None
            ]
        )
        if not len(blobs):
            return
        noises = [
            target.noise(_OCCLUDED_NOISE if claim.merged else _CLEAR_NOISE, claim)
            for target, claim in zip(targets, found, strict=True)
        ]
        ratios = [
            target.filter.likelihoods(blobs - target.centre, noise, target.jacobian)
            * target.size.prod()
            for target, noise in zip(targets, noises, strict=True)
        ]
        chances = association(np.array(ratios) / CLUTTER)
        for target, weights, noise in zip(targets, chances, noises, strict=True):
            target.filter.update(blobs - target.centre, weights, noise, target.jacobian)
            if weights.sum() > 0.5:
                target.seen = frame.time

    def _fuse_colour(self, frame: Segmented, target: Fused, claim: Claim) -> None:
        box, likeness = colour.mean_shift(frame.colour, frame.mask, target.box, target.colours)
        if likeness < _ALIKE:
            return
        # The SSD error is the spread of exp(-k SSD) about the position that was found.
        found = boxes.centres(box)
        squares, offsets = target.compare(frame.grey, found, cv2.TM_SQDIFF, _REACH)
        response = np.exp(
            (squares.min() - squares) / (0.2 * squares.min() + 4 * target.template.size)
        )
        noise = offsets.T * (response / response.sum()) @ offsets
        noise += np.diag((_COLOUR_NOISE * target.size + 0.5) ** 2)
        residual = (found - target.centre)[None]
        if target.filter.likelihoods(residual, noise, target.jacobian)[0]:
            target.filter.update(residual, np.ones(1), noise, target.jacobian)
            if claim.region is None:  # it may have stood until it became background
                target.seen = frame.time

    def _switch(self, frame: Segmented, targets: list[Fused]) -> None:
        """The fused position, with its variance, is the switching filter's measurement."""
        for target in targets:
            self._log[1, :3] = frame.dt, *target.filter.mean[:2]
            variance = float(target.filter.covariance[:2, :2].trace()) / 2
            switching.advance(target.modes, self._scratch, self._log, 1, variance)
            position, velocity, _ = switching.estimate(target.modes)
            pixel = self.geometry.to_pixels(position[None])[0]
            if np.isfinite(pixel).all():
                target.centre, target.velocity = pixel, target.jacobian @ velocity
