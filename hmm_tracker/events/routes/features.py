"""A path as a sequence of observations: position, absolute angle and relative angle."""

import math

import numpy as np

from hmm_tracker.records import Floats

X, Y, HEADING, BEND = range(4)
MAX_STEPS = 400
"""A path of more steps is sampled more coarsely."""
_KNOT_STEPS = 2.0
_STIFFNESS = 0.02


def wrapped(angles: Floats) -> Floats:
    return (angles + math.pi) % math.tau - math.pi


def distances(ground: Floats) -> Floats:
    """The distance along a polyline (N x 2) to each of its points."""
    return np.append(0.0, np.cumsum(np.hypot(*np.diff(ground, axis=0).T)))


def resampled(ground: Floats, count: int) -> Floats:
    """`count` points at even distances along a polyline."""
    along = distances(ground)
    wanted = np.linspace(0, along[-1], count)
    return np.stack([np.interp(wanted, along, axis) for axis in ground.T], axis=1)


def thinned(ground: Floats, spacing: float) -> Floats:
    """The means of runs of points that stay within `spacing`, so that waiting adds no length."""
    starts, anchor = [0], ground[0].tolist()
    for i, point in enumerate(ground.tolist()):
        if math.dist(point, anchor) > spacing:
            starts.append(i)
            anchor = point
    means = np.add.reduceat(ground, starts) / np.diff([*starts, len(ground)])[:, None]
    return np.asarray(np.r_[ground[:1], means, ground[-1:]])


def _basis(count: int, pieces: int) -> Floats:
    """Uniform cubic B-splines at `count` even positions."""
    apart = np.abs(np.linspace(0, pieces, count)[:, None] + 1 - np.arange(pieces + 3))
    return np.asarray((np.maximum(2 - apart, 0) ** 3 - 4 * np.maximum(1 - apart, 0) ** 3) / 6)


def smoothed(ground: Floats, step: float) -> Floats:
    """Points about `step` apart on a cubic spline, fitted to a path by penalised least squares."""
    ground = thinned(ground, step / 2)
    count = int(np.clip(round(distances(ground)[-1] / step), 2, MAX_STEPS))
    pieces = math.ceil(count / _KNOT_STEPS)
    basis = _basis(4 * count + 1, pieces)
    bending = np.diff(np.eye(pieces + 3), 2, axis=0)
    normal = basis.T @ basis + _STIFFNESS * bending.T @ bending
    control = np.linalg.solve(normal, basis.T @ (resampled(ground, len(basis)) - ground[0]))
    return np.asarray(resampled(basis @ control, count + 1) + ground[0])


def features(ground: Floats, step: float) -> Floats:
    """One row per step of a path (N x 2): X and Y in steps, HEADING and BEND.

    These are Cheng's absolute and relative angles with their signs, and the position, without
    which parallel lanes look the same.
    """
    points = smoothed(ground, step)
    moves = np.diff(points, axis=0)
    headings = np.unwrap(np.arctan2(moves[:, 1], moves[:, 0]))
    middles = (points[1:] + points[:-1]) / (2 * step)
    return np.column_stack([middles, wrapped(headings), np.gradient(headings)])
