"""Each camera's video files or image folder, as one recording."""

import heapq
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hmm_tracker.intervals import united
from hmm_tracker.records import Image
from hmm_tracker.site import Site
from hmm_tracker.sources.recording import NO_IMAGE, Selection, Shot, Size, SourceFile
from hmm_tracker.sources.video.camera_files import CameraFiles, Item
from hmm_tracker.sources.video.clips import HOLE
from hmm_tracker.sources.video.name_time import NameTime
from hmm_tracker.sources.video.stills import EvenFrames
from hmm_tracker.sources.video.timeline import Timeline

LONG = 10.0
"""s between samples, from which seeking is quicker than decoding every frame."""


class Videos:
    """A `Recording` of files and folders. `start` and `names` are as for a `Timeline`.

    With `adapt`, use `site` from here on: cameras that were calibrated on pixels that are not
    square are converted in it.
    """

    def __init__(
        self,
        site: Site,
        paths: Mapping[str, Path | Sequence[Path] | EvenFrames],
        fps: float | None = None,
        start: float | None = None,
        masks: bool = False,
        names: NameTime | None = None,
        adapt: bool = False,
    ) -> None:
        self.cameras, self.masks = list(paths), set(paths if masks else ())
        self._files = {n: CameraFiles(site.camera(n), paths[n], fps, adapt) for n in paths}
        adapted = {name: files.camera for name, files in self._files.items()}
        self.site = replace(site, cameras=site.cameras | adapted)
        timeline = Timeline({n: files.clips for n, files in self._files.items()}, start, names)
        self.parts = timeline.parts
        for name, files in self._files.items():
            files.arrange(self.parts[name], timeline.warnings[name], masks)
        parts = [(adapted[n].time_offset, part) for n in paths for part in self.parts[n]]
        self.spans = united(((p.start + late, p.end + late) for late, p in parts), HOLE)
        """When any camera has video, with its `time_offset`."""
        self.length = sum(round(part.clip.duration * (part.clip.fps or 1)) for _, part in parts)

    def count_frames(self) -> None:
        """Make each shot's `number` exact wherever reading begins. It reads every file through."""
        for files in self._files.values():
            files.count_frames()

    def shots(
        self, start: float = -math.inf, end: float = math.inf, selection: Selection | None = None
    ) -> Iterator[Shot]:
        """The frames from `start` up to `end`, which include the cameras' `time_offset`.

        With a `selection`, only its cameras are read. A frame that it does not want has an empty
        image. It has no `whole` either if the selection `will_skip` it, and decoding was spared.
        """
        skips = selection.will_skip if selection and not self.masks else None
        names = selection.cameras if selection else self.cameras
        streams = (self._files[name].frames(start, end, skips) for name in names)
        merged = heapq.merge(*streams, key=lambda item: item.time)
        for _, group in itertools.groupby(merged, lambda item: round(item.time, 4)):
            items = list(group)
            decoded = any(item.frame.size[0] for item in items)
            wanted = decoded and (not selection or selection.wants(items[0].time, len(items)))
            yield from (self._shot(item, selection, wanted) for item in items)

    def sample(self, camera: str, count: int) -> Iterator[Image]:
        parts = self.parts[camera]
        if (step := sum(part.clip.duration for part in parts) / count) > LONG:
            times = (time for p in parts for time in np.arange(p.start, p.end, step).tolist())
            return (image for _, image in self.glimpses(camera, times))
        stride = max(1, round(count * step * (parts[0].clip.fps or 1)) // count)
        frames = (frame for part in parts for _, _, frame in part.clip.frames())
        return map(self._files[camera].image, itertools.islice(frames, 0, None, stride))

    def glimpses(
        self, camera: str, stamps: Iterable[float], selection: Selection | None = None
    ) -> Iterator[tuple[float, Image]]:
        """Frames near `stamps`, which must increase, at the size that a `selection` asks for."""
        wanted = np.fromiter(stamps, float)
        for start, clip in self.parts[camera]:
            times = wanted[(wanted >= start) & (wanted < start + clip.duration)] - start
            for time, frame in clip.glimpses(times.tolist()) if len(times) else ():
                yield start + time, self._files[camera].image(frame, selection)

    def video_size(self, camera: str) -> Size:
        """In the pixels that are stored."""
        return self.parts[camera][0].clip.stored_size

    def files(self, camera: str) -> list[SourceFile]:
        return [SourceFile(p.start, p.end, p.clip.path, p.clip.pace) for p in self.parts[camera]]

    def health(self, camera: str) -> dict[str, Any]:
        return self._files[camera].health()

    def _shot(self, item: Item, selection: Selection | None, wanted: bool) -> Shot:
        camera, number, stamp, _, frame = item
        files = self._files[camera]
        if not frame.size[0]:
            return Shot(camera, stamp, NO_IMAGE, number=number)
        if not selection or self.masks:
            return Shot(camera, stamp, files.image(frame), number=number)
        small = files.image(frame, selection) if wanted else NO_IMAGE
        return Shot(camera, stamp, small, number=number, whole=files.whole(frame))
