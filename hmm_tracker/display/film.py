"""annotated.mp4."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hmm_tracker.display.annotate import Annotator
from hmm_tracker.display.video_writer import VideoWriter
from hmm_tracker.records import Image, TrackFrame
from hmm_tracker.site import Site


class Film(Annotator):
    """An annotated video, one picture a frame, at the rate of the first frames."""

    def __init__(self, site: Site, cameras: Sequence[str], path: Path, masks: bool) -> None:
        super().__init__(site, cameras, masks)
        self._path = path
        self._first: list[tuple[float, Image]] = []
        self._writer: VideoWriter | None = None

    def write(self, frame: TrackFrame) -> None:
        if self._writer:
            self._writer.write(self.draw(frame))
        else:
            self._first.append((frame.time, self.draw(frame)))
            if len(self._first) == 13:
                self._open()

    def close(self) -> None:
        if self._first:
            self._open()
        if self._writer:
            self._writer.close()

    def _open(self) -> None:
        steps = np.diff([time for time, _ in self._first])
        steps = steps[(steps > 0) & (steps < 2)]  # not the gaps
        fps = 1 / steps.mean() if len(steps) else 10
        self._writer = VideoWriter(self._path, round(float(np.clip(fps, 1, 120)), 2))
        for _, picture in self._first:
            self._writer.write(picture)
        self._first.clear()
