"""Pictures to tracks by three published methods that need no object sizes to follow a region."""

from typing import Any

from hmm_tracker.site import Site
from hmm_tracker.tracking.classic.condensation import Condensation
from hmm_tracker.tracking.classic.kalman_pda import KalmanPda
from hmm_tracker.tracking.classic.multi_cue import MultiCue
from hmm_tracker.tracking.classic.target import Method
from hmm_tracker.tracking.classic.tracker import ClassicTracker

__all__ = ["make_classic_tracker"]
_METHODS: dict[str, type[Method[Any]]] = {
    "kalman_pda": KalmanPda,
    "multi_cue": MultiCue,
    "condensation": Condensation,
}


def make_classic_tracker(site: Site) -> ClassicTracker:
    """The tracker that `tracker.method` names, for a site with one camera."""
    return ClassicTracker(site, _METHODS[site.tracker.method])
