"""Online Viterbi over sets of grid points, with the paper's proof of optimality (2.3 and 3.3).

A state is a set of points whose silhouettes do not overlap, so its log likelihood is the sum of
their gains (eq. 9). Transitions cost zero or more. Besides the M best states, the search keeps
an upper bound U on every other state:

    U(t) = max(best score dropped at t, U(t - 1) + b_max(t))

where b_max is the highest log likelihood of a state that is not kept. A kept state may also have
been reached from a dropped one, which scores at most U(t - 1) plus its likelihood. The best path
is proven optimal if none of these bounds exceeds its score.
"""

import heapq
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hmm_tracker.records import Floats

GONE = -1
MAX_BRANCHES = 30_000
"""For one step. Past it, the best that was found is kept, and nothing is proven."""
_SLACK = 1e-9

Options = list[tuple[float, int]]
"""What one object may do, best first: a score, and its next point or GONE."""


class Transitions(NamedTuple):
    """One step's costs, as costs in nats; infinite where there is none."""

    moves: Callable[[int], Sequence[tuple[int, float]]]
    entry: Floats
    exit: Floats
    overlapping: Callable[[int], frozenset[int]]
    """The points that cannot be occupied together with this one, itself included."""


@dataclass(eq=False)
class State:
    points: tuple[int, ...]
    labels: tuple[int, ...]
    score: float
    upper: float
    """No path to this state scores more."""
    parent: "State | None"


class _Sets:
    """Branch and bound over the sets that take one option from each of a list of slots."""

    def __init__(self, costs: Transitions, worth: Floats) -> None:
        self._overlapping = costs.overlapping
        self.floor, self.branches = -math.inf, 0
        order = np.argsort(-worth, kind="stable")
        ranked = [(float(worth[k]), int(k)) for k in order[np.isfinite(worth[order])]]
        self._losses = [option for option in ranked if option[0] <= 0]
        # Points that all overlap each other share a slot, which keeps the bound tight.
        self._cliques: list[Options] = []
        for option in ranked[: len(ranked) - len(self._losses)]:
            taken = costs.overlapping(option[1])
            home = next((c for c in self._cliques if all(k in taken for _, k in c)), None)
            if home is None:
                self._cliques.append(home := [])
            home.append(option)
        for clique in self._cliques:
            clique.append((0.0, GONE))

    def visit(
        self, slots: list[Options], start: float, found: Callable[[tuple[int, ...], float], None]
    ) -> None:
        """Report every set above `floor`: a point or GONE for each slot, then the newcomers."""
        slots = slots + self._cliques
        hope = np.cumsum([0.0, *(slot[0][0] for slot in reversed(slots))])[::-1].tolist()
        pending: list[tuple[tuple[int, ...], float, int]] = [((), start, 0)]
        while pending and self.branches < MAX_BRANCHES:
            chosen, score, skipped = pending.pop()
            depth = min(len(chosen), len(slots))
            if score + hope[depth] <= self.floor:
                continue
            self.branches += 1
            if depth == len(slots):
                found(chosen, score)
            options = slots[depth] if depth < len(slots) else self._losses
            rest, children = hope[min(depth + 1, len(slots))], []
            for index in range(skipped, len(options)):
                worth, point = options[index]
                if score + worth + rest <= self.floor:
                    break
                if point == GONE or self._overlapping(point).isdisjoint(chosen):
                    children.append(
                        ((*chosen, point), score + worth, (index + 1) * (depth == len(slots)))
                    )
            pending += reversed(children)


