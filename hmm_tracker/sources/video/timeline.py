"""Puts each camera's video files on one clock."""

import re
from collections.abc import Mapping, Sequence
from datetime import datetime, tzinfo
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import NamedTuple

from hmm_tracker.errors import InputError
from hmm_tracker.sources.video.clips import Clip

_FIELDS = {"Y": r"\d{4}", "j": r"\d{3}", "f": r"\d{1,6}", "s": r"\d{9,10}", "%": "%"}
_FIELDS |= {"z": r"(?:Z|[+-]\d\d:?\d\d)"} | dict.fromkeys("ymdHIMS", r"\d\d")
_FIELDS |= dict.fromkeys("aAbBpZ", r"[^\W\d_]+")


class Part(NamedTuple):
    """A file, and the stamp of its first frame."""

    start: float
    clip: Clip

    @property
    def end(self) -> float:
        return self.start + self.clip.duration


class NameTime:
    """Reads a time from anywhere in a file's path, by a `strptime` format."""

    def __init__(self, form: str, zone: tzinfo | None = None) -> None:
        self._form, self._zone = form, zone
        pieces = re.split("%(.)", form)
        fields = set(pieces[1::2])
        if not fields or not fields <= _FIELDS.keys():
            known = " ".join(f"%{field}" for field in _FIELDS)
            raise InputError(f"--name-time {form}: write it like %Y%m%d_%H%M%S, with: {known}")
        pattern = "".join(_FIELDS[p] if i % 2 else re.escape(p) for i, p in enumerate(pieces))
        self._pattern = re.compile(rf"(?<!\d)(?=({pattern}))")
        self.dated = bool(fields & set("Yys"))
        self.resolution = 0.0 if "f" in fields else 1.0 if fields & set("Ss") else 60.0
        """s by which a name may be out."""

    def stamps(self, path: Path) -> tuple[float, float]:
        """They differ in the hour that occurs twice when the clocks go back."""
        name = "/".join(path.absolute().parts[-1 - self._form.count("/") :])
        for text in [*self._pattern.findall(name), path.stem]:
            try:
                if "%s" in self._form:
                    return (float(max(re.findall(r"\d+", text), key=len)),) * 2
                time = datetime.strptime(text, self._form)
                time = time.replace(year=time.year if self.dated else 2000)
                time = time.replace(tzinfo=time.tzinfo or self._zone)
                return time.timestamp(), time.replace(fold=1).timestamp()
            except (ValueError, OverflowError, re.error):
                continue
        raise InputError(f"{path}: its name holds no time like {self._form}; correct --name-time")


class Timeline:
    """Files are dated by their names, by their metadata or by their frames' own times.

    Failing those, each begins where the last one ends. `clips` has None for a file that cannot be
    read. `start` is the stamp of the first frame.
    """

    def __init__(
        self,
        clips: Mapping[str, Sequence[Clip | None]],
        start: float | None = None,
        names: NameTime | None = None,
    ) -> None:
        self.parts: dict[str, list[Part]] = {}
        self.warnings: dict[str, list[str]] = {camera: [] for camera in clips}
        good = {camera: [clip for clip in files if clip] for camera, files in clips.items()}
        if names and not names.dated and start is None:
            raise InputError("--name-time has no year; add the date to it, or pass --start-time")
        created = {camera: _by_metadata(files) for camera, files in good.items()}
        dated = bool(names) or (all(created.values()) and max(map(len, clips.values())) > 1)
        for camera, files in good.items():
            if names:
                parts = _joined(self._by_name(camera, files, names), names.resolution)
            elif created[camera]:
                parts = _joined(created[camera], 1.0)
            else:
                parts = _joined(_by_own_clock(files), 0.0) or self._chained(camera, clips[camera])
            self.parts[camera] = parts
        firsts = {camera: parts[0].start for camera, parts in self.parts.items()}
        for camera, parts in self.parts.items() if start is not None or not dated else ():
            first = min(firsts.values()) if names else firsts[camera]
            if not names and clips[camera][0] is None:
                self.warnings[camera].append(
                    f"{parts[0].clip.path}: times count from this file, as the first is unreadable"
                )
            self.parts[camera] = [Part((start or 0) + (p.start - first), p.clip) for p in parts]

    def _by_name(self, camera: str, clips: Sequence[Clip], names: NameTime) -> list[Part]:
        parts, end = [], 0.0
        for (early, late), clip in sorted(
            ((names.stamps(clip.path), clip) for clip in clips), key=lambda pair: pair[0]
        ):
            if late > early and early < end - clip.duration / 2:
                self.warnings[camera].append(f"{clip.path}: taken as after the clocks went back")
                parts.append(Part(late, clip))
            else:
                parts.append(Part(early, clip))
                end = parts[-1].end
        return sorted(parts, key=lambda part: part.start)

    def _chained(self, camera: str, clips: Sequence[Clip | None]) -> list[Part]:
        usual = median(clip.duration for clip in clips if clip)
        parts, start = [], 0.0
        for clip in clips:
            parts += [Part(start, clip)] if clip else []
            start += clip.duration if clip else usual
        if len(clips) > 1:
            guess = f", and each unreadable one as {usual:.0f} s long" * (len(parts) < len(clips))
            self.warnings[camera].append(
                f"camera {camera}: its {len(clips)} files hold no times, and are taken as "
                f"consecutive{guess}; with --name-time, gaps between them are found"
            )
        return parts


def _by_metadata(clips: Sequence[Clip]) -> list[Part]:
    """Nothing if the times are those of copying or converting, which lie too close together."""
    dated = [Part(clip.created, clip) for clip in clips if clip.created]
    parts = sorted(dated, key=lambda part: part.start)
    crowded = sum(b.start - a.start < a.clip.duration / 2 for a, b in pairwise(parts))
    return parts if len(parts) == len(clips) and 4 * crowded < len(parts) else []


def _by_own_clock(clips: Sequence[Clip]) -> list[Part]:
    """For a recorder whose stamps run on from file to file."""
    parts = [Part(clip.origin, clip) for clip in clips]
    running = all(b.start > a.start + 0.9 * a.clip.duration for a, b in pairwise(parts))
    return parts if running and len(parts) > 1 else []


def _joined(parts: list[Part], resolution: float) -> list[Part]:
    """A file that begins where the last one ends, as far as its time can tell, does so exactly."""
    joined = parts[:1]
    for part in parts[1:]:
        end, slack = joined[-1].end, max(resolution - 1e-3, 0.5 / (part.clip.fps or 1))
        joined.append(Part(end, part.clip) if abs(part.start - end) < slack else part)
    return joined
