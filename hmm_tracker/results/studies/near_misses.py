"""Where conflicts cluster, and which were the closest."""

import bisect
from collections import Counter

from hmm_tracker.records import Event

CELL = 3.0
"""m; the side of the squares in which conflicts are counted."""
MAX_LISTED = 200
SERIOUS = 1.0
"""s; a conflict with a shorter PET or TTC is a serious one."""


def closeness(conflict: Event) -> float:
    """The lesser of its PET and its TTC."""
    return float(min(s for s in map(conflict.fields.get, ("pet", "ttc")) if s is not None))


class NearMisses:
    def __init__(self) -> None:
        self.cells: Counter[tuple[float, float]] = Counter()
        """By the middle of each square."""
        self.closest: list[Event] = []
        self.serious = 0

    def add(self, conflict: Event) -> None:
        self.cells[CELL * round(conflict.x / CELL), CELL * round(conflict.y / CELL)] += 1
        self.serious += closeness(conflict) < SERIOUS
        bisect.insort(self.closest, conflict, key=lambda event: (closeness(event), event.time))
        del self.closest[MAX_LISTED:]
