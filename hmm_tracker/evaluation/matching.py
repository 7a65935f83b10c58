"""CLEAR MOT (Bernardin and Stiefelhagen 2008) and IDF1 (Ristani et al. 2016), on near pairs only.

py-motmetrics, which the tests compare with, needs memory for every pair of tracks in a recording.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial import KDTree

from hmm_tracker.errors import InputError
from hmm_tracker.records import Floats

MAX_PAIRS = 50_000_000
Indices = NDArray[np.intp]


class Pairs(NamedTuple):
    """Rows of two tables that share an instant and are near, in order of instant."""

    first: Indices
    second: Indices
    metres: Floats
    instant: Floats

    @classmethod
    def within(cls, radius: float, first: Floats, second: Floats) -> "Pairs":
        """Each table has rows of instant, x, y."""
        a, b = (KDTree(rows * (2 * radius + 1, 1, 1), 32) for rows in (first, second))
        if a.count_neighbors(b, radius) > MAX_PAIRS:
            raise InputError(f"over {MAX_PAIRS} pairs of points to compare; score a shorter span")
        near = a.sparse_distance_matrix(b, radius, output_type="ndarray")
        near = near[np.lexsort((near["j"], near["i"], first[near["i"], 0]))]
        return cls(near["i"], near["j"], near["v"], first[near["i"], 0])

    def where(self, kept: NDArray[np.bool_]) -> "Pairs":
        return Pairs(self.first[kept], self.second[kept], self.metres[kept], self.instant[kept])

    def by_instant(self) -> Iterator[range]:
        edges = np.flatnonzero(np.diff(self.instant, prepend=-1, append=-1))
        return (range(start, end) for start, end in itertools.pairwise(edges))

    def assigned(self, among: list[int]) -> list[int]:
        """The largest one-to-one choice from some pairs, and of those the nearest."""
        if len(among) < 2:
            return among
        rows, columns = (np.unique(side[among], return_inverse=True)[1] for side in self[:2])
        index = np.full((rows.max() + 1, columns.max() + 1), -1)
        index[rows, columns] = among
        cost = np.where(index < 0, len(among) * (self.metres[among].max() + 1), self.metres[index])
        return [pair for pair in index[linear_sum_assignment(cost)].tolist() if pair >= 0]


def clear_mot(pairs: Pairs, truth_ids: Indices, track_ids: Indices) -> tuple[Pairs, int]:
    """The matches, and the number of switches. A match is kept for as long as it is near."""
    objects, tracks = truth_ids[pairs.first], track_ids[pairs.second]
    matched, switches = np.zeros(len(objects), bool), 0
    partner: dict[int, int] = {}
    for instant in pairs.by_instant():
        here = [(pair, objects.item(pair), tracks.item(pair)) for pair in instant]
        kept: dict[int, int] = {}
        for pair, truth, track in here:
            if partner.get(truth) == track and track not in kept:
                kept[track], matched[pair] = truth, True
        settled = set(kept.values())
        free = [pair for pair, truth, track in here if truth not in settled and track not in kept]
        for pair in pairs.assigned(free):
            _, truth, track = here[pair - instant.start]
            switches += partner.get(truth, track) != track
            partner[truth], matched[pair] = track, True
    return pairs.where(matched), switches


def identity_matches(pairs: Pairs, truth_ids: Indices, track_ids: Indices) -> int:
    """The points that match when each object is given at most one track for good."""
    if not len(pairs.first):
        return 0
    cells = truth_ids[pairs.first], track_ids[pairs.second]
    shared = sparse.csr_matrix((np.ones(len(pairs.first)), cells))
    # Each object may also stay alone, at a worth that adds up to less than one point.
    alone = sparse.identity(shared.shape[0]) / (2 * shared.shape[0])
    worth = sparse.hstack([shared, alone]).tocsr()
    return int(worth[min_weight_full_bipartite_matching(worth, maximize=True)].sum())
