"""Travel time and stopped delay, for each movement."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from hmm_tracker.records import Event, Floats

HEADER = "from", "to", "count", "travel_time", "stopped_delay", "stopped_share"


class Delays:
    def __init__(self) -> None:
        self._sums: dict[tuple[str, str], Floats] = defaultdict(lambda: np.zeros(4))

    def add(self, movement: Event, stood: float | None) -> None:
        """`stood` is None for one without a track. Only whole passages are timed."""
        fields = movement.fields
        if stood is not None and not fields.get("inferred"):
            travel = movement.time - fields["start"]
            self._sums[fields["from"], fields["to"]] += 1, travel, stood, stood > 0

    def rows(self) -> Iterator[tuple[str, str, int, float, float, float]]:
        """The means are over all of a movement's vehicles, whether they stopped or not."""
        for pair, (count, travel, stood, stopped) in sorted(self._sums.items()):
            yield *pair, int(count), travel / count, stood / count, stopped / count
