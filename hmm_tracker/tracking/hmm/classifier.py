"""Decides a track's class, from the classes and sizes that the search has fitted to it.

The search lets a class stretch, since real cars differ and shadows add to them. So it often takes
a van for a large car. The site's other cars show how large a car can look there.
"""

import itertools
import math
import statistics
from collections import defaultdict, deque
from collections.abc import Sequence

from hmm_tracker.site import ObjectClass
from hmm_tracker.tracking.hmm.parameters import Parameters

MIN_MEMBERS, MAX_MEMBERS = 8, 200
"""Finished tracks by which a class's usual size is known."""
_MAD_SIGMAS = 1.48


def log_size(size: Sequence[float]) -> float:
    return math.log(math.prod(size)) / 3


class Votes:
    """One track's. A frame weighs as much as the object looked large in it."""

    def __init__(self) -> None:
        self._weights: dict[int, float] = defaultdict(float)
        self._sizes: dict[int, float] = defaultdict(float)

    def add(self, kind: int, weight: float, size: Sequence[float]) -> None:
        if weight:
            self._weights[kind] += weight
            self._sizes[kind] += weight * log_size(size)

    def leader(self) -> tuple[int, float] | None:
        """The class that it has had most, and its mean log size as that class."""
        kind = max(self._weights, key=self._weights.__getitem__, default=None)
        return None if kind is None else (kind, self._sizes[kind] / self._weights[kind])


class Classifier:
    def __init__(
        self, classes: Sequence[ObjectClass], wheeled: Sequence[bool], p: Parameters
    ) -> None:
        ranks = sorted((log_size(kind.size), k) for k, kind in enumerate(classes) if wheeled[k])
        self._larger = {a[1]: (b[1], b[0] - a[0]) for a, b in itertools.pairwise(ranks)}
        """For each vehicle class, the next in size, and how much larger that is."""
        self._members: dict[int, deque[float]] = defaultdict(lambda: deque(maxlen=MAX_MEMBERS))
        self._limits: dict[int, float] = {}
        self._p = p

    def kind(self, votes: Votes, default: int) -> int:
        kind, size = votes.leader() or (default, -math.inf)
        return self._larger[kind][0] if size > self._limits.get(kind, math.inf) else kind

    def learn(self, votes: Votes) -> None:
        """Take a finished track."""
        if (leader := votes.leader()) and leader[0] in self._larger:
            kind, members = leader[0], self._members[leader[0]]
            members.append(leader[1])
            if len(members) >= MIN_MEMBERS:
                usual = statistics.median(members)
                spread = _MAD_SIGMAS * statistics.median(abs(size - usual) for size in members)
                step = self._p.outsize_step * self._larger[kind][1]
                self._limits[kind] = usual + max(self._p.outsize_sigmas * spread, step)

    def forget(self) -> None:
        self._members.clear()
        self._limits.clear()
