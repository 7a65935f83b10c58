"""One video file: its frames with their own times, from any moment on."""

import contextlib
import itertools
import math
import re
from array import array
from collections.abc import Iterable, Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import av
import numpy as np

from hmm_tracker.errors import InputError
from hmm_tracker.records import SIMULATED, Floats
from hmm_tracker.sources.video.clips import HOLE, Decoded, Needless
from hmm_tracker.sources.video.decoding import Frame, Reader
from hmm_tracker.sources.video.skipping import Skipper
from hmm_tracker.sources.video.stills import Still

MIN_FPS, MAX_FPS = 0.1, 1000.0
MAX_READ_ERRORS = 100
RUN_UPS = 0.0, 3.0, 30.0
"""s by which to seek early. Not every format lands on a key frame."""
_FILES_ONLY = {"protocol_whitelist": "file"}
"""A playlist may name no URL. As plain `options`, this crashes PyAV before 17.1 on some formats."""
_FIRST_REAL_DATE = 1e9
"""Cameras whose clock was never set write 1904, 1970 or 2000."""


class VideoFile:
    """Follows `clips.Clip`. With `fps` its frames are spaced evenly, but gaps are kept."""

    def __init__(self, path: Path, fps: float | None = None) -> None:
        self.path = path
        self.unreadable = 0
        with contextlib.closing(self._open()) as reader:
            container, stream = reader.container, reader.stream
            self._by_dts = container.format.name == "avi"  # which stores no other times
            first = next(self._decoded(reader), None)
            if first is None:
                raise InputError(f"{path}: not a video that can be read; it has no whole frame")
            self.size, self.stored_size = first.size, first.stored_size
            # In H.265 an unreferenced frame may serve a higher layer, and a packet may be a field.
            self._skips = stream.codec_context.name == "h264" and not first.interlaced
            self._tick, own = reader.tick, self._ticks(first)
            self.bare = own is None or bool(
                container.format.flags & av.format.Flags.no_timestamps.value
            )
            rate = float(stream.guessed_rate or stream.average_rate or 0)
            if self.bare:  # FFmpeg makes a rate up, unless the codec's own header has one
                rate = float(stream.codec_context.framerate or 0)
            self._stated = rate if MIN_FPS <= rate < MAX_FPS else None
            self.origin = (own or 0) * self._tick
            self.created = _creation_time(container.metadata)
            self.simulated = container.metadata.get("comment") == SIMULATED
            closed = "com.android.version" in container.metadata  # which dates a video's end
            indexed = self._by_dts or container.format.name.startswith("mov")
            announced = _announced_duration(reader, indexed, self.origin)
        self._even = self.bare or bool(fps and not math.isclose(fps, rate, rel_tol=1e-4))
        self._period = 1 / (self._stated or fps or 25)
        self.pace = fps * self._period if fps and self._even else 1.0
        self._seekable = not self.bare
        self.fps = fps or self._stated
        if indexed and announced and self._stated and not self._even:
            self.duration = round(announced / self._period) * self._period
        else:
            self.duration = self._measure(announced)
        self._announced = announced or 0.0
        if self.created and closed:
            self.created -= self.duration

    def count(self) -> int:
        return len(self._scan())

    def frames(
        self, start: float = 0.0, counted: bool = False, needless: Needless | None = None
    ) -> Iterator[tuple[int, float, Decoded]]:
        if not (self._skips and self._seekable) or self._even or self._by_dts:
            needless = None  # the packets' own times are not the frames'
        self.unreadable, start = 0, start - 1e-6
        for run_up in RUN_UPS if self._seekable else ():
            if start - run_up <= HOLE:
                break
            frames = self._play(start - run_up, counted, needless)
            if (first := next(frames, None)) and first[1] <= start + self._period:
                return (item for item in itertools.chain([first], frames) if item[1] >= start)
        return (item for item in self._play(None, counted, needless) if item[1] >= start)

    def glimpses(self, times: Iterable[float]) -> Iterator[tuple[float, Decoded]]:
        if not self._seekable:
            frames = self.frames()
            for time in times:
                yield from itertools.islice((f[1:] for f in frames if f[1] >= time), 1)
            return
        stretch = self._period * (self.fps or 1) if self._even else 1.0
        with contextlib.closing(self._open()) as reader:
            for time in times:
                self._seek(reader, time * stretch)
                if (frame := next(self._decoded(reader), None)) is not None:
                    own = self._own(self._ticks(frame))
                    yield time if own is None else own / stretch, frame

    def _open(self) -> Reader:
        with self.path.open("rb") as file:  # names a lack of permission
            head = file.read(8)
        try:
            return Reader(str(self.path.absolute()), container_options=_FILES_ONLY)
        except av.FFmpegError:
            why = "; its index is missing, as when a recorder loses power" * (head[4:] == b"ftyp")
            raise InputError(f"{self.path}: not a video that can be read{why}") from None

    def _seek(self, reader: Reader, own: float) -> None:
        with contextlib.suppress(av.FFmpegError):
            reader.container.seek(round((self.origin + own) / self._tick), stream=reader.stream)

    def _packets(self, reader: Reader) -> Iterator[Any]:
        for _ in range(MAX_READ_ERRORS):
            with contextlib.suppress(av.FFmpegError):
                yield from reader.packets()
                return

    def _decoded(self, reader: Reader) -> Iterator[Frame]:
        for packet in self._fed(reader):
            yield from reader.decoder.decode(packet)

    def _fed(self, reader: Reader) -> Iterator[Any]:
        """The packets for a decoder, and None to end them."""
        self._reach = -math.inf
        for packet in self._packets(reader):
            if (ticks := self._ticks(packet)) is not None:
                self._reach = max(self._reach, ticks + (packet.duration or 0))
            yield packet
        yield None

    def _thinned(self, reader: Reader, needless: Needless) -> Iterator[Frame | Still]:
        skipper = Skipper(reader.decoder, needless, lambda pts: self._snapped(self._own(pts) or 0))
        for packet in self._fed(reader):
            yield from skipper.decode(packet)

    def _ticks(self, item: Any) -> int | None:
        ticks: int | None = item.dts if self._by_dts or item.pts is None else item.pts
        return ticks

    def _own(self, ticks: int | None) -> float | None:
        return None if ticks is None or self.bare else ticks * self._tick - self.origin

    def _scan(self) -> Floats:
        """Every frame's own time, in order, without decoding. Jumps back are closed up."""
        times, back = array("d"), 0.0
        with contextlib.closing(self._open()) as reader:
            for packet in self._packets(reader):
                if not packet.is_discard:
                    own, last = self._own(self._ticks(packet)), times[-1] if times else 0.0
                    if own is not None and own + back < last - max(2 * HOLE, 20 * self._period):
                        back, self._seekable = last + self._period - own, False
                    times.append(last + self._period if own is None else own + back)
        ordered = np.sort(times)
        if self.bare or self._by_dts:
            return np.asarray(ordered - ordered[0])
        return ordered[ordered > -self._tick]

    def _measure(self, announced: float | None) -> float:
        own = self._scan()
        if len(own) > 1 and not self._stated and not self.bare:
            step = float(np.median(np.diff(own)))
            if MIN_FPS * step <= 1 < MAX_FPS * step:
                self._period, self.fps = step, self.fps or 1 / step
        end = self._snapped(float(own[-1]) if len(own) else 0.0) + self._period
        lost = announced - end if announced and announced > end + HOLE else 0.0
        if not self._even:
            return end + lost
        return (self._slots(own)[-1] + 1 + round(lost / self._period)) / (self.fps or 1)

    def _slots(self, own: Floats) -> list[int]:
        """Each frame's place in an even spacing."""
        return list(itertools.accumulate(map(self._steps, np.diff(own).tolist()), initial=0))

    def _steps(self, seconds: float) -> int:
        return round(seconds / self._period) if seconds > HOLE + 3 * self._period else 1

    def _snapped(self, own: float) -> float:
        """Undoes a container's rounding of an even rate."""
        even = round(own / self._period) / (self._stated or 1 / self._period)
        return even if abs(even - own) <= min(self._tick, 1e-3) else own

    def _play(
        self, start: float | None, counted: bool, needless: Needless | None
    ) -> Iterator[tuple[int, float, Decoded]]:
        scanned = self._scan() if start is not None and (counted or self._even) else None
        slots = self._slots(scanned) if scanned is not None and self._even else []
        with contextlib.closing(self._open()) as reader:
            if start is not None and scanned is not None and slots:
                before = np.searchsorted(slots, start * (self.fps or 1), "right") - 1
                self._seek(reader, scanned[before])
            elif start is not None:
                self._seek(reader, start)
            index = slot = damaged = 0
            last = None
            for own, frame in self._in_order(reader, needless):
                lost = self._lost_before(reader, frame) - damaged
                damaged += lost
                if last is not None:
                    self.unreadable += lost
                    index, slot = index + 1 + lost, slot + max(1 + lost, self._steps(own - last))
                elif scanned is not None:
                    index = int(np.searchsorted(scanned[:-1], own - 1e-6))
                    slot = slots[index] if slots else 0
                elif start is not None:
                    index = round(own / self._period)
                last = own
                yield index, slot / (self.fps or 1) if self._even else self._snapped(own), frame
            self.unreadable += reader.decoder.damaged - damaged
        read = max((last or 0.0) + self._period, self._reach * self._tick - self.origin)
        if (missing := round((self._announced - read) / self._period)) > 2:
            self.unreadable += missing

    def _lost_before(self, reader: Reader, frame: Frame | Still) -> int:
        """A packet may fail some frames before its own would have been shown."""
        decoder, now = reader.decoder, frame.pts
        if self._by_dts or self.bare or now is None:
            return decoder.damaged
        ahead = (pts is not None and 0 < (pts - now) * self._tick < HOLE for pts in decoder.dropped)
        return decoder.damaged - sum(ahead)

    def _in_order(
        self, reader: Reader, needless: Needless | None
    ) -> Iterator[tuple[float, Frame | Still]]:
        """Frames with own times that increase, whatever the file says."""
        last, back, leap = None, 0.0, None
        for frame in self._thinned(reader, needless) if needless else self._decoded(reader):
            stated = self._own(self._ticks(frame))
            following = 0.0 if last is None else last + self._period
            own = following if stated is None else stated + back
            if leap and own > leap[0]:
                last = leap[0]
                yield leap
            reader.decoder.damaged += bool(leap and own <= leap[0])
            leap = None
            if last is not None and own > following + HOLE:
                leap = own, frame  # the next frame tells a gap from a damaged stamp
                continue
            if last is not None and own < last - HOLE:
                back, own = back + following - own, following
            last = own if last is None else max(own, last + 1e-4)
            yield last, frame
        if leap:
            yield leap


def _creation_time(metadata: dict[str, str]) -> float | None:
    text = {key.lower(): value for key, value in metadata.items()}.get("creation_time", "")
    try:
        stamp = datetime.fromisoformat(text.replace("Z", "+00:00")).timestamp()
    except (ValueError, OverflowError):
        return None
    return stamp if stamp > _FIRST_REAL_DATE else None


def _announced_duration(reader: Reader, indexed: bool, origin: float) -> float | None:
    """The video's length by the header. The file's own may be that of a longer sound track."""
    stream, container = reader.stream, reader.container
    if container.format.name == "avi":
        return stream.frames * reader.tick or None
    if indexed:
        return (stream.duration or 0) * reader.tick or None
    if not container.format.name.startswith("matroska"):
        return None
    if tag := re.fullmatch(r"(\d+):(\d+):(\d+\.?\d*)", stream.metadata.get("DURATION", "")):
        return 3600 * int(tag[1]) + 60 * int(tag[2]) + float(tag[3]) - origin
    alone = len(container.streams) == 1
    return container.duration / av.time_base - origin if alone and container.duration else None
