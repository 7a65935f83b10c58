"""Saves a detector's boxes, so that the next run need not run it."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from hmm_tracker.records import Detection
from hmm_tracker.results.tables import TableWriter
from hmm_tracker.site import Camera
from hmm_tracker.sources.tables.detection_files import COLUMNS


class DetectionWriter:
    """Writes the table that `read_detections` reads, in the video's pixels."""

    def __init__(self, path: Path, camera: Camera, video_size: tuple[int, int]) -> None:
        self._scale = np.tile(np.divide(video_size, camera.image_size), 2)
        self._table = TableWriter(Path(path), list(COLUMNS))

    def write(self, frame: int, boxes: Iterable[Detection]) -> None:
        """Call it for each detector frame, even if nothing was seen."""
        rows = [[frame, *box[:2], *(self._scale * box[2:]).round(4).tolist()] for box in boxes]
        for row in rows or [[frame, *[""] * (len(COLUMNS) - 1)]]:
            self._table.write(row)

    def close(self) -> None:
        self._table.close()
