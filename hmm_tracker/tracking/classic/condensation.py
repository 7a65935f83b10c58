"""Nir and Bruckstein's tracker: particles over position, velocity and box size."""

import cv2
import numpy as np

from hmm_tracker.filters.particles import Particles
from hmm_tracker.jit import kernel
from hmm_tracker.records import Floats, Image
from hmm_tracker.site import Site
from hmm_tracker.tracking.classic import boxes
from hmm_tracker.tracking.classic.geometry import Geometry
from hmm_tracker.tracking.classic.regions import Claim, Segmented, claims
from hmm_tracker.tracking.classic.target import Method, Target

_SAMPLES = 12
"""The warp is compared at this many points along each side of a box."""
_CHANGE = 2.0
"""The root of the paper's A, in foreground thresholds."""
_SIGMA = 40.0
"""Grey levels. Less, and particles prefer plain background, which warps onto itself perfectly."""
_RENEWED = 0.15
"""The share of a peak's particles that is drawn anew at its region in each frame."""
_COVER = 10.0
"""Nats for a box that matches its region. Equation 7 alone is best for a box of one pixel."""
_POSITION_DRIFT, _SIZE_DRIFT = 0.05, 0.15
"""In box sizes, over a second."""
_PRESENT = 0.05
"""The mean of p1 below which a peak is not seen."""


@kernel
def warp_errors(before: Image, now: Image, states: Floats, dt: float, out: Floats) -> None:
    """The mean squared difference between each state's box and where that was `dt` ago."""
    rows, columns = now.shape
    for n in range(len(states)):
        total = 0.0
        for j in range(_SAMPLES):
            y = states[n, 1] + states[n, 5] * ((j + 0.5) / _SAMPLES - 0.5)
            y1 = min(max(int(y), 0), rows - 1)
            y0 = min(max(int(y - dt * states[n, 3]), 0), rows - 1)
            for i in range(_SAMPLES):
                x = states[n, 0] + states[n, 4] * ((i + 0.5) / _SAMPLES - 0.5)
                x1 = min(max(int(x), 0), columns - 1)
                x0 = min(max(int(x - dt * states[n, 2]), 0), columns - 1)
                total += (float(now[y1, x1]) - float(before[y0, x0])) ** 2
        out[n] = total / _SAMPLES**2


class DensityPeak(Target):
    """One mode of the density. It keeps its own particles, or the strongest would take all."""

    def __init__(self, frame: Segmented, box: Floats, particles: Particles) -> None:
        super().__init__(frame, box)
        self.particles = particles


class Condensation(Method[DensityPeak]):
    def __init__(self, site: Site, geometry: Geometry) -> None:
        super().__init__(site, geometry)
        self._rng = np.random.default_rng(0)
        self._before: tuple[Image, Floats] | None = None
        """The last frame in grey, and the integral of its squared change from the background."""
        warp_errors(geometry.usable, geometry.usable, np.zeros((1, 6)), 0.0, np.zeros(1))

    def start(self, frame: Segmented, region: Floats) -> DensityPeak:
        states = self._new_particles(
            region, self.site.classic.particles, np.zeros(2), self.speed_spread
        )
        return DensityPeak(frame, region, Particles(states, self._rng))

    def follow(self, frame: Segmented, targets: list[DensityPeak]) -> list[int]:
        change = np.asarray(cv2.absdiff(frame.grey, frame.background), np.uint8)
        energy = np.asarray(cv2.integral2(change & self.geometry.usable)[1], np.float64)
        before, self._before = self._before or (frame.grey, energy), (frame.grey, energy)
        for peak in targets:
            peak.centre = peak.centre + frame.dt * peak.velocity
        found, free = claims(np.array([peak.box for peak in targets]), frame.regions)
        for peak, claim in zip(targets, found, strict=True):
            states = self._propagate(frame.dt, peak, claim)
            fits, p1 = self._likelihoods(frame, states, energy, *before)
            if claim.region is not None:
                cover = boxes.iou(boxes.around(states[:, :2], states[:, 4:]), claim.region)
                fits *= np.exp(_COVER * cover)
            peak.particles.weigh(fits)
            peak.centre, peak.velocity, peak.size = peak.particles.mean().reshape(3, 2)
            if claim.region is not None and peak.particles.weights @ p1 > _PRESENT:
                peak.seen = frame.time
                peak.alone = peak.alone if claim.merged else frame.time
        return free

    def _propagate(self, dt: float, peak: DensityPeak, claim: Claim) -> Floats:
        particles, agility = peak.particles, self.agility * self.geometry.scale(peak.centre)
        growth = _SIZE_DRIFT * (claim.own is not None) * peak.size
        drift = np.array([*_POSITION_DRIFT * peak.size, agility, agility, *growth])
        particles.propagate(dt, drift * np.sqrt(dt))
        if claim.own is not None:
            count = round(_RENEWED * len(particles.states))
            particles.renew(self._new_particles(claim.own, count, peak.velocity, self.agility))
        particles.states[:, 4:] = np.clip(particles.states[:, 4:], 2, self.geometry.size)
        return particles.states

    def _likelihoods(
        self,
        frame: Segmented,
        states: Floats,
        energy: Floats,
        grey_before: Image,
        energy_before: Floats,
    ) -> tuple[Floats, Floats]:
        """Equation 7: p1 * p2, and p1 alone."""
        now = boxes.around(states[:, :2], states[:, 4:])
        then = now - frame.dt * np.tile(states[:, 2:4], 2)
        expected = (_CHANGE * self.site.foreground.threshold) ** 2
        changes = np.array(
            [boxes.sums(energy, now), boxes.sums(energy_before, then)]
        ) / boxes.areas(now)
        p1 = (changes / (expected + changes)).prod(0)
        errors = np.empty(len(states))
        warp_errors(grey_before, frame.grey, states, frame.dt, errors)
        return p1 * np.exp((errors.min() - errors) / (2 * _SIGMA**2)), p1

    def _new_particles(
        self, region: Floats, count: int, velocity: Floats, speed_spread: float
    ) -> Floats:
        """New particles at a changed region."""
        centre, size = boxes.centres(region), boxes.sizes(region)
        speed = speed_spread * self.geometry.scale(centre)
        spreads = [*0.05 * size, speed, speed, *0.05 * size]
        return self._rng.normal([*centre, *velocity, *size], spreads, (count, 6))
