"""A switching Kalman filter over constant position, velocity and acceleration.

This is the second-order generalised pseudo-Bayesian filter (Veeraraghavan et al., section 2.4):
each mode's estimate is carried through each mode's dynamics, and the nine results are collapsed
to three by moment matching. Noise is the same in x and y, so both axes share one covariance.

A filter is one array, 3 modes x 4 x 5. Rows 0 to 2 stand for position, velocity and acceleration:
columns 0 to 2 hold their covariance, and columns 3 and 4 their x and y. Row 3 starts with the
mode's probability.
"""

import math

import numpy as np

from hmm_tracker.jit import lean_kernel, subroutine
from hmm_tracker.records import Floats

STILL, UNIFORM, ACCELERATING = range(3)
MODE_DURATION = 6.0
"""s; the mean time between switches."""
DRIFT = (0.002, 0.01, 0.3)
"""Spectral density of the white noise on each mode's highest derivative, in m and s."""
ONSET = (0.0, 0.5, 4.0)
"""Variance of the jump in that derivative when the mode begins."""


def new_filter(x: float, y: float, variance: float) -> Floats:
    """A filter at a first measurement, with velocity and acceleration unknown."""
    state = np.zeros((3, 4, 5))
    state[:, 0, 0], state[:, 0, 3], state[:, 0, 4] = variance, x, y
    state[1:, 1, 1], state[2, 2, 2] = 400.0, ONSET[ACCELERATING]
    state[:, 3, 0] = 0.3, 0.5, 0.2
    return state


def estimate(state: Floats) -> Floats:
    """The mixture's mean position, velocity and acceleration, 3 x 2."""
    return np.asarray((state[:, 3, 0, None, None] * state[:, :3, 3:]).sum(0))


@subroutine
def _predict(pair: Floats, mode: int, begins: bool, dt: float) -> None:
    """m = F m and P = F P F' + Q in place, where F drops the derivatives above `mode`."""
    for row in range(mode + 1, 3):
        for column in range(5):
            pair[row, column] = 0.0
        for other in range(3):
            pair[other, row] = 0.0
    if begins:
        pair[mode, mode] += ONSET[mode]
    for column in range(5):
        pair[0, column] += dt * (pair[1, column] + dt / 2 * pair[2, column])
        pair[1, column] += dt * pair[2, column]
    for row in range(3):
        pair[row, 0] += dt * (pair[row, 1] + dt / 2 * pair[row, 2])
        pair[row, 1] += dt * pair[row, 2]
    gains = (1.0, dt, dt * dt / 2)
    for a in range(mode + 1):
        for b in range(mode + 1):
            pair[mode - a, mode - b] += DRIFT[mode] * dt * gains[a] * gains[b] / (a + b + 1)


@subroutine
def _correct(pair: Floats, x: float, y: float, variance: float) -> float:
    """The Kalman update in place. Returns the measurement's log likelihood, less a constant."""
    spread = pair[0, 0] + variance
    dx, dy = x - pair[0, 3], y - pair[0, 4]
    for row in range(2, -1, -1):  # row 0 last, as the others read it
        gain = pair[row, 0] / spread
        for column in range(3):
            pair[row, column] -= gain * pair[0, column]
        pair[row, 3] += gain * dx
        pair[row, 4] += gain * dy
    return float(-(dx * dx + dy * dy) / (2 * spread) - math.log(spread))


@subroutine
def _absorb(merged: Floats, pair: Floats, log_weight: float) -> None:
    """Add one Gaussian to a moment-matched mixture, whose log weight is `merged[3, 0]`."""
    top = max(merged[3, 0], log_weight)
    old, new = math.exp(merged[3, 0] - top), math.exp(log_weight - top)
    share = new / (old + new)
    merged[3, 0] = top + math.log(old + new)
    for a in range(3):
        for b in range(3):
            apart = 0.0
            for axis in range(3, 5):
                apart += (pair[a, axis] - merged[a, axis]) * (pair[b, axis] - merged[b, axis]) / 2
            merged[a, b] += share * (pair[a, b] - merged[a, b] + (1 - share) * apart)
    for a in range(3):
        for axis in range(3, 5):
            merged[a, axis] += share * (pair[a, axis] - merged[a, axis])


@lean_kernel
def advance(state: Floats, scratch: Floats, log: Floats, at: int, variance: float) -> None:
    """Take the measurement in row `at` of `log`, and note the modes' probabilities beside it.

    A row is time, x, y and three probabilities. `scratch` is 4 x 4 x 5.
    """
    dt, x, y = min(log[at, 0] - log[at - 1, 0], 60.0), log[at, 1], log[at, 2]
    switch = (1 - math.exp(-dt / MODE_DURATION)) / 2
    pair, best = scratch[3], -1e300
    for mode in range(3):
        for row in range(3):
            for column in range(5):
                scratch[mode, row, column] = state[mode, row, column]
        scratch[mode, 3, 0] = -1e300
        for before in range(3):
            for row in range(3):
                for column in range(5):
                    pair[row, column] = state[before, row, column]
            _predict(pair, mode, mode > before, dt)
            prior = state[before, 3, 0] * (1 - 2 * switch if mode == before else switch)
            fit = _correct(pair, x, y, variance)
            _absorb(scratch[mode], pair, math.log(prior + 1e-300) + fit)
        best = max(best, scratch[mode, 3, 0])
    total = 0.0
    for mode in range(3):
        total += math.exp(scratch[mode, 3, 0] - best)
    for mode in range(3):
        state[mode, 3, 0] = log[at, 3 + mode] = math.exp(scratch[mode, 3, 0] - best) / total
        for row in range(3):
            for column in range(5):
                state[mode, row, column] = scratch[mode, row, column]
