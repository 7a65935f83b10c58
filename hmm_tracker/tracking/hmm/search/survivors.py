"""The beam: the best set of paths, and the competing hypotheses that may yet overtake it."""

import itertools
import math
from collections import Counter
from dataclasses import dataclass

from hmm_tracker.tracking.hmm.model.records import Array
from hmm_tracker.tracking.hmm.search import paths
from hmm_tracker.tracking.hmm.search.pool import PathPool, listed

Change = dict[int, int | None]
"""A hypothesis, by how it differs from the best: for some labels another path, or none."""


@dataclass
class Hypothesis:
    change: Change
    advantage: float
    """Its score less the best's, and so not positive."""


class Survivors:
    """Objects are known by labels. `best` gives each one's path in the best hypothesis."""

    def __init__(self, pool: PathPool) -> None:
        self.pool, window = pool, pool.window
        self.best: dict[int, int] = {}
        self.hypotheses: list[Hypothesis] = []
        self.changed: set[int] = set()
        """Labels that an accepted proposal touched. Whoever reads it clears it."""
        self.new_label = itertools.count().__next__
        self._beam = window.site.tracker.beam
        self._margin = 2 * window.site.tracker.entry_cost  # a birth and a death

    def others(self, *labels: int) -> Array:
        """The best paths of all but these objects."""
        others = self.best.copy()
        for label in labels:
            others.pop(label, None)
        return listed(others.values())

    def score(self) -> float:
        """Of the best hypothesis, over the open frames."""
        return self.pool.gain_of(self.best.values(), listed(()))

    def advantage(self, change: Change) -> float:
        others = self.others(*change)
        now = self.pool.gain_of((self.best[k] for k in change if k in self.best), others)
        return self.pool.gain_of((p for p in change.values() if p is not None), others) - now

    def offer(self, *changes: Change, keep: bool = False) -> bool:
        """Take the best of these if it raises the score. If not, `keep` it as a hypothesis."""
        if not changes:
            return False
        advantage, change = max(((self.advantage(c), c) for c in changes), key=lambda pair: pair[0])
        if advantage > 0:
            self._adopt(change)
        elif keep and advantage > -self._margin:
            self.hypotheses.append(Hypothesis(change, advantage))
        return advantage > 0

    def extend_hypotheses(self) -> None:
        """Bring each hypothesis up to the newest frame. It stays while it gains on the best."""
        waiting, self.hypotheses = self.hypotheses, []
        kept: Counter[int] = Counter()
        for hypothesis in sorted(waiting, key=lambda hypothesis: -hypothesis.advantage):
            group = min(hypothesis.change)
            if self.changed & hypothesis.change.keys() or kept[group] + 1 >= self._beam:
                continue
            ours = [path for path in hypothesis.change.values() if path is not None]
            for path in ours:
                if self.pool.last[path] == self.pool.window.newest - 1:
                    others = [*self.others(*hypothesis.change), *(p for p in ours if p != path)]
                    paths.extend(self.pool.hmm, path, self.pool.last[path], listed(others))
            advantage = self.advantage(hypothesis.change)
            if advantage > 0:
                self._adopt(hypothesis.change)
            elif advantage >= hypothesis.advantage:
                self.hypotheses.append(Hypothesis(hypothesis.change, advantage))
                kept[group] += 1

    def agree(self, frame: int, force: bool) -> bool:
        """Whether no hypothesis differs from the best in a frame. `force` drops those that do."""
        alike = [h for h in self.hypotheses if self._alike(h.change, frame)]
        agreed = len(alike) == len(self.hypotheses)
        if force:
            self.hypotheses = alike
        return agreed

    def close(self, frame: int) -> None:
        """Make the oldest open frame final."""
        pool, newest = self.pool, self.pool.window.newest
        over = {k for k, p in self.best.items() if pool.last[p] < min(frame + 1, newest)}
        self.best = {label: path for label, path in self.best.items() if label not in over}
        self.hypotheses = [h for h in self.hypotheses if over.isdisjoint(h.change)]
        for path in self._in_use():
            if pool.first[path] == frame:
                pool.first[path], pool.has_past[path] = frame + 1, True
        pool.switch_cost[list(self.best.values())] = 0.0

    def tidy(self) -> None:
        """Free the paths of rejected proposals."""
        self.pool.keep_only(self._in_use())

    def _in_use(self) -> list[int]:
        hypotheses = (p for h in self.hypotheses for p in h.change.values() if p is not None)
        return [*self.best.values(), *hypotheses]

    def _adopt(self, change: Change) -> None:
        self.changed |= change.keys()
        self.hypotheses = [
            hypothesis
            for hypothesis in self.hypotheses
            if change.keys().isdisjoint(hypothesis.change)
        ]
        for label, path in change.items():
            if path is None:
                self.best.pop(label, None)
            else:
                self.best[label] = path

    def _alike(self, change: Change, frame: int) -> bool:
        """Whether the same objects stand in a frame, each within its own width."""
        pool = self.pool
        for label, path in change.items():
            ours, theirs = (pool.place(p, frame) for p in (self.best.get(label), path))
            if ours is None or theirs is None:
                if ours is not theirs:
                    return False
            elif math.dist(ours, theirs) > pool.extents[pool.kind[self.best[label]], 1]:
                return False
        return True
