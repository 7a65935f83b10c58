"""A scene from recorded tracks."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from hmm_tracker.records import Floats, TrackFrame
from hmm_tracker.simulator import roads
from hmm_tracker.simulator.scene import Trajectory, frames_of
from hmm_tracker.site import ObjectClass, Site
from hmm_tracker.site.classes import preset_named
from hmm_tracker.site.geometry import Polygon

SMOOTHING = 0.3
"""Seconds over which recorded positions are averaged."""


def replay(
    site: Site, recorded: Iterable[TrackFrame], duration: float = math.inf, fps: float = 10.0
) -> Iterator[TrackFrame]:
    """The recorded tracks, smoothed and resampled at `fps`, with headings from their motion.

    Each track is carried straight on at both ends until it is clear of the area,
    so that nothing appears from nowhere. The scene keeps the recording's clock. It starts at 0,
    or five seconds before the first row if that row is later than a minute.
    """
    rows: dict[int, list[tuple[float, float, float]]] = {}
    names: dict[int, str] = {}
    start = math.nan
    for frame in recorded:
        if math.isnan(start):
            start = 0.0 if 0 <= frame.time <= 60 else math.floor(frame.time) - 5.0
        if frame.time - start > duration + 300:
            break
        for track in frame.tracks:
            rows.setdefault(track.id, []).append((frame.time - start, track.x, track.y))
            names[track.id] = track.class_name
    trajectories = []
    for key, points in rows.items():
        kind = _class_for(site, names[key])
        first, xy = _resampled(np.array(points), fps)
        if len(xy) < 2:
            continue
        before = _onward(xy[::-1], kind, roads.area_of(site), fps)
        xy = np.vstack([before[::-1], xy, _onward(xy, kind, roads.area_of(site), fps)])
        first, xy = first - len(before), _smoothed(xy, SMOOTHING * fps)
        states = np.c_[xy, np.gradient(xy, axis=0) * fps, _headings(xy, kind.size[0] / 3)]
        trajectories.append(Trajectory(key, kind.name, first, states))
    end = max((item.first_frame + len(item.states) + 1 for item in trajectories), default=0)
    return frames_of(trajectories, fps, end if duration == math.inf else duration * fps, start)


def _class_for(site: Site, name: str) -> ObjectClass:
    """The site's class of that name, or else of the preset that the name means."""
    preset = preset_named(name)
    alike = (kind for kind in site.classes if preset and kind.preset == preset.name)
    return site.class_named(name) or next(alike, preset or site.classes[0])


def _resampled(points: Floats, fps: float) -> tuple[int, Floats]:
    first = math.ceil(points[0, 0] * fps - 1e-6)
    times = np.arange(first, math.floor(points[-1, 0] * fps + 1e-6) + 1) / fps
    return first, np.column_stack([np.interp(times, points[:, 0], v) for v in points.T[1:]])


def _smoothed(xy: Floats, sigma: float) -> Floats:
    reach = math.ceil(2 * sigma)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    padded = np.pad(xy, ((reach, reach), (0, 0)), "reflect", reflect_type="odd")
    return np.column_stack([np.convolve(v, weights / weights.sum(), "valid") for v in padded.T])


def _onward(xy: Floats, kind: ObjectClass, area: Polygon, fps: float) -> Floats:
    """The positions that follow `xy`, in the direction and at the speed of its last metres."""
    apart = np.linalg.norm(xy[::-1] - xy[-1], axis=1)
    far = np.flatnonzero(apart > max(1.0, 0.6 * kind.size[0]))
    back = int(far[0] if len(far) else apart.argmax())
    if apart[back] < 0.3:
        return xy[:0]
    direction = (xy[-1] - xy[-1 - back]) / apart[back]
    step = max(apart[back] / back, min(0.3 * kind.max_speed, 4.0) / fps)
    span = np.linalg.norm(np.ptp(area.array, axis=0)) + 2 * kind.size[0] + 2
    ray = xy[-1] + np.arange(step, span + step, step)[:, None] * direction
    return np.asarray(ray[: (area.distance(ray) > kind.size[0] + 1).argmax()])


def _headings(xy: Floats, base: float) -> Floats:
    """The direction of travel between places `base` metres apart, so that it holds at rest."""
    base, marks = max(base, 0.5), [0]
    points = xy.tolist()
    for index, point in enumerate(points):
        if math.dist(point, points[marks[-1]]) > base:
            marks.append(index)
    if len(marks) < 2:
        return np.zeros(len(xy))
    dx, dy = np.gradient(xy[marks], axis=0).T
    along = np.r_[0, np.linalg.norm(np.diff(xy, axis=0), axis=1).cumsum()]
    heading = np.interp(along, along[marks], np.unwrap(np.arctan2(dy, dx)))
    return np.asarray(np.arctan2(np.sin(heading), np.cos(heading)))
