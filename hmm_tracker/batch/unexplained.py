"""Finds the foreground and the boxes that no committed track explains, for the doubts."""

from collections import Counter, deque
from collections.abc import Iterator
from typing import Any

import cv2
import numpy as np

from hmm_tracker.boxes.labels import label_odds
from hmm_tracker.display.drawing import cuboid
from hmm_tracker.records import Floats, Observation, Sighting, TrackFrame
from hmm_tracker.site import Camera, Site
from hmm_tracker.site.coverage import ignored_pixels, pixels_per_metre

PERIOD = 1 / 3
"""s between the masks, and between the sets of boxes, that are looked at."""
MIN_SHARE, MIN_PIXELS = 0.4, 8
"""Of the smallest class's front, and of a halved mask: what a patch of foreground must cover."""
MIN_SCORE, MIN_OVERLAP = 0.3, 0.3
"""A box counts from this score, and is explained by a track with this intersection over union."""
MAX_HELD, MAX_PATCHES = 2000, 20


class Unexplained:
    """Holds a few observations until the tracks of their time are final."""

    def __init__(self, site: Site) -> None:
        self._site, self._sizes = site, {kind.name: kind.size for kind in site.classes}
        self._least = MIN_SHARE * min(width * height for _, width, height in self._sizes.values())
        self._held: deque[tuple[float, Observation]] = deque(maxlen=MAX_HELD)
        self._taken: dict[tuple[str, str], float] = {}
        self._ignored: dict[tuple[str, int], Any] = {}

    def see(self, seen: Observation) -> None:
        time = seen.stamp + self._site.camera(seen.camera).time_offset
        if seen.mask is not None and self._due(seen.camera, "mask", time):
            mask = (seen.mask[::2, ::2] >= 128).view(np.uint8)
            self._held.append((time, Observation(time, seen.camera, mask)))
        if seen.boxes and self._due(seen.camera, "boxes", time):
            self._held.append((time, Observation(time, seen.camera, boxes=seen.boxes)))

    def step(self, frame: TrackFrame) -> tuple[Sighting, ...]:
        """What was seen up to this frame, and is none of its tracks."""
        found: list[Sighting] = []
        while self._held and not 1e-6 < self._held[0][0] - frame.time < 600:
            time, seen = self._held.popleft()
            if abs(frame.time - time) > PERIOD:
                continue
            camera = self._site.camera(seen.camera)
            corners = self._corners(camera, frame, time)
            if seen.mask is not None:
                rows = self._patches(camera, seen.mask, frame, corners)
            else:
                rows = self._boxes(seen, corners)
            found += self._on_ground(camera, time, [*rows])
        return tuple(found)

    def _due(self, camera: str, kind: str, time: float) -> bool:
        before, self._taken[camera, kind] = self._taken.get((camera, kind)), time // PERIOD
        return before != time // PERIOD

    def _corners(self, camera: Camera, frame: TrackFrame, time: float) -> Floats:
        """Tracks x 8 x 2 pixels."""
        points, ahead = np.empty((len(frame.tracks), 8, 3)), time - frame.time
        for index, track in enumerate(frame.tracks):
            belief = frame.beliefs.get(track.id)
            points[index] = cuboid(track, belief.size if belief else self._sizes[track.class_name])
            points[index, :, :2] += ahead * track.vx, ahead * track.vy
        corners = camera.model.project(points.reshape(-1, 3)).reshape(-1, 8, 2)
        corners[~np.isfinite(corners).all((1, 2))] = -100  # out of the picture
        return np.asarray(corners.clip(-1e4, 1e4))

    def _patches(
        self, camera: Camera, mask: Any, frame: TrackFrame, corners: Floats
    ) -> Iterator[tuple[Any, ...]]:
        """For each: its foot and area in pixels, no class, and the track that it touches most."""
        if (key := (camera.name, mask.size)) not in self._ignored:
            self._ignored[key] = ignored_pixels(camera, mask.shape[::-1])
        mask[self._ignored[key]], scale = 0, camera.image_size[0] / mask.shape[1]
        hulls = [cv2.convexHull(each) for each in (corners / scale).round().astype(np.int32)]
        for hull in hulls:
            cv2.fillConvexPoly(mask, hull, (0,))
        mask = cv2.morphologyEx(mask, cv2.MORPH_OPEN, np.ones((3, 3), np.uint8))
        if cv2.countNonZero(mask) >= MIN_PIXELS:
            _, labels, stats, centres = cv2.connectedComponentsWithStats(mask)
            edges = np.zeros(mask.shape, np.int32)
            for track, hull in zip(frame.tracks, hulls, strict=True):
                cv2.polylines(edges, [hull], True, (int(track.id),), 3)
            rim = (edges > 0) & (mask > 0)
            touches = Counter(zip(labels[rim].tolist(), edges[rim].tolist(), strict=True))
            beside = dict(pair for pair, _ in reversed(touches.most_common()))
            for index in 1 + np.argsort(-stats[1:, 4])[:MAX_PATCHES]:
                _, top, _, height, area = stats[index]
                if area >= MIN_PIXELS:
                    foot = scale * centres[index, 0], scale * (top + height)
                    yield *foot, area * scale**2, "", beside.get(index, 0)

    def _boxes(self, seen: Observation, corners: Floats) -> Iterator[tuple[Any, ...]]:
        low, high, classes = corners.min(1), corners.max(1), self._site.classes
        for label, score, left, top, width, height in seen.boxes or ():
            if score < MIN_SCORE or not any(odds := label_odds(label, classes)):
                continue
            sides = np.minimum(high, (left + width, top + height)) - np.maximum(low, (left, top))
            common = sides.clip(0).prod(1)
            if not (common > MIN_OVERLAP * ((high - low).prod(1) + width * height - common)).any():
                yield left + width / 2, top + height, width * height, classes[np.argmax(odds)].name

    def _on_ground(self, camera: Camera, time: float, rows: list[Any]) -> list[Sighting]:
        if not rows:
            return []
        values = np.array([row[:3] for row in rows], float)
        feet = camera.model.to_ground(values[:, :2])
        with np.errstate(all="ignore"):
            sizes = values[:, 2] / pixels_per_metre(camera, feet) ** 2
        kept = np.isfinite(sizes) & (sizes >= self._least)
        if self._site.area:
            kept &= self._site.area.contains(np.nan_to_num(feet))
        return [
            Sighting(round(time, 3), *np.round([*feet[i], sizes[i]], 1).tolist(), *rows[i][3:])
            for i in np.flatnonzero(kept)
        ]
