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
_MIN_LENGTH = 14.0
"""m; a shorter window is a person's sidestep or a vehicle parking."""
_MAX_LANES = 2.5
_MAX_MISFIT = 0.05
"""The root mean square misfit that is allowed, as a share of the step."""
_MAX_BOW = 0.06
"""The bow of the road over a window, as a share of its length, past which it is a turn."""

_U = np.linspace(-1, 1, 33)
_ROAD = np.linalg.qr(np.vander(_U, 3, increasing=True))[0]
"""An orthonormal basis for the lateral positions of a straight or evenly curved road."""


def _off_road(shapes: Floats) -> Floats:
    return np.asarray(shapes - shapes @ _ROAD @ _ROAD.T)


_SPANS = np.array(
    [
        (middle, half)
        for half in np.arange(0.2, 0.75, 0.1)
        for middle in np.linspace(half - 0.85, 0.85 - half, 11)
    ]
)
_STEPS = _off_road(np.sin(np.clip((_U - _SPANS[:, :1]) / _SPANS[:, 1:], -1, 1) * math.pi / 2) / 2)
_RAMPS = np.maximum(_U - np.linspace(-0.9, 0.9, 13)[:, None], 0) ** 2
_BENDS = _off_road(
    np.array([*_RAMPS, *(a - b for i, a in enumerate(_RAMPS) for b in _RAMPS[i + 1 :])])
)
"""The rival explanations: a curve of the road that begins or ends within the window."""
_STEP_POWER, _BEND_POWER = (_STEPS**2).sum(1), (_BENDS**2).sum(1)


def _sidestep(window: list[Sample]) -> tuple[float, Sample, Sample] | None:
    """The step to the left that explains a window, with the samples at its middle and its end."""
    ground = np.array([complex(sample.x, sample.y) for sample in window])
    chord = ground[-1] - ground[0]
    local = (ground - ground[0]) * (abs(chord) / chord)
    along = np.maximum.accumulate(local.real) * (2 / abs(chord)) - 1
    lateral = _off_road(np.interp(_U, along, local.imag))
    offsets = _STEPS @ lateral / _STEP_POWER
    best = (offsets**2 * _STEP_POWER).argmax()
    power = lateral @ lateral
    misfit = power - offsets[best] ** 2 * _STEP_POWER[best]
    rival = power - ((_BENDS @ lateral) ** 2 / _BEND_POWER).max()
    if misfit > min(rival / 3, len(_U) * (_MAX_MISFIT * offsets[best]) ** 2):
        return None
    middle, half = _SPANS[best]
    at, end = along.searchsorted([middle, middle + half])
    return float(offsets[best]), window[at], window[end]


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
            found = _sidestep(list(self._path)[-size:])
            if found and 0.6 * lane <= abs(found[0]) <= _MAX_LANES * lane:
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
        if length < _MIN_LENGTH:
            return False
        early, late = (
            ((s.y - first.y) * dx - (s.x - first.x) * dy) / length
            for s in (self._path[size // 4 - size], self._path[-1 - size // 4])
        )
        bowed = abs(early + late) > 2 * _MAX_BOW * length
        return not bowed and abs(early - late) > 0.1 * self._settings.lane_width
