"""A site's clock: its local time, and bins that follow it across a change of the clocks."""

import math
from dataclasses import dataclass
from datetime import datetime, timezone, tzinfo

DATED = 1e8, 2e11
"""Stamps in this range are dates. Smaller ones count from the start of a recording."""
_MAX_CHANGE = 7200


def dated(stamp: float) -> bool:
    return DATED[0] < stamp < DATED[1]


@dataclass(frozen=True)
class Clock:
    zone: tzinfo | None = None
    """None is this computer's."""

    def local(self, stamp: float) -> datetime:
        return datetime.fromtimestamp(stamp, timezone.utc).astimezone(self.zone)

    def shown(self, stamp: float) -> str:
        """A stamp for a message."""
        return f"{self.local(stamp):%Y-%m-%d %H:%M:%S}" if dated(stamp) else f"{stamp:.1f} s"

    def offset(self, stamp: float) -> float:
        """Seconds ahead of UTC; none for a stamp that is no date."""
        offset = self.local(stamp).utcoffset() if dated(stamp) else None
        return offset.total_seconds() if offset else 0.0

    def stamps(self, moment: datetime) -> list[float]:
        """When the clock shows a time: twice as it goes back, and never as it goes forward."""
        shown = moment.replace(tzinfo=timezone.utc).timestamp()
        offsets = {self.offset(shown + side) for side in (-86400, 86400)}
        return sorted(shown - offset for offset in offsets if self.offset(shown - offset) == offset)

    def bin(self, stamp: float, size: float) -> tuple[float, float]:
        """The start and end of the bin around a stamp.

        Bins begin when the clock shows a multiple of `size`, or would but for being changed. So
        a repeated hour has its own bins, and a day may last 23 or 25 hours.
        """
        reach, edges = size + _MAX_CHANGE, []
        offsets = {self.offset(stamp + side) for side in (-reach, 0, reach)}
        for offset in offsets:
            index = math.floor((stamp + offset) / size)
            for edge in (round((index + step) * size - offset, 6) for step in range(-2, 4)):
                if len(offsets) == 1 or offset in (self.offset(edge), self.offset(edge - 1)):
                    edges.append(edge)
        start = max((edge for edge in edges if edge <= stamp), default=stamp)
        return start, min((edge for edge in edges if edge > stamp), default=start + size)