class ExactViterbi:
    """Starts from the empty scene. `states` holds the survivors, best first."""

    def __init__(self, beam: int) -> None:
        self._beam, self._labels = beam, 0
        self.restart()

    def restart(self) -> None:
        self.states = [State((), (), 0.0, 0.0, None)]
        self.open = 0
        """Frames that are not yet committed."""
        self._bound = -math.inf

    @property
    def proven(self) -> bool:
        """Whether no path through the frames so far scores more than the best survivor's."""
        highest = max(self._bound, *(state.upper for state in self.states))
        return highest <= self.states[0].score + _SLACK

    def step(self, costs: Transitions, gains: Floats) -> bool:
        """Take each point's log likelihood ratio. Returns whether the work bound bit."""
        sets = _Sets(costs, gains - costs.entry)
        ranked = sorted(self._successors(costs, gains, sets).values(), key=lambda s: -s.score)
        kept, limited = ranked[: self._beam], sets.branches >= MAX_BRANCHES
        if not kept:  # the work ran out before any was found, so everyone stays
            kept = [State(s.points, s.labels, s.score, s.upper, s) for s in self.states]
        dropped = max([sets.floor, *(state.upper for state in ranked[self._beam :])])
        if math.isfinite(self._bound):
            for state in kept:
                state.upper = max(state.upper, self._bound + gains[list(state.points)].sum())
            self._bound += self._b_max(costs, gains, kept)
        self._bound = math.inf if limited else max(self._bound, dropped)
        if self._bound == math.inf or all(s.upper > s.score + _SLACK for s in kept):
            self._bound = math.inf  # the proof is lost for good, so stop paying for it
            for state in kept:
                state.upper = state.score
        self.states, self.open = kept, self.open + 1
        return limited

    def agrees(self, force: bool) -> bool:
        """Whether the survivors share the oldest open frame; `force` drops those that do not."""
        roots = [self.ancestor(state, self.open - 1) for state in self.states]
        others = [s for s, root in zip(self.states, roots, strict=True) if root is not roots[0]]
        if force and others:
            self._bound = max(self._bound, *(state.upper for state in others))
            self.states = [state for state in self.states if state not in others]
        return not others

    def commit(self) -> State:
        """Close the oldest open frame on the best path, and free what lies before its parent."""
        self.open -= 1
        state = self.ancestor(self.states[0], self.open)
        if state.parent is not None:
            state.parent.parent = None
        return state

    @staticmethod
    def ancestor(state: State, steps: int) -> State:
        for _ in range(steps):
            assert state.parent is not None
            state = state.parent
        return state

    def _successors(
        self, costs: Transitions, gains: Floats, sets: _Sets
    ) -> dict[frozenset[int], State]:
        """Every state that could be among the best M + 1, by the best way to it."""
        reached: dict[frozenset[int], State] = {}
        top: list[float] = []  # the score of each state when it was first found
        first_label = self._labels
        self._labels += len(gains)
        for parent in self.states:

            def found(chosen: tuple[int, ...], upper: float, parent: State = parent) -> None:
                labels = parent.labels + tuple(
                    first_label + k for k in chosen[len(parent.labels) :]
                )
                pairs = [pair for pair in zip(chosen, labels, strict=True) if pair[0] != GONE]
                points, score = tuple(k for k, _ in pairs), upper - (parent.upper - parent.score)
                hypothesis = reached.get(frozenset(points))
                if hypothesis is None:
                    heapq.heappush(top, score)
                    if len(top) > self._beam:
                        sets.floor = max(sets.floor, heapq.heappop(top))
                elif hypothesis.score >= score:
                    hypothesis.upper = max(hypothesis.upper, upper)
                    return
                upper = max(upper, hypothesis.upper) if hypothesis else upper
                reached[frozenset(points)] = State(
                    points, tuple(n for _, n in pairs), score, upper, parent
                )

            sets.visit([_options(costs, gains, k) for k in parent.points], parent.upper, found)
        return reached

    def _b_max(self, costs: Transitions, gains: Floats, kept: list[State]) -> float:
        sets, known = _Sets(costs, gains), {frozenset(state.points) for state in kept}

        def found(chosen: tuple[int, ...], score: float) -> None:
            if frozenset(chosen) - {GONE} not in known:
                sets.floor = score

        sets.visit([], 0.0, found)
        return math.inf if sets.branches >= MAX_BRANCHES else sets.floor


def _options(costs: Transitions, gains: Floats, point: int) -> Options:
    options = [(float(gains[k]) - cost, k) for k, cost in costs.moves(point)]
    return sorted([*options, (-float(costs.exit[point]), GONE)], reverse=True)
