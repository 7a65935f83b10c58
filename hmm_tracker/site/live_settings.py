"""The `live` section of the site file."""

from dataclasses import dataclass

from hmm_tracker.site.schema import setting


@dataclass(frozen=True)
class LiveSettings:
    """Stamp alignment, time-outs and storage."""

    max_skew: float = setting(0.1, "s between frames that are fused as one instant", 0, 1)
    max_wait: float = setting(1.0, "s that an instant waits for a slower camera", 0.05, 10)
    timeout: float = setting(2.0, "s without frames before a camera counts as silent", 0.1, 60)
    max_gap: float = setting(5.0, "s without any frame before open tracks are closed", 0.5, 600)
    max_backlog: float = setting(1.0, "s that a frame may wait for a busy node", 0.05, 60)
    watch_view: bool = setting(True, "leave out a camera that is frozen, blank or knocked")
    frozen_after: float = setting(5.0, "s of identical pictures that mean a frozen camera", 0.5)
    max_storage: float = setting(2000.0, "MB in the store, past which old files are deleted", 1)
