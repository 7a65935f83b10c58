"""Chooses the detector frames: those of a camera's frames that the detector is given."""

import math

_ROUNDING = 0.02
"""The share of a period by which a stamp may fall short, as containers round to milliseconds."""


class Pacer:
    """Picks the first frame of each period of `1 / rate` seconds.

    Periods count from stamp 0, so the choice depends neither on the machine's speed nor on where
    a recording was cut.
    """

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._period: int | None = None

    def due(self, stamp: float) -> bool:
        """Ask once for each frame, in order."""
        before, self._period = self._period, math.floor(stamp * self._rate + _ROUNDING)
        return self._period != before
