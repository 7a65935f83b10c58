"""Post-encroachment time (PET) and time to collision (TTC) between rectangular footprints.

PET is the least time from one footprint's leaving a spot to the other's reaching it. TTC is the
time until they would touch, if each went on along its own path at its present speed. On straight
paths that is the usual extrapolation; on a bend it keeps a vehicle in its lane.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hmm_tracker.jit import i64, kernel, subroutine
from hmm_tracker.records import Floats

STEP = 0.04
"""s between the poses that are compared."""
HORIZON = 4.0
"""s; a longer PET or TTC is not looked for."""
FOLLOWED = 1.0
"""s for which a track must be sound, both before and after a moment, to be trusted at it."""
BEHIND, BLOCK, AHEAD = 2.4, 2.0, HORIZON + FOLLOWED
"""s: a search covers one BLOCK, and needs the tracks for this long before and after it."""
MAX_GAP = 1.1
"""s between samples, across which a track's place is not known."""
MAX_ACCELERATION = 8.0
"""m/s^2; with more, a track has jumped."""
MOVING = 0.5
"""m/s; whoever is slower is standing."""
PARALLEL = math.cos(math.radians(30))
"""Of headings that are closer than this, one follows or overtakes the other."""

X, Y, COS, SIN, SPEED, WAY, TRUSTED = range(7)
"""The columns of a pose. WAY is the distance travelled. SPEED is NaN where there is no track."""
_FIRST, _LAST, _COUNT = (round(s / STEP) for s in (BEHIND, BEHIND + BLOCK, BEHIND + BLOCK + AHEAD))
_HORIZON, _FOLLOWED = round(HORIZON / STEP), round(FOLLOWED / STEP)

Pose = tuple[float, float, float, float]
Finding = tuple[float, ...]


@subroutine
def _resample(samples: Floats, poses: Floats) -> None:
    """Fill a pose for each STEP from samples of time, x, y, vx and vy."""
    at, sound, cos, sin, way = 0, 0, 1.0, 0.0, 0.0
    for k in range(_COUNT):
        time = k * STEP - BEHIND
        while at + 2 < len(samples) and samples[at + 1, 0] < time:
            at += 1
        a, b = samples[at], samples[min(at + 1, len(samples) - 1)]
        span = b[0] - a[0]
        poses[k, SPEED], poses[k, WAY], poses[k, TRUSTED] = math.nan, way, 0.0
        if not (a[0] <= time <= b[0] and 0 < span <= MAX_GAP):
            sound = 0
            continue
        share = (time - a[0]) / span
        vx, vy = a[3] + share * (b[3] - a[3]), a[4] + share * (b[4] - a[4])
        speed = math.hypot(vx, vy)
        if speed >= MOVING:
            cos, sin = vx / speed, vy / speed
        poses[k, X], poses[k, Y] = a[1] + share * (b[1] - a[1]), a[2] + share * (b[2] - a[2])
        poses[k, COS], poses[k, SIN], poses[k, SPEED] = cos, sin, speed
        way += speed * STEP
        sound = sound + 1 if math.hypot(b[3] - a[3], b[4] - a[4]) < MAX_ACCELERATION * span else 0
        if sound > 2 * _FOLLOWED and poses[k - _FOLLOWED, SPEED] >= MOVING:
            poses[k - _FOLLOWED, TRUSTED] = 1.0


@subroutine
def _pose(poses: Floats, k: int) -> Pose:
    return poses[k, X], poses[k, Y], poses[k, COS], poses[k, SIN]


@subroutine
def _clearance(a: Pose, b: Pose, own: Floats, other: Floats) -> float:
    """The widest gap along any side of two footprints, which overlap if it is not positive.

    `own` and `other` begin with half the length and half the width.
    """
    dx, dy = b[0] - a[0], b[1] - a[1]
    cos, sin = abs(a[2] * b[2] + a[3] * b[3]), abs(a[2] * b[3] - a[3] * b[2])
    return float(
        max(
            abs(dx * a[2] + dy * a[3]) - own[0] - other[0] * cos - other[1] * sin,
            abs(dy * a[2] - dx * a[3]) - own[1] - other[0] * sin - other[1] * cos,
            abs(dx * b[2] + dy * b[3]) - other[0] - own[0] * cos - own[1] * sin,
            abs(dy * b[2] - dx * b[3]) - other[1] - own[0] * sin - own[1] * cos,
        )
    )


