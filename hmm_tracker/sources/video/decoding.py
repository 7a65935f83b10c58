"""The one decoder of video, for files, streams and a bag's packets. It is PyAV's."""

import threading
from collections import defaultdict, deque
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import av
import numpy as np
from av.video.reformatter import VideoReformatter

from hmm_tracker.errors import InputError
from hmm_tracker.records import Image
from hmm_tracker.sources.recording import Size

RECENT = 32
"""Packets; twice as many as H.264 may hold back before it shows them."""
# More threads shorten no run that tracks as well. They cost CPU time, and each delays by a frame.
_ONE_THREAD: dict[str, Any] = (
    {"threads": 1} if "threads" in str(VideoReformatter.reformat.__doc__) else {}
)
# Recorders write titles in their own code pages, on which PyAV before 19 raises by default.
_ANY_METADATA: dict[str, Any] = (
    {"metadata_errors": "replace"} if int(av.__version__.split(".")[0]) < 19 else {}
)
_BT601, _BT2020 = 6, 9
_NEAREST_MATRIX = dict.fromkeys((3, 8, 15, 16, 17), _BT601) | dict.fromkeys(range(10, 15), _BT2020)
"""For the matrices of ITU-T H.273 that FFmpeg cannot convert, such as YCgCo. Only hues suffer."""


class Frame:
    """Follows `clips.Decoded`. It costs nothing more until a picture is asked for."""

    def __init__(self, raw: av.VideoFrame, decoder: "Decoder") -> None:
        self._raw, self._decoder = raw, decoder
        if raw.colorspace in _NEAREST_MATRIX:
            raw.colorspace = _NEAREST_MATRIX[raw.colorspace]
        self.pts: int | None = raw.pts
        """Its own time, in the units of its packets' times."""
        self.dts: int | None = raw.dts
        self.interlaced = bool(raw.interlaced_frame)
        self._quarters = round(raw.rotation / 90) % 4
        self.stored_size = self._turned((raw.width, raw.height))
        self.size = self._turned((round(raw.width * decoder.pixel_shape), raw.height))

    def picture(self, size: Size | None = None) -> Image:
        """Upright BGR, scaled and converted in one pass."""
        wanted = self._turned(size or self.size)
        scaler = self._decoder.scalers[wanted, threading.get_ident()]
        method = "AREA" if wanted[0] < self._raw.width else "BILINEAR"
        scaled = scaler.reformat(self._raw, *wanted, "bgr24", interpolation=method, **_ONE_THREAD)
        return np.ascontiguousarray(np.rot90(scaled.to_ndarray(), self._quarters), np.uint8)

    def _turned(self, size: Size) -> Size:
        return (size[1], size[0]) if self._quarters % 2 else size


class Decoder:
    """Packets to frames. `codec` is FFmpeg's name for one, such as h264 or hevc, or a stream."""

    def __init__(self, codec: str | av.VideoStream) -> None:
        self._context: Any
        self._stated: Fraction | None = None
        if isinstance(codec, str):
            try:
                self._context = av.CodecContext.create(codec, "r")
            except ValueError:
                raise InputError(f"there is no decoder for '{codec}'; use H.264 or H.265") from None
        else:
            self._context, self._stated = codec.codec_context, codec.sample_aspect_ratio
        self._context.thread_count = 1
        self.scalers: dict[tuple[Size, int], VideoReformatter] = defaultdict(VideoReformatter)
        """By size and thread."""
        self.damaged = 0
        """Frames that were dropped."""
        self.dropped: deque[int | None] = deque(maxlen=RECENT)
        """The pts of the last few."""

    @property
    def pixel_shape(self) -> float:
        """A pixel's width over its height."""
        shape = float(self._stated or self._context.sample_aspect_ratio or 1)
        return shape if 0.2 <= shape <= 5 else 1.0

    def decode(self, packet: "av.Packet[Any] | None", needless: bool = False) -> list[Frame]:
        """The frames that `packet` completes, in the order of showing. None gives the last ones.

        If its own frame is `needless`, that is made only if others refer to it.
        """
        self._context.skip_frame = "NONREF" if needless else "DEFAULT"
        try:
            decoded = self._context.decode(packet)
            lost = [raw.pts for raw in decoded if raw.is_corrupt]
        except av.error.EOFError:
            return []
        except av.FFmpegError:
            decoded, lost = [], [None if packet is None else packet.pts]
        self.damaged += len(lost)
        self.dropped += lost
        return [Frame(raw, self) for raw in decoded if not raw.is_corrupt]

    def decode_bytes(self, data: bytes, pts: int) -> list[Frame]:
        """As `decode`, for one frame's bytes. `pts` comes back with that frame."""
        if not data:
            return []
        packet = av.Packet(data)
        packet.pts = pts
        return self.decode(packet)


class Reader:
    """The video stream of a file, URL or device. `options` are those of `av.open`.

    Opening and reading raise `av.FFmpegError`, whose text may quote the source.
    """

    def __init__(self, source: str, **options: Any) -> None:
        self.container = av.open(source, "r", **_ANY_METADATA, **options)
        covers = av.stream.Disposition.attached_pic
        streams = [
            stream
            for stream in self.container.streams.video
            if stream.codec_context is not None and not stream.disposition & covers
        ]
        if not streams:
            self.container.close()
            raise av.error.InvalidDataError(0, "no video stream")
        self.stream = streams[0]
        self.tick = float(self.stream.time_base or 0)
        """s in one unit of `Frame.pts`."""
        self.decoder = Decoder(self.stream)

    def packets(self) -> Iterator["av.Packet[Any]"]:
        return (packet for packet in self.container.demux(self.stream) if packet.size)

    def close(self) -> None:
        self.container.close()
