"""The `live` section of the site file."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LiveSettings:
    """Stamp alignment, time-outs and storage."""