@subroutine
def _cosine(a: Floats, i: int, b: Floats, j: int) -> float:
    return float(a[i, COS] * b[j, COS] + a[i, SIN] * b[j, SIN])


@subroutine
def _ahead(poses: Floats, k: int, metres: float) -> Pose:
    """Further along its path, and straight on where that is no longer known."""
    goal = poses[k, WAY] + metres
    while k + 1 < _COUNT and poses[k + 1, SPEED] >= MOVING and poses[k + 1, WAY] <= goal:
        k += 1
    x, y, cos, sin = _pose(poses, k)
    return x + (goal - poses[k, WAY]) * cos, y + (goal - poses[k, WAY]) * sin, cos, sin


@subroutine
def _pet(a: Floats, b: Floats, own: Floats, other: Floats) -> tuple[int, int]:
    """The step of the block at which `a` leaves a spot, and the fewest until `b` is there."""
    when, best = -1, _HORIZON
    for i in range(_FIRST, _LAST):
        for j in range(i, i + best * int(a[i, TRUSTED])):
            crossing = b[j, TRUSTED] > 0 and _cosine(a, i, b, j) < PARALLEL
            if crossing and _clearance(_pose(a, i), _pose(b, j), own, other) <= 0:
                when, best = i, j - i
                break
    return when, best


@subroutine
def _ttc(a: Floats, b: Floats, own: Floats, other: Floats) -> tuple[int, float]:
    """The step of the block with the least time to collision, and that time."""
    when, best = -1, HORIZON
    for k in range(_FIRST, _LAST):
        if not (a[k, TRUSTED] and b[k, TRUSTED]) or _cosine(a, k, b, k) > PARALLEL:
            continue
        seconds, closing = 0.0, a[k, SPEED] + b[k, SPEED]
        while seconds < best:
            p, q = _ahead(a, k, seconds * a[k, SPEED]), _ahead(b, k, seconds * b[k, SPEED])
            gap = _clearance(p, q, own, other)
            if gap > 0:
                seconds += max(gap / closing, STEP / 2)
                continue
            if p[2] * q[2] + p[3] * q[3] < PARALLEL:
                when, best = k, seconds
            break
    return when, best


@kernel
def search(samples: Floats, bounds: NDArray[np.int64], kinds: Floats) -> Sequence[Finding]:
    """Each pair's least PET and TTC in the block that begins at time 0.

    A track has the `samples` between two `bounds`. Its row of `kinds` is half its length and width,
    and whether it is a pedestrian. A result is the two tracks, 1 for a PET or 0 for a TTC, its
    seconds, when it was, the x and y of the spot, and the angle between the headings.
    """
    poses, found = np.zeros((len(kinds), _COUNT, 7)), []
    for i in range(len(kinds)):
        _resample(samples[bounds[i] : bounds[i + 1]], poses[i])
    for i in range(len(kinds)):
        for j in range(len(kinds)):
            if i == j or (kinds[i, 2] and kinds[j, 2]):
                continue
            a, b = poses[i], poses[j]
            k, steps = _pet(a, b, kinds[i], kinds[j])
            if k >= 0:
                # Each is in the spot for half a step more, on average, than its poses show.
                seconds, later = max(steps - 1, 0) * STEP, k + steps
                x, y = _between(_pose(a, k), _pose(b, later), kinds[i, 0], kinds[j, 0])
                angle = math.acos(max(_cosine(a, k, b, later), -1.0))
                found.append((float(i), float(j), 1.0, seconds, later * STEP - BEHIND, x, y, angle))
            k, seconds = _ttc(a, b, kinds[i], kinds[j]) if i < j else (i64(-1), 0.0)
            if k >= 0:
                p, q = _ahead(a, k, seconds * a[k, SPEED]), _ahead(b, k, seconds * b[k, SPEED])
                x, y = _between(p, q, kinds[i, 0], kinds[j, 0])
                angle = math.acos(max(_cosine(a, k, b, k), -1.0))
                found.append((float(i), float(j), 0.0, seconds, k * STEP - BEHIND, x, y, angle))
    return found


@subroutine
def _between(a: Pose, b: Pose, own: float, other: float) -> tuple[float, float]:
    """About where two footprints of these lengths touch."""
    share = own / (own + other)
    return a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1])
