"""unexplained.csv: where a run saw foreground or boxes that no track explains."""

import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from hmm_tracker.records import Sighting
from hmm_tracker.results.journal import Journal
from hmm_tracker.results.tables import intact_rows

FILE, HEADER = "unexplained.csv", ("time", "x", "y", "size", "class", "beside")
MAX_GAP, MIN_LINKS, MAX_OPEN = 1.1, 3, 200
SLACK, SLACK_SHARE = 1.5, 0.3
"""A sighting continues a chain within so many m of where that leads, and this share of the step."""


def read_sightings(folder: Path) -> Iterator[Sighting]:
    """Earlier releases stored none."""

    def sighting(time: str, x: str, y: str, size: str, name: str, beside: str) -> Sighting:
        return Sighting(float(time), float(x), float(y), float(size), name, int(beside))

    return intact_rows(Journal(folder / FILE).lines(), sighting)


class Chains:
    """Links sightings that move as a road user would. `done` gets each chain that has ended."""

    def __init__(self, max_speed: float, done: Callable[[Sequence[Sighting]], None]) -> None:
        self._max_speed, self._done = max_speed, done
        self._open: list[list[Sighting]] = []

    def add(self, seen: Sighting) -> None:
        for chain in [c for c in self._open if abs(seen.time - c[-1].time) > MAX_GAP]:
            self._end(chain)
        best = min(self._open, key=lambda chain: self._misfit(chain, seen), default=None)
        if best and self._misfit(best, seen) < 2:
            best.append(seen)
            del best[1:-100]  # something may lie unexplained for hours
        elif len(self._open) < MAX_OPEN:
            self._open.append([seen])

    def finish(self) -> None:
        for chain in [*self._open]:
            self._end(chain)

    def _end(self, chain: list[Sighting]) -> None:
        self._open.remove(chain)
        if len(chain) >= MIN_LINKS:
            self._done(chain)

    def _misfit(self, chain: list[Sighting], seen: Sighting) -> float:
        """Up to 1 for a chain that has a velocity, and from 1 to 2 for one that has none yet."""
        last, before = chain[-1], chain[-3:][0]
        if (gap := seen.time - last.time) < 0.1:
            return math.inf
        moved = complex(seen.x - last.x, seen.y - last.y)
        if last is before:
            return 1 + abs(moved) / (SLACK + self._max_speed * gap)
        step = complex(last.x - before.x, last.y - before.y) * gap / (last.time - before.time)
        misfit = abs(moved - step) / (SLACK + SLACK_SHARE * abs(step))
        return misfit if misfit <= 1 else math.inf
