"""The survivors of the online Viterbi search: the best joint path, and its rivals.

Objects that do not interact are independent, so a rival is held only by how it differs from the
best. Rivals that share an object make a group, in which the `beam` best joint paths survive.
"""

import itertools
import math
from dataclasses import dataclass

from hmm_tracker.tracking.hmm.model.records import Array
from hmm_tracker.tracking.hmm.search import paths
from hmm_tracker.tracking.hmm.search.pool import PathPool, listed

Change = dict[int, int | None]
"""A joint path, by how it differs from the best: for some labels another path, or none."""


@dataclass
class Rival:
    change: Change
    advantage: float
    """Its score less the best's."""
    fork: int | None = None
    """The frame from which it gives its labels to other objects, if it does."""


class Survivors:
    """Objects are known by labels. `best` gives each one's path in the best joint path."""

    def __init__(self, pool: PathPool) -> None:
        self.pool, self._p = pool, pool.window.parameters
        self.best: dict[int, int] = {}
        self.rivals: list[Rival] = []
        self.changed: set[int] = set()
        """Labels that an accepted proposal touched. Whoever reads it clears it."""
        self.new_label = itertools.count().__next__
        self._beam = pool.window.site.tracker.beam
        self._margin = self._p.margin * pool.window.site.tracker.entry_cost
        self._forks: dict[frozenset[int], tuple[int, float]] = {}
        """For labels that may have been confused: where, and the last advantage of that."""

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

    def offer(self, *changes: Change, keep: bool = False, fork: int | None = None) -> bool:
        """Take the best of these if it raises the score. With `keep`, the loser stays a rival."""
        if not changes:
            return False
        advantage, change = max(((self.advantage(c), c) for c in changes), key=lambda pair: pair[0])
        if keep:
            return self._contest(Rival(change, advantage, fork))
        if advantage > 0:
            self._adopt(change)
        return advantage > 0

    def extend_rivals(self) -> None:
        """Bring each rival up to the newest frame. It stays while it is within the margin."""
        waiting, self.rivals, taken = self._pruned(), [], set[int]()
        for rival in waiting:
            if not taken.isdisjoint(rival.change):
                continue
            ours = [path for path in rival.change.values() if path is not None]
            for path in ours:
                if self.pool.last[path] == self.pool.window.newest - 1:
                    others = [*self.others(*rival.change), *(p for p in ours if p != path)]
                    paths.extend(self.pool.hmm, path, self.pool.last[path], listed(others))
            rival.advantage = self.advantage(rival.change)
            if self._contest(rival):
                taken |= rival.change.keys()

    def agree(self, frame: int, force: bool) -> bool:
        """Whether no rival differs from the best in a frame. `force` drops those that do."""
        alike = [rival for rival in self.rivals if self._alike(rival.change, frame)]
        agreed = len(alike) == len(self.rivals)
        if force:
            self.rivals = alike
        return agreed

    def joins(self, frame: int) -> dict[int, float]:
        """For labels that a rival would hand over in this frame, the chance that it is wrong."""
        odds: dict[int, float] = {}
        for labels, (fork, advantage) in self._forks.items():
            for label in labels if fork == frame else ():
                odds[label] = odds.get(label, 0.0) + math.exp(advantage / self._p.join_nats)
        return {label: 1 / (1 + against) for label, against in odds.items()}

    def close(self, frame: int) -> None:
        """Make the oldest open frame final."""
        pool, newest = self.pool, self.pool.window.newest
        over = {k for k, p in self.best.items() if pool.last[p] < min(frame + 1, newest)}
        self.best = {label: path for label, path in self.best.items() if label not in over}
        self.rivals = [rival for rival in self.rivals if over.isdisjoint(rival.change)]
        self._forks = {labels: fork for labels, fork in self._forks.items() if fork[0] > frame}
        for path in self._in_use():
            if pool.first[path] == frame:
                pool.first[path], pool.has_past[path] = frame + 1, True
        pool.switch_cost[list(self.best.values())] = 0.0

    def tidy(self) -> None:
        """Free the paths of rejected proposals."""
        self.pool.keep_only(self._in_use())

    def _in_use(self) -> list[int]:
        rivals = (p for rival in self.rivals for p in rival.change.values() if p is not None)
        return [*self.best.values(), *rivals]

    def _contest(self, rival: Rival) -> bool:
        """Returns whether it takes the lead. A near tie does not, so that the lead seldom flips."""
        labels, leads = frozenset(rival.change), rival.advantage > self._p.tie * (self._beam > 1)
        if leads:
            former = {label: self.best.get(label) for label in rival.change}
            self._adopt(rival.change)
            self.rivals = [other for other in self.rivals if labels.isdisjoint(other.change)]
            rival = Rival(former, -rival.advantage, rival.fork)
        alike = [other for other in self.rivals if other.change.keys() == labels]
        if any(other.advantage > rival.advantage for other in alike):
            return leads
        if rival.fork is None or self._alike(rival.change, self.pool.window.newest):
            self._forks.pop(labels, None)  # it ends as the best does, so nobody is confused
        else:
            self._forks[labels] = max(rival.fork, self.pool.window.oldest), rival.advantage
        if rival.advantage > -self._margin and self._beam > 1:
            self.rivals = [*(other for other in self.rivals if other not in alike), rival]
        return leads

    def _pruned(self) -> list[Rival]:
        """Best first, and fewer than `beam` in each group."""
        kept, groups = [], dict[int, list[Rival]]()
        for rival in sorted(self.rivals, key=lambda rival: -rival.advantage):
            touched = {
                id(groups[label]): groups[label] for label in rival.change if label in groups
            }
            group = [*itertools.chain(*touched.values()), rival]
            if len(group) < self._beam:
                kept.append(rival)
                groups |= {label: group for member in group for label in member.change}
        return kept

    def _adopt(self, change: Change) -> None:
        self.changed |= change.keys()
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
