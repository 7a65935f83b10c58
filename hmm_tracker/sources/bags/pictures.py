"""One topic's messages as stamped pictures: images one by one, and video through a decoder."""

import re
from typing import Any

from hmm_tracker.errors import InputError
from hmm_tracker.records import Image
from hmm_tracker.sources.levels import Levels
from hmm_tracker.sources.messages import images
from hmm_tracker.sources.video.decoding import Decoder, Frame

PICTURE_TYPES = (
    "sensor_msgs/msg/Image",
    "sensor_msgs/msg/CompressedImage",
    "foxglove_msgs/msg/CompressedVideo",
    "ffmpeg_image_transport_msgs/msg/FFMPEGPacket",
)
_CODECS = {"264|avc": "h264", "265|hevc": "hevc", "vp9": "vp9", "vp8|vpx": "vp8", "av1": "av1"}
"""By what occurs in the names of formats and encoders, such as libx264 and hevc_nvenc."""
_MAX_PENDING = 32
"""Packets after which one that gave no picture is forgotten."""


def codec_of(message: Any) -> str | None:
    """The video codec of a message, or None if it is a picture by itself."""
    if hasattr(message, "step"):
        return None
    name = (message.format if hasattr(message, "format") else message.encoding).lower()
    codec = next((codec for words, codec in _CODECS.items() if re.search(words, name)), None)
    if codec is None and not (hasattr(message, "format") and hasattr(message, "header")):
        raise InputError(
            f"video format {name[:40]!r} is not supported; use H.264, H.265, VP8, VP9 or AV1"
        )
    return codec


class PictureDecoder:
    """Video gives nothing before its first key frame, and may give a picture some messages late."""

    def __init__(self, mask: bool = False) -> None:
        self.levels = Levels(mask)
        self._video: Decoder | None = None
        self._stamps: dict[int, float] = {}
        self._sent = 0
        self._reorders: bool | None = None

    def take(self, message: Any, stamp: float) -> list[tuple[float, Image]]:
        """The pictures that this message completes. Raises InputError."""
        if (codec := codec_of(message)) is None:
            return [(stamp, images.read_message(message, self.levels))]
        video = self._video = self._video or Decoder("libdav1d" if codec == "av1" else codec)
        self._sent += 1
        self._stamps[self._sent] = stamp
        self._stamps.pop(self._sent - _MAX_PENDING, None)
        damaged, frames = video.damaged, video.decode_bytes(bytes(message.data), self._sent)
        if video.damaged > damaged and not frames and self._reorders is not None:
            del self._stamps[self._sent]
            raise InputError("a video packet is damaged; check the publisher")
        return self._pictures(frames)

    def finish(self) -> list[tuple[float, Image]]:
        """The pictures that the decoder still holds."""
        return self._pictures(self._video.decode(None)) if self._video else []

    def _pictures(self, frames: list[Frame]) -> list[tuple[float, Image]]:
        return [
            (self._stamp(frame.pts), self._picture(frame))
            for frame in frames
            if frame.pts in self._stamps
        ]

    def _picture(self, frame: Frame) -> Image:
        picture = frame.picture(frame.stored_size)
        return self.levels.scaled(picture[:, :, 1].copy()) if self.levels.masks else picture

    def _stamp(self, packet: int) -> float:
        """Its packet's stamp. With B-frames, packets are out of order: then the earliest left."""
        if self._reorders is None:
            self._reorders = packet < self._sent
            self._stamps = {n: stamp for n, stamp in self._stamps.items() if n >= packet}
        stamps = self._stamps
        if self._reorders:
            earliest = min(stamps, key=stamps.__getitem__)
            stamps[earliest], stamps[packet] = stamps[packet], stamps[earliest]
        return stamps.pop(packet)
