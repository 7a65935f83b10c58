"""The standard turning count: intervals by approach, turn and class, and the peak hour."""

import itertools
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from hmm_tracker.events.gates import Gates, gate_names
from hmm_tracker.results.counts import Bin
from hmm_tracker.results.observed import Place
from hmm_tracker.site import Site
from hmm_tracker.site.classes import HEAVY

QUARTER = 900.0
COMPLETE = 0.99
"""The share of an interval that must be observed, for it to count as whole."""
PEAK_OBSERVED = 0.8
"""The share of an hour that must be observed, for it to be a candidate for the peak."""
TURNS = "left", "straight", "right", "u_turn"
_ALL_PAIRS = 4
"""With more gates, only the movements that were seen are listed."""


class Flow(NamedTuple):
    origin: str
    goal: str
    turn: str


class Peak(NamedTuple):
    """The busiest four quarter hours in a row."""

    quarters: Sequence[Bin]
    volumes: Sequence[int]
    observed: float
    """The share of it."""

    @property
    def factor(self) -> float:
        """The hour's volume, over four times that of its busiest quarter."""
        return sum(self.volumes) / (4 * max(self.volumes))


def observed_share(bins: Sequence[Bin], places: set[Place]) -> float:
    return min(sum(b.observed(places) for b in bins) / sum(b.end - b.start for b in bins), 1.0)


def tally(
    bins: Iterable[Bin], classes: Collection[str], kind: str = "movement"
) -> Counter[tuple[str, str]]:
    """The count of some classes, by pair of gates, or by line and side."""
    counts: Counter[tuple[str, str]] = Counter()
    for kept in bins:
        for (its_kind, name, a, b), count in kept.counts.items():
            if its_kind == kind and name in classes:
                counts[a, b] += count
    return counts


class TurningCount:
    """`turns` are those that movements gave, by pair of gates. `classes` get rows, in order."""

    def __init__(
        self,
        site: Site,
        intervals: Sequence[Bin],
        quarters: Sequence[Bin],
        classes: Sequence[str],
        turns: Mapping[tuple[str, str], str],
    ) -> None:
        self.intervals, self.quarters = intervals, quarters
        self.pedestrians = [name for name in classes if site.preset_of(name) == "pedestrian"]
        self.vehicles = [name for name in classes if name not in self.pedestrians]
        self.crossers = [name for name in classes if not site.is_motor_vehicle(name)]
        self.heavy = [name for name in classes if site.preset_of(name) in HEAVY]
        gates, names = Gates(site), gate_names(site)
        self.gates = {("gate", name) for name in names}
        self.places = self.gates or {("line", name) for name in site.lines}
        """Those that say how much was observed."""
        pairs = itertools.product(names, names) if len(names) <= _ALL_PAIRS else ()
        flows = [
            Flow(*pair, turn)
            for pair, turn in ({p: gates.turn(*p) for p in pairs} | dict(turns)).items()
        ]
        order = list(dict.fromkeys([*names, *(flow.origin for flow in flows)]))
        self.arms = list(dict.fromkeys([*order, *(flow.goal for flow in flows)]))
        self.flows = sorted(
            flows, key=lambda f: (order.index(f.origin), TURNS.index(f.turn), f.goal)
        )
        self.peak = self.busiest(quarters)

    def busiest(self, quarters: Sequence[Bin]) -> Peak | None:
        """By vehicles; of equal hours, the earliest."""
        volumes = [tally([kept], self.vehicles).total() for kept in quarters]
        hours = (
            Peak(hour := quarters[i : i + 4], volumes[i : i + 4], observed_share(hour, self.gates))
            for i in range(len(quarters) - 3)
        )
        candidates = (
            peak
            for peak in hours
            if peak.quarters[3].end - peak.quarters[0].start == 4 * QUARTER
            and peak.observed >= PEAK_OBSERVED
            and any(peak.volumes)
        )
        return max(candidates, key=lambda peak: sum(peak.volumes), default=None)

    def heavy_share(self, bins: Sequence[Bin]) -> float | None:
        """Of all vehicles, bicycles among them."""
        total = tally(bins, self.vehicles).total()
        return tally(bins, self.heavy).total() / total if total else None
