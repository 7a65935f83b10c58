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
