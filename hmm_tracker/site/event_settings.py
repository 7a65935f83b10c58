"""The `events` and `zones` sections of the site file."""

from dataclasses import MISSING, dataclass

from hmm_tracker.site.geometry import Polygon
from hmm_tracker.site.schema import setting


@dataclass(frozen=True)
class Zone:
    """A place on the ground, with its rules."""

    polygon: Polygon = setting(MISSING, "its corners in m")


@dataclass(frozen=True)
class EventSettings:
    """Tracks to events."""
