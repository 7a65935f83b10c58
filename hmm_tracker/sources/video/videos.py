"""Each camera's video files or image folder, as one recording."""

import heapq
import itertools
import logging
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hmm_tracker.errors import InputError
from hmm_tracker.pipeline import MaskPacer, picture_size
from hmm_tracker.records import Image
from hmm_tracker.site import Site
from hmm_tracker.sources.levels import FOREGROUND, MAX_LABEL, Levels
from hmm_tracker.sources.recording import NO_IMAGE, Shot
from hmm_tracker.sources.video.clips import HOLE, Clip, Decoded, Needless, Size
from hmm_tracker.sources.video.footage import (
    OUR_VIDEO,
    Footage,
    clip_paths,
    fitting_size,
    open_clip,
    quieten_opencv,
    widened,
)
from hmm_tracker.sources.video.name_time import NameTime
from hmm_tracker.sources.video.stills import EvenFrames
from hmm_tracker.sources.video.timeline import Timeline

__all__ = ["Footage", "Videos", "file_source", "quieten_opencv"]

MAX_LISTED = 1000
"""Gaps, overlaps or warnings of one camera."""
MAX_STRETCH = 0.1
"""By which pixels may be out of square, and the calibration still holds."""
LONG = 10.0
"""s between samples, from which seeking is quicker than decoding every frame."""

log = logging.getLogger("hmm_tracker")


def file_source(source: str | None, site_file: Path) -> Path | None:
    """A camera's `source` as a path, unless it is absent, or a topic, stream or device."""
    if not isinstance(source, str) or "://" in source or source[:5] == "/dev/" or source.isdigit():
        return None
    path = site_file.parent / Path(source).expanduser()
    return path if source and (path.exists() or path.suffix) else None


