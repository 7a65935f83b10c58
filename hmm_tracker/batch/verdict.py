"""What a run's summary says about how far its counts can be trusted."""

import math
from collections.abc import Mapping
from typing import Any

from hmm_tracker.batch.offline import Step
from hmm_tracker.batch.pace import jumpy, too_fast
from hmm_tracker.pipeline import IDLE_SCORE
from hmm_tracker.site import Site

SILENT = 5.0
"""s without a detector frame, while objects are tracked, after which a detector is missed."""
MIN_FRAMES, MIN_HITS = 10, 0.05
"""Of so many frames with tracked objects, a smaller share with a box means a blind detector."""


def failure(summary: Mapping[str, Any]) -> str:
    """Why the counts of a run that came to its end cannot be right, if they cannot."""
    if not summary["complete"]:
        return ""
    frames, cameras = summary["frames"], summary["cameras"].values()
    if all(camera["left_out"] > min(camera["received"], frames) for camera in cameras):
        lost = sum(camera["left_out"] for camera in cameras)
        kept = sum(min(camera["received"], frames) for camera in cameras)
        return (
            f"{lost} of {lost + kept} frames were left out, so the counts miss most of the "
            "recording; run each steady part by --from and --to, with a site calibrated on it"
        )
    if not frames:
        return "no frame of the recording could be used; check its stamps"
    return too_fast(summary["pace"])


def findings(site: Site, summary: Mapping[str, Any]) -> list[str]:
    """What may make the counts incomplete, beside each camera's `problem`."""
    found = []
    for name, camera in summary["cameras"].items():
        found += [*camera.pop("warnings", ()), camera.get("detector", {}).get("problem")]
        for key, fate in ("gaps", "missing"), ("overlaps", "in two files, and used once"):
            if spans := camera.get(key):
                seconds, first = (
                    sum(end - start for start, end in spans),
                    site.clock.shown(spans[0][0]),
                )
                more = camera.get(f"more_{key}", {"count": 0, "ms": 0})
                found.append(
                    f"camera {name}: {seconds + more['ms'] / 1000:.1f} s are {fate} "
                    f"({key}: {len(spans) + more['count']}, the first at {first})"
                )
        if shift := camera.get("shift_px"):
            found.append(f"camera {name}: it shifted by up to {shift:g} pixels, which was followed")
    if pace := summary.get("pace"):
        followed = 2 * summary["events"].get("movement", 0) > summary["tracks"]
        found.append(failure(summary) or jumpy(pace, followed))
    if unmatched := sum(join["unmatched"] for join in summary.get("seams", ())):
        found.append(f"{unmatched} tracks found no match where chunks meet; see `seams`")
    return [text for text in found if text]


class DetectorWatch:
    """Says whether a camera's detector was of use, from its frames and the tracks."""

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
