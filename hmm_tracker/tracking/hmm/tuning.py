"""Estimates tracker settings from a recording's masks, by the tracker's own likelihood."""

import bisect
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from hmm_tracker.records import Floats, Image, Track, TrackFrame
from hmm_tracker.site import ObjectClass, Site
from hmm_tracker.site.coverage import samples
from hmm_tracker.tracking.hmm.model.probe import probe
from hmm_tracker.tracking.hmm.model.records import Array
from hmm_tracker.tracking.hmm.model.window import Window
from hmm_tracker.tracking.hmm.parameters import DEFAULTS, Parameters
from hmm_tracker.tracking.hmm.tracker import HmmTracker

Masks = Sequence[tuple[float, Mapping[str, Image]]]
"""Aligned instants: a stamp, and masks by camera."""

SAMPLES = 120  # frames that an estimate looks at
MIN_SIGHTINGS = 15
MAX_OFFSET_S = 2.0
_STEP_S = 0.1  # for which each sampled frame counts


def track(site: Site, instants: Masks, parameters: Parameters = DEFAULTS) -> list[TrackFrame]:
    tracker, frames = HmmTracker(site, parameters), []
    for time, masks in instants:
        frames += tracker.step(time, {name: masks[name] for name in masks if name in site.cameras})
    return frames + tracker.flush()


def fitted_classes(site: Site, instants: Masks) -> tuple[ObjectClass, ...]:
    """The classes, each with the median size of its members, if it had enough sightings.

    Twice over, as a class's own size holds its members' back.
    """
    loose = DEFAULTS._replace(stature_spread=DEFAULTS.size_spread)
    for _ in range(2):
        frames, classes = track(site, instants, loose), []
        for kind in site.classes:
            sizes = [
                f.beliefs[t.id].size for f in frames for t in f.tracks if t.class_name == kind.name
            ]
            size = tuple(np.median(sizes, axis=0).round(2).tolist()) if sizes else kind.size
            classes.append(replace(kind, size=size) if len(sizes) >= MIN_SIGHTINGS else kind)
        site = replace(site, classes=tuple(classes))
    return site.classes


class Tuner:
    def __init__(self, site: Site, instants: Masks) -> None:
        self._site, self._instants, self._window = site, instants, Window(site)
        self._kinds = {kind.name: index for index, kind in enumerate(site.classes)}

    def time_offsets(self) -> dict[str, float | None]:
        """What to add to each camera's stamps to match the camera with the steepest view.

        None where the two share no moving object.
        """
        names = [n for n in self._site.cameras if any(n in masks for _, masks in self._instants)]
        if len(names) < 2:
            return {}
        leader = max(names, key=self._steepness)
        alone = replace(self._site, cameras={leader: self._site.cameras[leader]})
        # A wrong size shifts the tracks along the leader's rays, which would pass for a delay.
        frames = track(
            replace(alone, classes=fitted_classes(alone, self._instants)), self._instants
        )
        return {name: self._offset(name, frames) for name in names if name != leader}

    def pixel_rates(self, frames: Sequence[TrackFrame]) -> tuple[float, float] | None:
        """p_fg inside the tracks' silhouettes, and p_bg in their halos."""
        sums = np.zeros((2, 2))
        for masks, tracks in self._samples(frames):
            prepared = self._show(masks)
            drawn = probe(self._window, self._objects(tracks), jointly=False)[1]
            for c, camera in enumerate(self._window.cameras):
                if (mask := prepared.get(camera.camera.name)) is not None:
                    body = _covered(drawn["bands"][:, c], mask.shape) & camera.usable
                    halo = _covered(drawn["halo"][:, c], mask.shape) & camera.usable & ~body
                    for i, region in enumerate((body > 0, halo > 0)):
                        sums[:, i] += ((mask[region] >= 128).mean(), 1) if region.any() else 0
        if sums[1].min() < MIN_SIGHTINGS:
            return None
        inside, around = sums[0] / sums[1]
        return float(np.clip(inside, 0.35, 0.99)), float(np.clip(1 - around, 0.7, 0.99))

    def _steepness(self, name: str) -> float:
        """The sine of the angle at which a camera looks down on the area."""
        eye = self._site.cameras[name].model.position
        assert self._site.area is not None and eye is not None
        away = np.median(np.linalg.norm(samples(self._site.area) - eye[:2], axis=1))
        return float(eye[2] / np.hypot(away, eye[2]))

    def _offset(self, name: str, frames: Sequence[TrackFrame]) -> float | None:
        times = [frame.time for frame in frames]
        shifts = np.arange(-MAX_OFFSET_S, MAX_OFFSET_S + 0.01, 0.05)
        start, end, scores = (
            times[0] + MAX_OFFSET_S,
            times[-1] - MAX_OFFSET_S,
            np.zeros(len(shifts)),
        )
        usable = [(t, m) for t, m in self._instants if name in m and start < t < end]
        for time, masks in usable[:: len(usable) // SAMPLES + 1]:
            self._show({name: masks[name]})
            for index, shift in enumerate(shifts.tolist()):
                frame = frames[min(bisect.bisect_left(times, time + shift), len(frames) - 1)]
                objects = self._objects(frame.tracks, time + shift - frame.time)
                scores[index] += probe(self._window, objects, jointly=True)[0].sum()
        best = int(scores.argmax())
        clear = np.ptp(scores) > MIN_SIGHTINGS * self._site.tracker.evidence * _STEP_S / 4
        if not (clear and 0 < best < len(shifts) - 1):
            return None
        curve = np.polyfit(shifts[best - 1 : best + 2], scores[best - 1 : best + 2], 2)
        return round(float(-curve[1] / (2 * curve[0])), 2)

    def _show(self, masks: Mapping[str, Image]) -> dict[str, Image]:
        cameras = {camera.camera.name: camera for camera in self._window.cameras}
        prepared = {name: cameras[name].prepare(mask) for name, mask in masks.items()}
        self._window.add_frame(_STEP_S, prepared)
        return prepared

    def _samples(
        self, frames: Sequence[TrackFrame]
    ) -> Iterator[tuple[Mapping[str, Image], Sequence[Track]]]:
        both = zip(self._instants, frames, strict=True)
        pairs = [(masks, frame.tracks) for (_, masks), frame in both if masks and frame.tracks]
        yield from pairs[:: len(pairs) // SAMPLES + 1]

    def _objects(self, tracks: Sequence[Track], ahead: float = 0.0) -> Floats:
        x, y = self._window.origin
        rows = [
            (self._kinds[t.class_name], t.x + ahead * t.vx - x, t.y + ahead * t.vy - y, t.heading)
            for t in tracks
        ]
        return np.array(rows, float).reshape(-1, 4)


def _covered(rects: Array, shape: tuple[int, ...]) -> Image:
    covered = np.zeros(shape, np.uint8)
    for left, top, right, bottom in rects.reshape(-1, 4).tolist():
        covered[top:bottom, left:right] = 1
    return covered
