"""Estimates tracker settings from a recording's masks, by the tracker's own likelihood."""

import bisect
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hmm_tracker.records import Floats, Image, Track, TrackFrame
from hmm_tracker.site import ObjectClass, Site
from hmm_tracker.tracking.hmm.observation import Observation
from hmm_tracker.tracking.hmm.tracker import HmmTracker

Masks = Sequence[tuple[float, Mapping[str, Image]]]
"""Aligned instants: a stamp, and masks by camera."""

SAMPLES = 120  # frames that an estimate looks at
MIN_SIGHTINGS = 15
MAX_OFFSET_S = 2.0
SCALES = np.array([0.7, 0.8, 0.9, 1.0, 1.1, 1.2, 1.35])
_SLIDES = np.mgrid[-4:5, -4:5].reshape(2, -1).T  # cells within which a resized box is refitted


def track(site: Site, instants: Masks) -> list[TrackFrame]:
    tracker, frames = HmmTracker(site), []
    for time, masks in instants:
        frames += tracker.step(time, {name: masks[name] for name in masks if name in site.cameras})
    return frames + tracker.flush()


class Tuner:
    def __init__(self, site: Site, instants: Masks) -> None:
        self._site, self._instants = site, instants
        self._observation = Observation(site)
        self._kinds = {kind.name: index for index, kind in enumerate(site.classes)}

    def time_offsets(self) -> dict[str, float | None]:
        """What to add to each camera's stamps to match the camera with the steepest view.

        None where the two share no moving object.
        """
        views = [
            v for v in self._observation.views if any(v.camera.name in m for _, m in self._instants)
        ]
        if len(views) < 2:
            return {}
        leader = max(views, key=lambda view: view.steepness).camera
        alone = replace(self._site, cameras={leader.name: leader})
        # A wrong size shifts the tracks along the leader's rays, which would pass for a delay.
        sizes = Tuner(alone, self._instants).sizes(track(alone, self._instants))
        frames = track(replace(alone, classes=tuple(sizes)), self._instants)
        names = [view.camera.name for view in views if view.camera is not leader]
        return {name: self._offset(name, frames) for name in names}

    def pixel_rates(self, frames: Sequence[TrackFrame]) -> tuple[float, float] | None:
        """p_fg inside the tracks' boxes, and p_bg around them, where it decides the fit."""
        sums, observation = np.zeros((2, 2)), self._observation
        for masks, tracks in self._samples(frames):
            poses = observation.poses(self._objects(tracks))
            for c in observation.begin(1.0, masks):
                view = observation.views[c]
                regions = np.zeros((2, *view.weights.shape), bool)
                for pose in poses:
                    bands = observation.scene.shapes[pose, c]["bands"]
                    for left, top, right, bottom in observation.scene.rects[
                        pose, c, 1 : bands + 1
                    ].tolist():
                        rim = (right - left) // 3 + 1
                        regions[0, top:bottom, left:right] = True
                        regions[
                            1, max(top - rim, 0) : bottom + rim, max(left - rim, 0) : right + rim
                        ] = True
                regions[1] &= ~regions[0]
                weights, mask = regions * view.weights, view.prepare(masks[view.camera.name])
                sums += (weights * mask / 255).sum((1, 2)), weights.sum((1, 2))
        if sums[1].min() < MIN_SIGHTINGS / 2:
            return None
        inside, around = sums[0] / sums[1]
        return float(np.clip(inside, 0.35, 0.99)), float(np.clip(1 - around, 0.7, 0.99))

    def sizes(self, frames: Sequence[TrackFrame]) -> list[ObjectClass]:
        """The classes, each with the size that explains its lone members best, if it had enough."""
        observation, count = self._observation, len(self._site.classes)
        scores, sightings = np.zeros((count, 3, len(SCALES))), np.zeros(count)
        for masks, tracks in self._samples(frames):
            self._show(masks)
            objects = self._objects(tracks)
            for lone in objects[self._alone(observation.poses(objects))]:
                scores[int(lone[0])] += self._size_scores(lone)
                sightings[int(lone[0])] += 1
        classes = []
        for kind, score, seen in zip(self._site.classes, scores, sightings, strict=True):
            length, width, height = (
                round(size * _peak(SCALES, row), 2)
                for size, row in zip(kind.size, score, strict=True)
            )
            if not observation.scene.kinds["turns"][self._kinds[kind.name]]:
                length = round(width * kind.size[0] / kind.size[1], 2)
            classes.append(
                replace(kind, size=(length, width, height)) if seen >= MIN_SIGHTINGS else kind
            )
        return classes

    def _offset(self, name: str, frames: Sequence[TrackFrame]) -> float | None:
        times, shifts = (
            [frame.time for frame in frames],
            np.arange(-MAX_OFFSET_S, MAX_OFFSET_S + 0.01, 0.05),
        )
        scores = np.zeros(len(shifts))
        usable = [
            (t, m)
            for t, m in self._instants
            if name in m and times[0] + MAX_OFFSET_S < t < times[-1] - MAX_OFFSET_S
        ]
        for time, masks in usable[:: len(usable) // SAMPLES + 1]:
            self._show({name: masks[name]})
            for index, shift in enumerate(shifts.tolist()):
                frame = frames[min(bisect.bisect_left(times, time + shift), len(frames) - 1)]
                objects = self._objects(frame.tracks, time + shift - frame.time)
                scores[index] += self._observation.evidence(
                    self._observation.poses(objects), jointly=True
                ).sum()
        clear = np.ptp(scores) > MIN_SIGHTINGS * self._observation.run["evidence"] / 4
        return (
            round(_peak(shifts, scores), 2)
            if clear and 0 < scores.argmax() < len(shifts) - 1
            else None
        )

    def _size_scores(self, lone: Floats) -> Floats:
        observation = self._observation
        kind, scores = observation.scene.kinds[int(lone[0])], np.zeros((3, len(SCALES)))
        slid = np.tile(lone, (len(_SLIDES), 1))
        slid[:, 1:3] += _SLIDES * kind["cell"]
        for row, side in enumerate(("length", "width", "height")):
            usual = kind[side]
            for column, scale in enumerate(SCALES):
                kind[side] = usual * scale
                observation.forget_poses()
                scores[row, column] = observation.evidence(
                    observation.poses(slid), jointly=False
                ).max()
            kind[side] = usual
        observation.forget_poses()
        return scores

    def _alone(self, poses: Any) -> Any:
        """Which of the poses are wholly in some view, and overlap no other in any."""
        boxes = self._observation.scene.rects[poses, :, 0]
        across = boxes["left"][:, None] < boxes["right"]
        down = boxes["top"][:, None] < boxes["bottom"]
        meets = (across & across.swapaxes(0, 1) & down & down.swapaxes(0, 1)).any(2)
        return (meets.sum(1) == 1) & (self._observation.scene.shapes["seen"][poses].max(1) > 0.9)

    def _show(self, masks: Mapping[str, Image]) -> None:
        for c in self._observation.begin(1.0, masks):
            view = self._observation.views[c]
            self._observation.integrate(c, view.prepare(masks[view.camera.name]))

    def _samples(
        self, frames: Sequence[TrackFrame]
    ) -> Iterator[tuple[Mapping[str, Image], Sequence[Track]]]:
        pairs = [
            (m, f.tracks) for (_, m), f in zip(self._instants, frames, strict=True) if f.tracks
        ]
        yield from pairs[:: len(pairs) // SAMPLES + 1]

    def _objects(self, tracks: Sequence[Track], ahead: float = 0.0) -> Floats:
        x, y = self._observation.origin
        rows = [
            (self._kinds[t.class_name], t.x + ahead * t.vx - x, t.y + ahead * t.vy - y, t.heading)
            for t in tracks
        ]
        return np.array(rows, float).reshape(-1, 4)


def _peak(values: Any, scores: Floats) -> float:
    """Where a parabola through the best score and its neighbours peaks. Flat: the middle."""
    if np.ptp(scores) < 1e-3 * abs(scores).max() + 1e-9:
        return float(values[len(values) // 2])
    best = int(scores.argmax())
    if not 0 < best < len(scores) - 1:
        return float(values[best])
    curve = np.polyfit(values[best - 1 : best + 2], scores[best - 1 : best + 2], 2)
    return float(-curve[1] / (2 * curve[0]))
