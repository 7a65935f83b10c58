"""Parts the rows of one id into the objects that shared it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

MAX_SPEED = 70.0
"""m/s; nothing on a road is faster."""
_SLACK, _SPURT = 5.0, 15.0
"""m of error, and m/s above twice its speed, that a step of one object may have."""
_PAUSE = 1.5
"""s without a point, after which an object must be found ahead of where it was going."""
_BRISK = 2.0
_SAME_PLACE = 1.0
_MAX_OPEN = 16
_SPAN = 0.5
"""s over which a velocity is taken."""

Point = tuple[float, float, float]
"""Time, x and y."""


@dataclass
class _Strand:
    number: int
    time: float
    at: complex
    velocity: complex = 0j
    span: float = 0.0

    def misfit(self, time: float, at: complex, onward: complex) -> float:
        """How far a point is from where this was heading; infinite if it cannot have got there."""
        gap, step, speed = time - self.time, at - self.at, abs(self.velocity)
        reach = _SLACK + gap * (2 * speed + _SPURT if self.span else MAX_SPEED)
        if gap <= 0 or abs(step) > reach:
            return math.inf
        if gap > _PAUSE and self.span and speed > _BRISK:
            ahead = (step * self.velocity.conjugate()).real / speed
            reversed_ = (onward * self.velocity.conjugate()).real < -0.7 * abs(onward) * speed
            if onward and (ahead < -_SLACK or (reversed_ and abs(onward) > _BRISK)):
                return math.inf
        return abs(step - gap * self.velocity)

    def extend(self, time: float, at: complex) -> None:
        kept = min(self.span, _SPAN)
        self.span = kept + time - self.time
        self.velocity = (kept * self.velocity + at - self.at) / self.span
        self.time, self.at = time, at


def strands(points: Sequence[Point]) -> list[int] | None:
    """For points in order of time, the object of each, from 0; or -1 if it repeats a time.

    None if they jump about so much that they make no objects, as in a wrong unit.
    """
    rows = np.array(points)
    gaps, places = np.diff(rows[:, 0]), rows[:, 1] + 1j * rows[:, 2]
    if ((gaps > 0) & (gaps <= _PAUSE) & (abs(np.diff(places)) <= _SLACK + gaps * _SPURT)).all():
        return [0] * len(points)
    # Sparse tracks pause at every step, so only a pause that is followed by dense points counts.
    later = np.searchsorted(rows[:, 0], rows[:, 0] + _PAUSE, "right") - 1
    spans = rows[later, 0] - rows[:, 0]
    onwards = np.where(spans > 1e-3, (places[later] - places) / np.maximum(spans, 1e-3) + 1e-9, 0)
    active: list[_Strand] = []
    numbers, count, repeats = [], 0, []
    for time, at, onward in zip(
        rows[:, 0].tolist(), places.tolist(), onwards.tolist(), strict=True
    ):
        twins = [strand for strand in active if strand.time == time]
        repeats.append(bool(twins))
        best = min(active, key=lambda strand: strand.misfit(time, at, onward), default=None)
        if best and best.misfit(time, at, onward) < math.inf:
            best.extend(time, at)
            numbers.append(best.number)
        elif any(abs(strand.at - at) < _SAME_PLACE for strand in twins):
            numbers.append(-1)
        else:
            active = sorted(active, key=lambda strand: strand.time)[1 - _MAX_OPEN :]
            active.append(_Strand(count, time, at))
            numbers.append(count)
            count += 1
    if count > max(3, len(points) / 4):
        return None
    sizes = np.bincount(np.array(numbers) + 1)[1:]
    pairs = zip(numbers, repeats, strict=True)
    return [-1 if repeat and sizes[number] == 1 else number for number, repeat in pairs]
