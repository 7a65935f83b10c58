"""The `foreground`, `tracker`, `classic` and `live` sections of the site file."""

from dataclasses import dataclass
from typing import Literal

from hmm_tracker.site.schema import setting


@dataclass(frozen=True)
class ForegroundSettings:
    """Image to mask."""

    method: Literal["adaptive", "mog2", "moments"] = setting("adaptive", "the background model")
    max_pixels: int = setting(
        130_000, "pixels in a mask; raise it if far objects are under 10 pixels tall", 1000, 4e6
    )
    threshold: float = setting(
        14.0, "grey levels that make foreground on a clear day; lower finds fainter objects", 1, 128
    )
    adapt_time: float = setting(4.0, "s in which the empty background follows the light", 0.1, 3600)
    hold_time: float = setting(600.0, "s until a still object becomes background", 1, 1e6)


@dataclass(frozen=True)
class TrackerSettings:
    """Masks to tracks."""

    method: Literal["hmm", "kalman_pda", "multi_cue", "condensation"] = setting(
        "hmm", "the tracker"
    )
    exact: bool = setting(False, "use the paper's position-only model, and try to prove the result")
    cell_size: float = setting(0.15, "m between the grid's points", 0.02, 10)
    beam: int = setting(32, "joint paths kept for each group of objects", 1, 1024)
    max_delay: float = setting(3.0, "s after which a frame is committed by force", 0, 20)
    max_rate: float = setting(13.0, "searches a second; frames between are interpolated", 1, 60)
    max_hidden: float = setting(8.0, "s for which a hidden object is kept", 0.5, 600)
    evidence: float = setting(
        140.0, "nats a second that a full silhouette is worth; lower trusts motion more", 10, 5000
    )
    entry_cost: float = setting(
        8.0, "nats to enter or leave at a border; higher gives fewer, later tracks", 0.5, 100
    )
    p_fg: float = setting(0.85, "chance that a pixel in a silhouette is foreground", 0.35, 0.9999)
    p_bg: float = setting(0.88, "chance that a pixel just around it is background", 0.7, 0.9999)


@dataclass(frozen=True)
class ClassicSettings:
    """The methods other than hmm."""

    min_region: float = setting(0.2, "share of the smallest class's box that starts a track", 0, 2)
    confirm: float = setting(0.5, "s for which a new object must be seen", 0, 10)
    delay: float = setting(1.5, "s that output lags; gaps this long are bridged", 0.1, 20)
    agility: float | None = setting(
        None,
        "m/s by which a velocity may change in a second; by default from the classes",
        0.05,
        50,
    )
    similarity_weight: float = setting(0.5, "kalman_pda: correlation against overlap", 0, 1)
    particles: int = setting(200, "condensation: for each object", 20, 5000)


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
    max_storage: float = setting(2000.0, "MB in the store, past which old tracks are deleted", 1)
