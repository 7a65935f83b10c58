"""The `foreground` and `tracker` sections of the site file."""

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
        14.0, "grey levels of contrast that make foreground; lower finds fainter objects", 1, 128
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
    beam: int = setting(32, "hypotheses kept for each object", 1, 1024)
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