class _Item(NamedTuple):
    camera: str
    number: int
    stamp: float
    frame: Decoded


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
        self.site, self._adapt = site, adapt
        self.cameras = [site.camera(name).name for name in paths]
        self.masks = set(paths if masks else ())
        self._health: dict[str, dict[str, Any]] = {
            name: {"unreadable": 0, "damaged": [], "warnings": []} for name in paths
        }
        self._lost: dict[str, dict[str, dict[float, float]]] = {
            name: {"gaps": {}, "overlaps": {}} for name in paths
        }
        """The end of each, by its start."""
        clips = {name: self._open(name, given, fps) for name, given in paths.items()}
        timeline = Timeline(clips, start, names)
        self.parts = timeline.parts
        self._firsts: dict[str, list[int]] = {}
        for name, warnings in timeline.warnings.items():
            for text in warnings:
                self._warn(name, text)
        self._levels = {name: Levels(masks) for name in paths}
        self._levels |= {name: self._mask_levels(name) for name in self.masks}
        spans = [
            (part.start + site.camera(name).time_offset, part.end + site.camera(name).time_offset)
            for name, parts in self.parts.items()
            for part in parts
        ]
        self.spans = _united(spans)
        """When any camera has video, with its `time_offset`."""
        clips_used = (part.clip for parts in self.parts.values() for part in parts)
        self.length = sum(round(clip.duration * (clip.fps or 1)) for clip in clips_used)

    def count_frames(self) -> None:
        """Make each shot's `number` exact wherever reading begins. It reads every file through."""
        for name, parts in self.parts.items():
            counts = (part.clip.count() for part in parts[:-1])
            self._firsts[name] = list(itertools.accumulate(counts, initial=0))

    def shots(
        self,
        start: float = -math.inf,
        end: float = math.inf,
        lean: bool = False,
        cameras: Sequence[str] = (),
        skip: bool = False,
    ) -> Iterator[Shot]:
        """The frames from `start` up to `end`, which include the cameras' `time_offset`.

        If `lean`, an image is no larger than its mask needs, and is empty if it needs no mask.
        With `skip`, such a frame may not even be decoded, and then has no `whole` either.
        """
        offsets = {name: self.site.camera(name).time_offset for name in cameras or self.cameras}

        def time(item: _Item) -> float:
            return item.stamp + offsets[item.camera]

        pacer = MaskPacer(self.site, shared=True)
        # With several cameras it is not known in advance which frames make one instant.
        skipper = pacer if skip and len(offsets) == 1 and not self.masks else None
        streams = (
            self._frames(name, start - late, end - late, skipper) for name, late in offsets.items()
        )
        merged = heapq.merge(*streams, key=time)
        for _, group in itertools.groupby(merged, lambda item: round(time(item), 4)):
            items = list(group)
            # Which frames make one instant is plain only while the cameras are in step.
            shown = any(item.frame.size[0] for item in items)
            searched = (shown and pacer.due(time(items[0]))) or len(items) < len(offsets)
            yield from (self._shot(item, lean, searched) for item in items)

    def sample(self, camera: str, count: int) -> Iterator[Image]:
        parts = self.parts[camera]
        if (step := sum(part.clip.duration for part in parts) / count) > LONG:
            times = (time for p in parts for time in np.arange(p.start, p.end, step).tolist())
            return (image for _, image in self.glimpses(camera, times))
        stride = max(1, round(count * step * (parts[0].clip.fps or 1)) // count)
        frames = (frame for part in parts for _, _, frame in part.clip.frames())
        return (self._image(camera, frame) for frame in itertools.islice(frames, 0, None, stride))

    def glimpses(self, camera: str, stamps: Iterable[float]) -> Iterator[tuple[float, Image]]:
        """Lean frames near `stamps`, which must increase, as far as there is video."""
        wanted = np.fromiter(stamps, float)
        for start, clip in self.parts[camera]:
            times = wanted[(wanted >= start) & (wanted < start + clip.duration)] - start
            for time, frame in clip.glimpses(times.tolist()) if len(times) else ():
                yield start + time, self._image(camera, frame, lean=True)

    def video_size(self, camera: str) -> Size:
        """In the pixels that are stored."""
        return self.parts[camera][0].clip.stored_size

    def health(self, camera: str) -> dict[str, Any]:
        names = [part.clip.path.name for part in self.parts[camera]]
        source = names[0] if len(names) == 1 else f"{names[0]} to {names[-1]}"
        health = {"source": source, "files": len(names), **self._health[camera]}
        for key, spans in self._lost[camera].items():
            health[key] = list(map(list, itertools.islice(spans.items(), MAX_LISTED)))
            if rest := [b - a for a, b in itertools.islice(spans.items(), MAX_LISTED, None)]:
                # Whole numbers, which add up when several processes share the recording.
                health[f"more_{key}"] = {"count": len(rest), "ms": round(1000 * sum(rest))}
        return health

    def _open(
        self, name: str, given: Path | Sequence[Path] | EvenFrames, fps: float | None
    ) -> list[Clip | Path]:
        if isinstance(given, EvenFrames):
            return [given]
        named = [given] if isinstance(given, Path) else given
        named = [path for path in named if path.name != OUR_VIDEO] or named  # as from a wildcard
        paths = [path for each in named for path in clip_paths(each)]
        if len({path.resolve() for path in paths}) < len(paths):
            raise InputError(f"--input: a file of camera {name} is given twice; give it once")
        files: list[Clip | Path] = []
        errors = {}
        for path in paths:
            try:
                clip = open_clip(path.absolute(), fps or self.site.camera(name).fps)
                size = self._fitting_size(name, clip)
            except (InputError, OSError) as error:
                files.append(path.absolute())
                errors[path] = error
                continue
            if not clip.fps:
                raise InputError(f"{path}: has no frame rate; set cameras.{name}.fps or pass --fps")
            self._square_pixels(name, clip.size[0] * size[1] / (clip.size[1] * size[0]))
            files.append(clip)
        if len(errors) == len(files):
            raise errors[paths[0]]
        for path, why in errors.items():
            self._note(name, "damaged", path.name)
            self._warn(name, f"{why}. It is left out")
        return files

    def _fitting_size(self, name: str, clip: Clip) -> Size:
        try:
            return fitting_size(self.site.camera(name), clip)
        except InputError as error:
            raise InputError(f"{clip.path}: {error}") from None

    def _square_pixels(self, name: str, stretch: float) -> None:
        """Convert a camera whose pixels are `stretch` times as wide as they are high."""
        camera = self.site.camera(name)
        given = camera.calibration
        if abs(stretch - 1) <= MAX_STRETCH or given.intrinsics or given.file:
            return  # a lens states the shape of its pixels
        if not (self._adapt and given.points):
            width, height = camera.image_size
            raise InputError(
                f"camera {name}: it is calibrated on pixels that are not square; set its "
                f"image_size to [{round(width * stretch)}, {height}] and multiply every pixel's "
                f"column by {stretch:.4g}, or calibrate it afresh"
            )
        self.site = replace(self.site, cameras=self.site.cameras | {name: widened(camera, stretch)})

    def _mask_levels(self, camera: str) -> Levels:
        peak = 0
        for _, _, frame in (item for part in self.parts[camera] for item in part.clip.frames()):
            if (peak := max(peak, int(frame.picture().max(initial=0)))) >= FOREGROUND:
                return Levels(True, peak)
        if not 0 < peak <= MAX_LABEL:
            found = f"never exceed {peak}, and are scaled to 255" if peak else "are all empty"
            self._warn(camera, f"camera {camera}: the masks {found}")
        return Levels(True, peak)

    def _shot(self, item: _Item, lean: bool, searched: bool) -> Shot:
        camera, number, stamp, frame = item
        whole: Callable[[], Image] | None = None
        if lean and camera not in self.masks and frame.size[0]:
            whole = partial(self._image, camera, frame)
        wanted = frame.size[0] and (searched or not whole)
        image = self._image(camera, frame, lean) if wanted else NO_IMAGE
        return Shot(camera, stamp, image, number=number, whole=whole)

    def _frames(
        self, camera: str, start: float, end: float, pacer: MaskPacer | None
    ) -> Iterator[_Item]:
        """Each moment once, across the files. What the `pacer` will skip need not be decoded."""
        last, number, firsts = None, -1, self._firsts.get(camera)
        lost = self._lost[camera]
        for at, (begins, clip) in enumerate(self.parts[camera]):
            period, ends = 1 / (clip.fps or 1), begins + clip.duration
            if ends <= start and at + 1 < len(self.parts[camera]):
                last = ends - period
                continue
            if begins >= end:
                break
            first, covered = firsts[at] if firsts else number + 1, -math.inf
            if last is not None and begins < last + period / 2:
                covered = last + period / 2
                lost["overlaps"][round(begins, 3)] = round(min(last + period, ends), 3)
            last = None if begins < start else last
            late = begins + self.site.camera(camera).time_offset
            needless = partial(_will_skip, pacer, late) if pacer else None
            read = self._readable(camera, clip, start - begins, bool(firsts), needless)
            for index, time, frame in read:
                number, stamp = first + index, begins + time
                if stamp >= end - 1e-6:
                    return
                if stamp > covered:
                    if last is not None and stamp - last > HOLE + 3 * period:
                        lost["gaps"][round(last + period, 3)] = round(stamp, 3)
                    last = stamp
                    yield _Item(camera, number, stamp, frame)

    def _readable(
        self, camera: str, clip: Clip, start: float, counted: bool, needless: Needless | None
    ) -> Iterator[tuple[int, float, Decoded]]:
        """A file's frames. What goes wrong costs the rest of that file at most."""
        why, size = "", clip.size
        try:
            for item in clip.frames(max(start, 0.0), counted, needless):
                if item[2].size != size and item[2].size[0]:
                    size = item[2].size
                    fitting_size(self.site.camera(camera), item[2])
                yield item
        except (InputError, OSError) as error:
            if len(self.parts[camera]) == 1:
                raise InputError(f"{clip.path}: {error}") from None
            why = f"{error}. The rest of it is left out"
        finally:
            if clip.unreadable and not why:
                why = (
                    f"{clip.unreadable} of {round(clip.duration * (clip.fps or 1))} frames could "
                    "not be read; it may be cut short or damaged, and the rest were used"
                )
            if why and clip.path.name not in self._health[camera]["damaged"]:
                self._health[camera]["unreadable"] += clip.unreadable
                self._note(camera, "damaged", clip.path.name)
                self._warn(camera, f"{clip.path}: {why}")

    def _image(self, camera: str, frame: Decoded, lean: bool = False) -> Image:
        size = fitting_size(self.site.camera(camera), frame)
        if camera in self.masks:
            picture = frame.picture(size)  # a label may be any colour
            grey = np.maximum(np.maximum(picture[..., 0], picture[..., 1]), picture[..., 2])
            return self._levels[camera].scaled(grey)
        size = picture_size(self.site, camera, size) if lean else size
        return self._levels[camera].scaled(frame.picture(size))

    def _note(self, camera: str, key: str, value: Any) -> bool:
        listed = self._health[camera][key]
        if new := len(listed) < MAX_LISTED and value not in listed:
            listed.append(value)
        return new

    def _warn(self, camera: str, text: str) -> None:
        if self._note(camera, "warnings", text):
            log.warning(text)


def _will_skip(pacer: MaskPacer, late: float, time: float, others: Iterable[float]) -> bool:
    """For the times of a clip that begins `late`."""
    return pacer.will_skip(late + time, (late + other for other in others))


def _united(spans: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
    united: list[tuple[float, float]] = []
    for start, end in sorted(spans):
        if united and start <= united[-1][1] + HOLE:
            start, before = united.pop()
            end = max(end, before)
        united.append((start, end))
    return united
