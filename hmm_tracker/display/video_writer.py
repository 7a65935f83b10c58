"""Writes video that browsers play."""

from fractions import Fraction
from pathlib import Path
from typing import Any

import av

from hmm_tracker.records import Image

_CODECS = "libx264", "libopenh264", "libvpx-vp9"
"""The first that this build of FFmpeg has is used."""
_OPTIONS = {"preset": "veryfast", "crf": "18", "mbtree": "0"}
"""With its macroblock tree, x264 gives other bytes on each run on some processors."""


class VideoWriter:
    """H.264 in an MP4 file, which takes its size from the first picture."""

    def __init__(self, path: Path, fps: float, comment: str = "") -> None:
        self._comment = comment
        self._path, self._rate = path, Fraction(fps).limit_denominator(1001)
        self._container: Any = None

    def write(self, picture: Image) -> None:
        if self._container is None:
            self._open(picture.shape[1], picture.shape[0])
        frame = av.VideoFrame.from_ndarray(picture, "bgr24" if picture.ndim == 3 else "gray")
        self._container.mux(self._stream.encode(frame))

    def close(self) -> None:
        container, self._container = self._container, None
        if container is not None:
            with container:
                container.mux(self._stream.encode(None))

    def _open(self, width: int, height: int) -> None:
        self._path.open("wb").close()  # names a lack of permission
        name = str(self._path.absolute())
        self._container = av.open(name, "w", "mp4", {"movflags": "faststart"})
        if self._comment:
            self._container.metadata["comment"] = self._comment
        codec = next((name for name in _CODECS if name in av.codecs_available), "mpeg4")
        self._stream = self._container.add_stream(codec, self._rate, _OPTIONS)
        encoder = self._stream.codec_context
        encoder.width, encoder.height = width + width % 2, height + height % 2
        encoder.pix_fmt, encoder.thread_count = "yuv420p", 1
