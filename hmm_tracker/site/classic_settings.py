"""The `classic` section of the site file."""

from dataclasses import dataclass

from hmm_tracker.site.schema import setting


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
