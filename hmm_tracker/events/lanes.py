"""Lane changes: a step sideways in a path that otherwise keeps its course."""

import math
from collections import deque

import numpy as np

from hmm_tracker.events.motion import Sample
from hmm_tracker.events.watcher import Subject, Watcher
from hmm_tracker.records import Floats
from hmm_tracker.site.event_settings import EventSettings

_WINDOWS = (25, 38, 56)
"""Samples that are looked at together: about 5, 7.5 and 11 s."""
_MIN_SPEED = 2.5
"""m/s; a slower step is a person's, or a vehicle parking."""
_MAX_LANES = 2.5
_MAX_MISFIT = 0.04
"""The root mean square misfit that is allowed, as a share of the step."""
_LATERAL_ERROR = 0.25
"""m of lateral error that are allowed for when a step is measured."""
_MAX_BOW = 0.06
"""The bow of the road over a window, as a share of its length, past which it is a turn."""

_U = np.linspace(-1, 1, 33)
"""Positions along a window."""
_SPANS = np.array(
    [
        (middle, half)
        for half in np.arange(0.2, 0.85, 0.1)
        for middle in np.linspace(half - 0.85, 0.85 - half, 11)
    ]
)
_STEPS = np.sin(np.clip((_U - _SPANS[:, :1]) / _SPANS[:, 1:], -1, 1) * math.pi / 2) / 2
_RAMPS = np.maximum(_U - np.linspace(-1, 0.9, 14)[:, None], 0) ** 2
_BENDS = np.array([*_RAMPS, *(a - b for i, a in enumerate(_RAMPS) for b in _RAMPS[i + 1 :])])[1:]
"""The other hypotheses: a curve of the road that begins or ends within the window."""


class _Road:
    """Looks for a step on a road that is a polynomial: straight, or evenly curved."""

    def __init__(self, degree: int, advantage: float) -> None:
        basis = np.linalg.qr(np.vander(_U, degree + 1))[0]
        self._remove = np.eye(len(_U)) - basis @ basis.T
        self._steps, self._bends = _STEPS @ self._remove, _BENDS @ self._remove
        self._step_power, self._bend_power = (self._steps**2).sum(1), (self._bends**2).sum(1)
        self._advantage = advantage

    def step(self, lateral: Floats, least: float) -> tuple[float, int] | None:
        """The size and the row in _SPANS of a step that fits well, and better than any bend."""
        lateral = lateral @ self._remove
        sizes = self._steps @ lateral / self._step_power
        best = int((sizes**2 * self._step_power).argmax())
        power = lateral @ lateral
        misfit = power - sizes[best] ** 2 * self._step_power[best]
        bent = power - ((self._bends @ lateral) ** 2 / self._bend_power).max()
        good = misfit < min(bent / self._advantage, len(_U) * (_MAX_MISFIT * sizes[best]) ** 2)
        significant = abs(sizes[best]) - _LATERAL_ERROR / math.sqrt(self._step_power[best]) >= least
        return (float(sizes[best]), best) if good and significant else None


_STRAIGHT, _CURVED = _Road(1, advantage=3), _Road(2, advantage=4)


def _sidestep(window: list[Sample], least: float) -> tuple[float, Sample, Sample] | None:
    """The step to the left that explains a window, with the samples at its middle and its end."""
    ground = np.array([complex(sample.x, sample.y) for sample in window])
    chord = ground[-1] - ground[0]
    local = (ground - ground[0]) * (abs(chord) / chord)
    along = np.maximum.accumulate(local.real) * (2 / abs(chord)) - 1
    lateral = np.interp(_U, along, local.imag)
    found = _STRAIGHT.step(lateral, least) or _CURVED.step(lateral, least)
    if found is None:
        return None
    middle, half = _SPANS[found[1]]
    at, end = along.searchsorted([middle, middle + half])
    return found[0], window[at], window[end]


class LaneChanges(Watcher):
    """Fits steps to the newest few seconds of the path, where a quick test finds an S in them."""

    types = ("lane_change",)

    def __init__(self, subject: Subject, settings: EventSettings) -> None:
        self._subject, self._settings = subject, settings
        self._path: deque[Sample] = deque(maxlen=_WINDOWS[-1])
        self._count = 0

    def step(self, before: Sample, now: Sample) -> None:
        if now.speed > 2 * self._settings.stop_speed:
            self._path.append(now)
            self._count += 1
            if self._count % 2:
                self._search(_WINDOWS)

    def finish(self, last: Sample) -> None:
        self._search((*_WINDOWS, len(self._path)))

    def undecided(self) -> float:
        return self._path[0].time if self._path else math.inf

    def _search(self, sizes: tuple[int, ...]) -> None:
        lane = self._settings.lane_width
        for size in sizes:
            if not 10 <= size <= len(self._path) or not self._has_s(size):
                continue
            found = _sidestep(list(self._path)[-size:], 0.5 * lane)
            if found and abs(found[0]) <= _MAX_LANES * lane:
                offset, at, end = found
                side = "left" if offset > 0 else "right"
                self._subject.emit("lane_change", at, side, abs(offset))
                while self._path and self._path[0].time < end.time - 0.5:
                    self._path.popleft()
                return

    def _has_s(self, size: int) -> bool:
        first, last = self._path[-size], self._path[-1]
        dx, dy = last.x - first.x, last.y - first.y
        length = math.hypot(dx, dy)
        if length <= _MIN_SPEED * (last.time - first.time):
            return False
        early, late = (
            ((s.y - first.y) * dx - (s.x - first.x) * dy) / length
            for s in (self._path[size // 4 - size], self._path[-1 - size // 4])
        )
        bowed = abs(early + late) > 2 * _MAX_BOW * length
        return not bowed and abs(early - late) > 0.1 * self._settings.lane_width
