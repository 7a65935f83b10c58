"""Says whether a camera's detector was of use, from its frames and the tracks."""

import math
from typing import Any

from hmm_tracker.batch.offline import Step
from hmm_tracker.pipeline import IDLE_SCORE

SILENT = 5.0
"""s without a detector frame, while objects are tracked, after which a detector is missed."""
MIN_FRAMES, MIN_HITS = 10, 0.05
"""Of so many frames with tracked objects, a smaller share with a box means a blind detector."""


class DetectorWatch:
    def __init__(self, camera: str, source: str) -> None:
        self._camera, self._source = camera, source
        self._frames = self._boxes = self._busy_frames = self._hits = 0
        self._waited = self._silent = 0.0
        self._time = math.inf

    def step(self, step: Step) -> None:
        frame = step.frame
        elapsed, self._time = min(max(frame.time - self._time, 0.0), 1.0), frame.time
        if frame.tracks:
            before, self._waited = self._waited, self._waited + elapsed
            if self._waited > SILENT:
                self._silent += elapsed if before > SILENT else self._waited
        for boxes in (seen.boxes or () for seen in step.detected if seen.camera == self._camera):
            self._frames, self._waited = self._frames + 1, 0.0
            self._boxes += len(boxes)
            if frame.tracks:
                self._busy_frames += 1
                self._hits += any(box.score >= IDLE_SCORE for box in boxes)

    def health(self, failure: str | None = None) -> dict[str, Any]:
        """As plain JSON values. `failure` is why a model of ours stopped, if it did."""
        problem = failure
        if not problem and not self._frames:
            problem = f"{self._source} has boxes for none of its frames; check the frames' numbers"
        elif not problem and self._silent:
            problem = (
                f"{self._source} gave nothing for {self._silent:.0f} s in which objects were "
                "tracked; check that the detector ran to the end"
            )
        elif not problem and MIN_FRAMES <= self._busy_frames > self._hits / MIN_HITS:
            problem = (
                f"{self._source} saw something in {self._hits} of {self._busy_frames} frames with "
                "tracked objects; use a larger model, or leave it out"
            )
        return {
            "source": self._source,
            "looks": self._frames,
            "boxes": self._boxes,
            "silent_s": round(self._silent, 1),
            "problem": problem and f"camera {self._camera}: {problem}",
        }
