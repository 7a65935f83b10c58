"""One camera's files, read as one sequence of frames, with an account of what is lost."""

import copy
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hmm_tracker.errors import InputError, log
from hmm_tracker.records import Image
from hmm_tracker.site import Camera
from hmm_tracker.sources.levels import FOREGROUND, MAX_LABEL, Levels
from hmm_tracker.sources.recording import Selection
from hmm_tracker.sources.video.clips import HOLE, Clip, Decoded, Needless
from hmm_tracker.sources.video.footage import OUR_VIDEO, clip_paths, open_clip
from hmm_tracker.sources.video.pixel_shape import fitting_size, in_square_pixels
from hmm_tracker.sources.video.stills import EvenFrames
from hmm_tracker.sources.video.timeline import Part

MAX_LISTED = 1000
"""Gaps, overlaps, damaged files or warnings."""


class Item(NamedTuple):
    camera: str
    number: int
    stamp: float
    time: float
    """With the camera's `time_offset`."""
    frame: Decoded


class CameraFiles:
    """Opens the files. `arrange` them in time before their frames are read."""

    def __init__(
        self,
        camera: Camera,
        given: Path | Sequence[Path] | EvenFrames,
        fps: float | None,
        adapt: bool,
    ) -> None:
        self.camera, self._levels, self._masks = camera, Levels(), False
        self._firsts: list[int] = []
        self._damaged: dict[Path, int] = {}
        """The number of frames that could not be read, by file."""
        self._warnings: list[str] = []
        self._lost: dict[str, dict[float, float]] = {"gaps": {}, "overlaps": {}}
        """The end of each, by its start."""
        self.clips = [given] if isinstance(given, EvenFrames) else self._open(given, fps, adapt)

    def arrange(self, parts: list[Part], warnings: Iterable[str], masks: bool) -> None:
        self._parts, self._masks = parts, masks
        for text in warnings:
            self._warn(text)
        if masks:
            self._levels = Levels(True, self._peak())

    def count_frames(self) -> None:
        counts = (part.clip.count() for part in self._parts[:-1])
        self._firsts = list(itertools.accumulate(counts, initial=0))

    def frames(self, start: float, end: float, needless: Needless | None) -> Iterator[Item]:
        """Each moment once, across the files. The arguments' times include `time_offset`."""
        late, last, number = self.camera.time_offset, None, -1
        start, end = start - late, end - late
        for at, (begins, clip) in enumerate(self._parts):
            period, ends = 1 / (clip.fps or 1), begins + clip.duration
            if ends <= start and at + 1 < len(self._parts):
                last = ends - period
                continue
            if begins >= end:
                break
            first, covered = self._firsts[at] if self._firsts else number + 1, -np.inf
            if last is not None and begins < last + period / 2:
                covered = last + period / 2
                self._lost["overlaps"][round(begins, 3)] = round(min(last + period, ends), 3)
            last = None if begins < start else last
            own = partial(_shifted, needless, begins + late) if needless else None
            for index, time, frame in self._readable(clip, start - begins, own):
                number, stamp = first + index, begins + time
                if stamp >= end - 1e-6:
                    return
                if stamp > covered:
                    if last is not None and stamp - last > HOLE + 3 * period:
                        self._lost["gaps"][round(last + period, 3)] = round(stamp, 3)
                    last = stamp
                    yield Item(self.camera.name, number, stamp, stamp + late, frame)

    def image(self, frame: Decoded, selection: Selection | None = None) -> Image:
        size = fitting_size(self.camera, frame)
        if self._masks:
            picture = frame.picture(size)  # a label may be any colour
            grey = np.maximum(np.maximum(picture[..., 0], picture[..., 1]), picture[..., 2])
            return self._levels.scaled(grey)
        size = selection.size(self.camera.name, size) if selection else size
        return self._levels.scaled(frame.picture(size))

    def whole(self, frame: Decoded) -> Callable[[], Image]:
        """Makes a frame's picture at its full size, at any later time and in any thread."""
        size, levels = fitting_size(self.camera, frame), copy.copy(self._levels)
        return lambda: levels.scaled(frame.picture(size))

    def health(self) -> dict[str, Any]:
        """Another thread may be reading meanwhile."""
        names, damaged = [part.clip.path.name for part in self._parts], self._damaged.copy()
        health = {
            "source": names[0] if len(names) == 1 else f"{names[0]} to {names[-1]}",
            "files": len(names),
            "unreadable": sum(damaged.values()),
            "damaged": [path.name for path in itertools.islice(damaged, MAX_LISTED)],
            "warnings": self._warnings,
        }
        for key, lost in self._lost.items():
            spans = lost.copy()
            health[key] = list(map(list, itertools.islice(spans.items(), MAX_LISTED)))
            if rest := [b - a for a, b in itertools.islice(spans.items(), MAX_LISTED, None)]:
                # Whole numbers, which add up when several processes share the recording.
                health[f"more_{key}"] = {"count": len(rest), "ms": round(1000 * sum(rest))}
        return health

    def _open(
        self, given: Path | Sequence[Path], fps: float | None, adapt: bool
    ) -> list[Clip | Path]:
        name, named = self.camera.name, [given] if isinstance(given, Path) else given
        named = [path for path in named if path.name != OUR_VIDEO] or named  # as from a wildcard
        paths = [path.absolute() for each in named for path in clip_paths(each)]
        if len({path.resolve() for path in paths}) < len(paths):
            raise InputError(f"--input: a file of camera {name} is given twice; give it once")
        clips: list[Clip | Path] = []
        errors = {}
        for path in paths:
            try:
                clip = open_clip(path, fps or self.camera.fps, self.camera)
            except (InputError, OSError) as error:
                clips.append(path)
                errors[path] = error
                continue
            if not clip.fps:
                raise InputError(f"{path}: has no frame rate; set cameras.{name}.fps or pass --fps")
            self.camera = in_square_pixels(self.camera, clip, adapt)
            if getattr(clip, "simulated", False):
                self.camera = replace(self.camera, simulated=True)
            clips.append(clip)
        if len(errors) == len(paths):
            raise errors[paths[0]]
        for path, why in errors.items():
            self._damaged[path] = 0
            self._warn(f"{why}. It is left out")
        return clips

    def _peak(self) -> int:
        """The masks' highest value, or one that shows that they use the whole range."""
        peak = 0
        for _, _, frame in (item for part in self._parts for item in part.clip.frames()):
            if (peak := max(peak, int(frame.picture().max(initial=0)))) >= FOREGROUND:
                return peak
        if not 0 < peak <= MAX_LABEL:
            found = f"never exceed {peak}, and are scaled to 255" if peak else "are all empty"
            self._warn(f"camera {self.camera.name}: the masks {found}")
        return peak

    def _readable(
        self, clip: Clip, start: float, needless: Needless | None
    ) -> Iterator[tuple[int, float, Decoded]]:
        """A file's frames. What goes wrong costs the rest of that file at most."""
        why, size = "", clip.size
        try:
            for item in clip.frames(max(start, 0.0), bool(self._firsts), needless):
                if item[2].size != size and item[2].size[0]:
                    size = item[2].size
                    fitting_size(self.camera, item[2])
                yield item
        except (InputError, OSError) as error:
            if len(self._parts) == 1:
                raise InputError(f"{clip.path}: {error}") from None
            why = f"{error}. The rest of it is left out"
        finally:
            if clip.unreadable and not why:
                why = (
                    f"{clip.unreadable} of {round(clip.duration * (clip.fps or 1))} frames could "
                    "not be read; it may be cut short or damaged, and the rest were used"
                )
            if why and clip.path not in self._damaged:
                self._damaged[clip.path] = clip.unreadable
                self._warn(f"{clip.path}: {why}")

    def _warn(self, text: str) -> None:
        if len(self._warnings) < MAX_LISTED:
            self._warnings.append(text)
            log.warning(text)


def _shifted(needless: Needless, late: float, time: float, others: Iterable[float]) -> bool:
    """For the times of a clip that begins `late`."""
    return needless(late + time, (late + other for other in others))
