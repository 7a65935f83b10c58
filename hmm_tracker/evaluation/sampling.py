"""Brings tracks and truth to the same instants, however each was sampled."""

import array
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmm_tracker.errors import InputError
from hmm_tracker.records import Floats, TrackFrame

MAX_INSTANTS = 20_000_000
CHUNK_POINTS = 20_000
"""Points after which a chunk may end."""


class Points(NamedTuple):
    times: Floats
    """Distinct, and in order."""
    rows: Floats
    """Time, id, x and y, by id and then time. Ids are renumbered."""

    @classmethod
    def of(cls, frames: Iterable[TrackFrame]) -> "Points":
        times, cells = array.array("d"), array.array("d")
        ids: dict[int, int] = {}
        for frame in frames:
            times.append(frame.time)
            for track in frame.tracks:
                cells.extend((frame.time, ids.setdefault(track.id, len(ids)), track.x, track.y))
        rows = np.array(cells).reshape(-1, 4)
        return cls(np.unique(times), rows[np.lexsort((rows[:, 0], rows[:, 1]))])

    def tracks(self) -> list[Floats]:
        starts = np.flatnonzero(np.diff(self.rows[:, 1])) + 1
        return np.split(self.rows, starts) if len(self.rows) else []

    def steps(self) -> Floats:
        """Between the points of each track."""
        return np.asarray(np.diff(self.rows[:, 0])[np.diff(self.rows[:, 1]) == 0])

    def regular(self) -> bool:
        """Whether every track has a point in nearly every frame, and frames are evenly spaced."""
        steps, period = self.steps(), frame_period(self.times)
        usual = (np.median(np.diff(rows[:, 0])) for rows in self.tracks() if len(rows) > 8)
        even = not steps.any() or np.mean(abs(steps - period) < 0.25 * period) > 0.8
        frames = np.diff(np.searchsorted(self.times, self.rows[:, 0]))[
            np.diff(self.rows[:, 1]) == 0
        ]
        in_phase = not ((frames > 1) & (steps <= 1.5 * period)).any()
        return bool(even and in_phase and all(step <= 1.25 * period for step in usual))


def chunks(
    truth: Iterable[TrackFrame], tracks: Iterable[TrackFrame]
) -> Iterator[tuple[Points, Points]]:
    """Both, cut where no track of either is open, so that each part can be scored by itself.

    Empty frames carry each part's truth on to its neighbours', so that no time goes unscored.
    """
    streams = iter(truth), iter(tracks)
    ahead = [next(stream, None) for stream in streams]
    kept: tuple[list[TrackFrame], list[TrackFrame]] = [], []
    unfinished: tuple[set[int], set[int]] = set(), set()
    points = 0
    while waiting := [(frame.time, side, frame) for side, frame in enumerate(ahead) if frame]:
        _, side, frame = min(waiting)
        kept[side].append(frame)
        points += len(frame.tracks)
        unfinished[side].update(track.id for track in frame.tracks)
        ahead[side] = following = next(streams[side], None)
        unfinished[side].difference_update(following.ended if following else [*unfinished[side]])
        if points > CHUNK_POINTS and not any(unfinished) and kept[0] and ahead[0]:
            yield Points.of([*kept[0], TrackFrame(ahead[0].time)]), Points.of(kept[1])
            kept, points = ([TrackFrame(kept[0][-1].time)], []), 0
    yield Points.of(kept[0]), Points.of(kept[1])


def frame_period(times: Floats) -> float:
    """The step between sorted `times`, which may be rounded and have gaps; 0 if there is none."""
    steps = np.diff(times)
    if not len(steps):
        return 0.0
    return float(steps.sum() / np.rint(steps / np.quantile(steps, 0.5, method="lower")).sum())


def regular_instants(truth: Points) -> Floats:
    """The truth's times, and the frames between them that a table leaves out as empty.

    A gap that a track spans was not empty, but unlabelled.
    """
    times = truth.times
    if len(times) < 2:
        return times
    counts = np.maximum(np.rint(np.diff(times) / frame_period(times)), 1)
    frames = np.searchsorted(times, truth.rows[:, 0])
    counts[frames[:-1][(np.diff(truth.rows[:, 1]) == 0) & (np.diff(frames) == 1)]] = 1
    if counts.sum() > MAX_INSTANTS:
        raise InputError(f"the truth spans over {MAX_INSTANTS} frames; score a shorter span")
    return np.interp(np.arange(counts.sum() + 1), np.r_[0, counts.cumsum()], times)


def thinned(truth: Points) -> NDArray[np.bool_]:
    """Which of an irregular truth's times make a series about as dense as one of its tracks."""
    cells = (truth.times - truth.times[0]) // max(np.median(truth.steps()), 1e-9)
    return np.asarray(np.r_[True, np.diff(cells) > 0])


def between_labels(truth: Points) -> Floats:
    """Rows of instant, x, y and the error of those, for objects at other objects' labels."""
    parts: list[Floats] = [np.empty((0, 4))]
    usual = np.median(truth.steps())
    for rows in truth.tracks():
        time, step = rows[:, 0], np.quantile(np.r_[np.diff(rows[:, 0]), usual], 0.9)
        near = np.arange(*np.searchsorted(truth.times, [time[0] - step, time[-1] + step]))
        index = near[~np.isin(truth.times[near], time)]
        at, strides = truth.times[index], np.hypot(*np.diff(rows[:, 2:], axis=0).T)
        speed = (strides / np.maximum(np.diff(time), 1e-3)).max(initial=0.0)
        nearest = time[np.rint(np.interp(at, time, np.arange(len(time)))).astype(int)]
        places = (np.interp(at, time, axis) for axis in rows.T[2:])
        parts.append(np.column_stack([index, *places, speed * abs(at - nearest)]))
    return np.vstack(parts)


def resampled(table: Points, instants: Floats) -> Floats:
    """Rows of instant, id, x, y. A track is not carried across frames that it is absent from."""
    times, regular = table.times, table.regular()
    period = float(np.quantile(np.diff(times), 0.9, method="lower")) if len(times) > 1 else 0.0
    period = min(period, (1.25 if regular else 2) * frame_period(times))
    period = period or frame_period(instants) or 1e-3
    slack = 0.499 * min(period, frame_period(instants) or period)
    parts, shortest = [table.rows[:0]], table.steps().min(initial=np.inf)
    for rows in table.tracks():
        steps = np.diff(rows[:, 0])
        longest = 1.5 * period if regular or not len(steps) else 2.5 * np.quantile(steps, 0.9)
        reach = min(slack, 0.499 * (np.median(steps) if len(steps) else shortest))
        for run in np.split(rows, np.flatnonzero(steps > longest) + 1):
            index = np.arange(*np.searchsorted(instants, [run[0, 0] - reach, run[-1, 0] + reach]))
            at = instants[index]
            nearest = run[np.rint(np.interp(at, run[:, 0], np.arange(len(run)))).astype(int), 0]
            at = np.where(abs(nearest - at) < 0.02 * period, nearest, at)  # stamps get rounded
            values = (np.interp(at, run[:, 0], column) for column in run.T[1:])
            parts.append(np.column_stack([index, *values]))
    return np.vstack(parts)
