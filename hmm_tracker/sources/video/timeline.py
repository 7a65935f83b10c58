"""Puts each camera's video files on one clock."""

import filecmp
import itertools
import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import NamedTuple

import cv2
import numpy as np

from hmm_tracker.errors import InputError
from hmm_tracker.sources.video.clips import Clip
from hmm_tracker.sources.video.name_time import NameTime, plain_stamp

SLACK = 0.999
"""s by which two times that are kept in whole seconds may miss each other."""
MAX_PRE_ROLL = 30.0
"""s of a file that a recorder may repeat at the start of the next."""
SAME_VIEW = 0.5
"""The least correlation of two small pictures of one view, whatever the traffic."""
_COPY = re.compile(r"( -)? copy.*| ?\(\d+\)", re.IGNORECASE)

Files = Sequence[Clip | Path]
"""A camera's, in the natural order of their names. A path is one that cannot be read."""


class Part(NamedTuple):
    """A file, and the stamp of its first frame."""

    start: float
    clip: Clip

    @property
    def end(self) -> float:
        return self.start + self.clip.duration


class Timeline:
    """Files are dated by their names, by their metadata or by their frames' own times.

    Failing those, each begins where the last one ends. `start` is when the first file began,
    whether or not it can be read.
    """

    def __init__(
        self, clips: Mapping[str, Files], start: float | None = None, names: NameTime | None = None
    ) -> None:
        self.parts: dict[str, list[Part]] = {}
        self.warnings: dict[str, list[str]] = {camera: [] for camera in clips}
        self._start = start
        created = {camera: _by_metadata(_readable(files)) for camera, files in clips.items()}
        dated = bool(names) or (all(created.values()) and max(map(len, clips.values())) > 1)
        firsts = {}
        for camera, files in clips.items():
            if names:
                stamps = names.stamps(list(map(_path, files)), start)
                parts, firsts[camera] = self._by_name(camera, files, stamps), min(stamps)[0]
                self.parts[camera] = _joined(parts, names.resolution)
            else:
                parts = _joined(created[camera], 1.0) or _by_own_clock(_readable(files))
                self.parts[camera], firsts[camera] = self._without_format(camera, files, parts)
            _check_overlaps(camera, self.parts[camera])
        for camera, parts in self.parts.items() if start is not None or not dated else ():
            first = min(firsts.values()) if names else firsts[camera]
            self.parts[camera] = [Part((start or 0) + (p.start - first), p.clip) for p in parts]

    def _by_name(self, camera: str, files: Files, stamps: list[tuple[float, float]]) -> list[Part]:
        parts, end = [], 0.0
        for (early, late), clip in sorted(zip(stamps, files, strict=True), key=lambda p: p[0]):
            if isinstance(clip, Path):
                continue
            if late > early and early < end - clip.duration / 2:
                self.warnings[camera].append(f"{clip.path}: taken as after the clocks went back")
                parts.append(Part(late, clip))
            else:
                parts.append(Part(early, clip))
                end = parts[-1].end
        return _in_order(parts)

    def _without_format(
        self, camera: str, files: Files, timed: list[Part]
    ) -> tuple[list[Part], float]:
        """The parts, which are the `timed` ones if there are any, and when the first file began."""
        named, first = _by_plain_names(files)
        if not timed:
            return (named, first) if named else (self._chained(camera, files), 0.0)
        lost = list(itertools.takewhile(lambda file: isinstance(file, Path), files))
        if not lost or self._start is None:
            return timed, timed[0].start
        before = named[0].start - first if named else len(lost) * self._usual_length(files)
        return timed, timed[0].start - before

    def _chained(self, camera: str, files: Files) -> list[Part]:
        files = _without_copies(files)
        clips = _readable(files)
        needed = files[: files.index(clips[-1]) + 1]
        usual = self._usual_length(files) if len(needed) > len(clips) else 0.0
        parts, start = [], 0.0
        for file in needed:
            parts += [] if isinstance(file, Path) else [Part(start, file)]
            start += usual if isinstance(file, Path) else file.duration
        if len(files) > 1:
            guess = f", and each unreadable one as {usual:.0f} s long" * bool(usual)
            self.warnings[camera].append(
                f"camera {camera}: its {len(files)} files hold no times, and are taken as "
                f"consecutive{guess}; with --name-time, gaps between them are found"
            )
        return parts

    def _usual_length(self, files: Files) -> float:
        """That of a file that cannot be read. Counts on the clock need more than a guess at it."""
        lengths = [clip.duration for clip in _readable(files)]
        usual = median(lengths[:-1] or lengths)
        alike = sum(abs(length - usual) <= 2 * SLACK for length in lengths)
        if self._start is not None and alike < max(2, len(lengths) - 1):
            raise InputError(
                f"{next(file for file in files if isinstance(file, Path))}: cannot be read, so the "
                "time of the files after it is unknown; pass --name-time, or run those by "
                "themselves with their own --start-time"
            )
        return usual


def _readable(files: Files) -> list[Clip]:
    return [file for file in files if not isinstance(file, Path)]


def _path(file: Clip | Path) -> Path:
    return file if isinstance(file, Path) else file.path


def _same_bytes(a: Path, b: Path) -> bool:
    return a.is_file() and b.is_file() and filecmp.cmp(a, b, shallow=False)


