"""Keeps a camera's known views in the store, so that a shift or a knock outlives a restart."""

import contextlib
import time
from pathlib import Path

from hmm_tracker.errors import InputError
from hmm_tracker.pipeline import CameraStage
from hmm_tracker.ros.node import REMEMBER, SiteNode

SAVE_EVERY = REMEMBER - 1
"""s between tries on a full disk."""


def lens_for_views(node: SiteNode, camera: str) -> bool:
    """Whether the stored views are told from outdated ones by a pose that is still to come."""
    keys = node.site.camera(camera)
    return bool(node.store() and keys.calibration.pose and not keys.reference)


class ViewKeeper:
    def __init__(self, node: SiteNode, stage: CameraStage) -> None:
        self._node, self._view, store = node, stage.view_check, node.store()
        self._path: Path | None = store and store / "views" / f"{stage.camera}.npz"
        self._failed = -SAVE_EVERY
        self.recalibrated = False
        """Whether what the store holds of this camera is from another calibration."""
        self._knocked_at: float | None = None
        if self._path and self._path.exists() and node.site.live.watch_view:
            try:
                self.recalibrated = not self._view.known.load(self._path)
            except InputError as error:
                node.get_logger().error(f"{error}. What was learnt of the view is lost")
            with contextlib.suppress(OSError):
                self._knocked_at = self._path.stat().st_mtime if self._view.known.knocked else None

    def values(self, width: int) -> dict[str, float]:
        """For the camera's status."""
        since = {"since.knocked": self._knocked_at} if self._knocked_at else {}
        return {"shift_px": round(self._view.shift.size_in(width), 1), **since}

    def keep(self) -> None:
        """Call this after each picture."""
        known = self._view.known
        if not known.knocked:
            self._knocked_at = None
        worth = known.unsaved and known.looks and not self._view.simulated
        if self._path and worth and time.monotonic() > self._failed:
            try:
                known.save(self._path)
            except OSError as error:
                self._failed = time.monotonic() + SAVE_EVERY
                self._node.note("disk", f"cannot write {self._path}: {error.strerror}; free space")