def _without_copies(files: Files) -> Files:
    """Each file once, though a backup or a second download of it lies in the folder too."""
    originals: dict[str, Path] = {}
    kept = []
    for file, path in zip(files, map(_path, files), strict=True):
        first = originals.setdefault(_COPY.sub("", path.stem), path)
        if first is path or not _same_bytes(first, path):
            kept.append(file)
    return kept


def _in_order(parts: list[Part]) -> list[Part]:
    return sorted(parts, key=lambda part: part.start)


def _by_metadata(clips: Sequence[Clip]) -> list[Part]:
    dated = [Part(clip.created, clip) for clip in clips if clip.created]
    if len(dated) < len(clips) or (len(dated) > 1 and len({part.start for part in dated}) == 1):
        return []
    return _as_recorded(dated)


def _by_plain_names(files: Files) -> tuple[list[Part], float]:
    """The parts, and the time of the first file."""
    stamps = [stamp for file in files if (stamp := plain_stamp(_path(file)))]
    if len(set(stamps)) < 2 or len(stamps) < len(files):
        return [], 0.0
    pairs = zip(stamps, files, strict=True)
    dated = _in_order([Part(stamp, file) for stamp, file in pairs if not isinstance(file, Path)])
    parts = _joined(_as_recorded(dated), 1.0)
    return parts, parts[0].start - (dated[0].start - min(stamps)) if parts else 0.0


def _as_recorded(dated: list[Part]) -> list[Part]:
    """Files with the time at which each was begun, or else closed; whichever fits them together.

    Those that share a time are chapters of one recording. Nothing is returned if the times are
    those of copying or converting, which lie too close together.
    """
    begun: list[Part] = []
    closed: list[Part] = []
    for time, same in itertools.groupby(_in_order(dated), lambda part: part.start):
        first, *others = same
        chapters = [first]
        for _, clip in others:
            copy = _same_bytes(clip.path, chapters[-1].clip.path)
            chapters.append(Part(chapters[-1].start if copy else chapters[-1].end, clip))
        begun += chapters
        closed += [Part(start - (chapters[-1].end - time), clip) for start, clip in chapters]

    if _fit(closed) > _fit(begun) and _fit(closed)[0] == 0:
        return closed
    steps = [(b.start - a.start, a.clip.duration) for a, b in pairwise(begun)]
    crowded = sum(step != 0 and step < duration / 2 for step, duration in steps)
    return _in_order(begun) if 4 * crowded < len(begun) else []


def _fit(parts: list[Part]) -> tuple[int, int]:
    """The greater, the better: minus the number of overlaps, and the number of exact joins."""
    gaps = [b.start - a.end for a, b in pairwise(parts) if b.start != a.start]
    return -sum(gap < -SLACK for gap in gaps), sum(abs(gap) <= SLACK for gap in gaps)


def _by_own_clock(clips: Sequence[Clip]) -> list[Part]:
    """For a recorder whose stamps run on from file to file."""
    parts = [Part(clip.origin, clip) for clip in clips]
    running = all(b.start > a.start + 0.9 * a.clip.duration for a, b in pairwise(parts))
    return _joined(parts, 0.0) if running and len(parts) > 1 else []


def _joined(parts: list[Part], resolution: float) -> list[Part]:
    """A file that begins where the last one ends, as far as its time can tell, does so exactly."""
    joined = parts[:1]
    for part in parts[1:]:
        end, slack = joined[-1].end, max(resolution - 1e-3, 0.5 / (part.clip.fps or 1))
        joined.append(Part(end, part.clip) if abs(part.start - end) < slack else part)
    return joined


def _check_overlaps(camera: str, parts: list[Part]) -> None:
    """Time that two files cover is used once. That is right only if they show the same."""
    overlapping = [(a, b) for a, b in pairwise(parts) if a.end - b.start > 2 * SLACK]
    tried = overlapping[:: len(overlapping) // 5 + 1]
    unlike = [(a, b) for a, b in tried if _likeness(a.clip, b.start - a.start, b.clip) < SAME_VIEW]
    if 2 * len(unlike) > len(tried):
        a, b = unlike[0]
        raise InputError(
            f"{a.clip.path} and {b.clip.path} cover the same time, but show different views; "
            f"give camera {camera} only its own files"
        )
    long = [(a, b) for a, b in overlapping if MAX_PRE_ROLL < a.end - b.start < a.clip.duration - 1]
    if len(long) > 1 and 2 * len(long) > len(parts) - 1:
        a, b = long[0]
        raise InputError(
            f"{a.clip.path}: plays for {a.clip.duration:.0f} s, but the next file begins after "
            f"{b.start - a.start:.0f} s, and most are like that; pass the true rate with --fps"
        )


def _likeness(a: Clip, time: float, b: Clip) -> float:
    """The correlation of the picture of `a` at `time` with the first of `b`; 1 if unknown."""
    frames = [*itertools.islice(a.frames(time), 1), *itertools.islice(b.frames(), 1)]
    small = [
        cv2.resize(frame.picture(), (32, 24), interpolation=cv2.INTER_AREA) for *_, frame in frames
    ]
    if len(small) < 2 or not all(picture.std() > 0 for picture in small):
        return 1.0
    return float(np.corrcoef(np.array(small, float).reshape(2, -1))[0, 1])
